"""Real ranks give one rank's prices, share the work, and fail together."""

import json
import textwrap

import numpy as np
import pytest

import bs_fenicsx as bs

BASKET = dict(payoff="put", spot=[40, 42], strike=40, maturity=1, rate=0.05, vol=[0.3, 0.2], correlation=0.3)
HESTON = dict(
    payoff="put", spot=40, strike=40, maturity=1, rate=0.05, model="heston", variance=0.09, mean_reversion=2,
    long_variance=0.06, vol_of_vol=0.4, correlation=-0.5, tol=1e-3,
)  # fmt: skip
CASES = [
    BASKET | dict(greeks="full", tol=1e-5),
    BASKET | dict(payoff="call", underlying="max", vol=[1.2, 0.9], tol=1e-4),
    BASKET | dict(exercise="american", underlying="min", tol=1e-3),
    BASKET | dict(exercise="bermudan", exercise_times=[0.4, 0.7], tol=1e-3),
    BASKET | dict(vol=["0.3 * (S / 40) ** -0.3", "0.2 + 0.1 * t"], tol=1e-3),
    BASKET | dict(lower_barrier=[30, 33], barrier_start=0.2, dividends="0.5:1 | 0.7:2", tol=1e-4),
    {**BASKET, "strike": None}
    | dict(payoff="autocall", observation_times=[0.1, 0.5], coupon=0.02, call_level=1, tol=1e-3),
    BASKET | dict(scheme="theta", degree=2, cells=10, steps=10, tol=1e-1),
    dict(payoff="put", spot=40, strike=40, maturity=1, rate=0.05, vol=0.3, exercise="american", tol=1e-4),
    HESTON | dict(greeks="full", lower_barrier=30, rebate=1),
    HESTON | dict(correlation=-1, vol_of_vol=1, dividends=[[0.3, 1]]),
    HESTON | dict(exercise="bermudan", exercise_times=[0.5], jump_intensity=1, jump_mean=-0.1, jump_vol=0.1),
    HESTON | dict(lower_barrier=30, jump_intensity=1, jump_mean=-0.1, jump_vol=0.1),
]
PRELUDE = f"""
import json, warnings
from dataclasses import asdict
from mpi4py import MPI
import bs_fenicsx as bs
world = MPI.COMM_WORLD
BASKET = {BASKET!r}
def show(value):
    values = world.gather(value)
    if world.rank == 0:
        print(json.dumps(values))
"""


@pytest.fixture
def on_ranks(mpirun):
    """What each rank passed to `show`."""

    def launch(ranks, code):
        done = mpirun(ranks, "-c", PRELUDE + textwrap.dedent(code))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return launch


def test_two_ranks_agree_with_one(on_ranks):
    first, second = on_ranks(2, f"show([asdict(bs.price(**keys)) for keys in {CASES!r}])")
    assert first == second
    for keys, found in zip(CASES, first, strict=True):
        alone = bs.price(**keys)
        assert found["price"] == pytest.approx(alone.price, rel=1e-9)
        assert found["dofs"] == alone.dofs
        np.testing.assert_allclose(found["delta"], alone.delta, rtol=1e-7)
        if alone.vega:
            np.testing.assert_allclose(found["vega"], alone.vega, rtol=1e-7)


def test_each_rank_holds_a_part_of_the_solution(on_ranks):
    spots = [[40, 42], [25, 50], [60, 30]]
    code = f"""
        solution = bs.solve(**BASKET, tol=1e-4)
        field = solution._surface.run.field
        owned = solution.function.function_space.dofmap.index_map
        show([len(field.values) / field.slots.size, owned.size_local / owned.size_global, solution({spots}).tolist()])
    """
    ranks = on_ranks(2, code)
    assert sum(cells for cells, _, _ in ranks) == pytest.approx(1)
    for cells, dofs, prices in ranks:
        assert 0.3 < cells < 0.7 and 0.3 < dofs < 0.7
        np.testing.assert_allclose(prices, bs.solve(**BASKET, tol=1e-4)(spots), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::bs_fenicsx.AccuracyWarning")
def test_more_ranks_than_cells(on_ranks):
    keys = BASKET | dict(cells=1, degree=4, steps=2, scheme="theta", tol=1e-2)
    prices = on_ranks(3, f"warnings.simplefilter('ignore'); show(bs.price(**{keys!r}).price)")
    assert prices == pytest.approx([bs.price(**keys).price] * 3, rel=1e-9)


def test_an_error_on_one_rank_reaches_all_and_spoils_nothing(on_ranks):
    code = """
        import itertools
        def failing_after(calls):
            count = itertools.count()
            def vol(S, t):
                if world.rank == 1 and next(count) >= calls:
                    raise RuntimeError("lost the feed")
                return 0.3 + 0 * S
            return vol
        one_asset = BASKET | dict(spot=40, correlation=None)
        attempts = [BASKET | dict(vol=[failing_after(calls), 0.2]) for calls in (0, 20, 60)]
        attempts += [one_asset | dict(vol=failing_after(40)), BASKET | dict(vol=[0.3, 0.2 - world.rank])]
        attempts += [BASKET | dict(strike=40 + world.rank)]
        messages = []
        for keys in attempts:
            try:
                bs.price(**keys, tol=1e-3)
            except bs.InputError as error:
                messages.append(str(error))
        show([messages, bs.price(**BASKET).price])
    """
    first, second = on_ranks(2, code)
    assert first == second
    messages, price = first
    expected = [*["lost the feed"] * 4, "vol", "same on every rank"]
    assert all(part in message for part, message in zip(expected, messages, strict=True))
    assert price == pytest.approx(bs.price(**BASKET).price, rel=1e-9)


def test_communicators_of_the_users_own(on_ranks):
    code = """
        prices = [bs.price(**BASKET | dict(strike=40 + world.rank), comm=MPI.COMM_SELF).price]
        for _ in range(2):
            comm = world.Dup()
            prices.append(bs.price(**BASKET, comm=comm).price)
            comm.Free()
        show(prices)
    """
    at_40, at_41 = (bs.price(**BASKET | dict(strike=strike)).price for strike in (40, 41))
    np.testing.assert_allclose(on_ranks(2, code), [[at_40, at_40, at_40], [at_41, at_40, at_40]], rtol=1e-9)


@pytest.mark.parametrize("options", ["ksp_type=cg pc_type=gamg", "ksp_type=gmres pc_type=asm"])
def test_iterative_solvers_give_the_direct_solvers_price(on_ranks, options):
    keys = BASKET | dict(tol=1e-4, cells=6, steps=20)
    prices = on_ranks(2, f"show(bs.price(**{keys!r}, petsc_options={options!r}).price)")
    assert prices == pytest.approx([bs.price(**keys).price] * 2, rel=1e-8)
