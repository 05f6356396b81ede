"""Touches, dated barriers and notes in `solve`, in implied vol, with chosen methods and on two ranks."""

import json

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.verification.convergence import converge

MARKET = {"spot": 100, "maturity": 1, "rate": 0.03, "vol": 0.25}
CALL = {"payoff": "call", "strike": 100}
NOTE = {"payoff": "autocall", "initial": 100, "coupon": 0.03, "coupon_level": 0.8, "protection_level": 0.7}
CONTRACTS = {
    "dated": CALL | {"upper_barrier": 130, "monitoring_times": [0.25, 0.75]},
    "window": CALL | {"lower_barrier": 90, "barrier_start": 0.25, "barrier_end": 0.75},
    "touch": {"payoff": "one-touch", "upper_barrier": 120, "paid_at": "maturity"},
    "late": {"payoff": "put", "strike": 110, "exercise": "american", "exercise_start": 0.75},
    "moving": CALL | {"lower_barrier": "80 + 10 * t"},
    "formula": {"payoff": "-abs(S - 105)"},
    "note": NOTE | {"observation_times": [0.25, 0.75], "call_level": [1.1, 1.0, 0.9]},
}
SPOTS = np.array([[85.0], [100.0], [115.0]])


def frames(keys, count):
    return dict(bs.solve(**MARKET | keys)._surface.frames(SPOTS, count))


@pytest.mark.parametrize(
    ("name", "later"),
    [
        ("dated", {"monitoring_times": [0.25]}),
        ("window", {"barrier_start": 0, "barrier_end": 0.25}),
        ("touch", {}),
        ("moving", {"lower_barrier": "85 + 10 * t"}),
        ("formula", {}),
        ("late", {"exercise_start": 0.25}),
        ("note", {"observation_times": [0.25], "call_level": [1.0, 0.9]}),
    ],
)
def test_a_later_frame_is_the_contract_as_it_then_stands(name, later):
    keys = MARKET | CONTRACTS[name] | later | {"maturity": 0.5}
    expected = [bs.price(**keys | {"spot": spot}).price for (spot,) in SPOTS]
    assert frames(CONTRACTS[name], 2)[0.5]["price"] == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("watch", [{"barrier_end": 0.25}, {"monitoring_times": [0.25]}])
def test_a_watch_that_has_passed_leaves_the_option_or_the_rebate(watch):
    keys = CALL | watch | {"lower_barrier": 90, "rebate": 2}
    plain = [bs.price(**MARKET | CALL | {"spot": spot, "maturity": 0.5}).price for (spot,) in SPOTS]
    assert frames(keys, 2)[0.5]["price"] == pytest.approx(plain, rel=1e-4)
    assert frames(keys | {"knock": "in"}, 2)[0.5]["price"] == pytest.approx(2 * np.exp(-0.015), rel=1e-5)


def test_a_later_frame_of_two_assets_has_the_dividends_still_to_come():
    keys = MARKET | {"spot": [100, 95], "vol": [0.25, 0.3], "correlation": 0.5, "tol": 1e-3, "greeks": "none"}
    keys |= {"payoff": "call", "strike": 90, "underlying": "min"}
    surface = bs.solve(**keys, dividends=[[[0.25, 3]], [[0.75, 5]]])._surface
    later = dict(surface.frames(np.array([[100.0, 95.0]]), 2))[0.5]
    expected = bs.price(**keys | {"maturity": 0.5}, dividends=[[], [[0.25, 5]]]).price
    assert later["price"][0] == pytest.approx(expected, rel=1e-3)


def test_there_is_no_exercise_before_its_start():
    times, lower, upper = bs.solve(**MARKET | CONTRACTS["late"]).exercise_boundary()
    assert times[np.isfinite(upper)].min() == pytest.approx(0.75, abs=0.01)
    assert np.nanmax(lower) == 0
    assert [fields["exercise"][0] for fields in frames(CONTRACTS["late"], 4).values()] == [1, 1, 0, 0, 0]


def test_a_formula_has_an_exercise_region_but_no_boundary():
    solution = bs.solve(**MARKET, payoff="abs(S - 100)", exercise="american", dividend_yield=0.05, tol=1e-4)
    assert solution._surface.sample(np.array([[48.0], [100.0], [190.0]]))["exercise"].tolist() == [1, 0, 1]
    with pytest.raises(bs.InputError, match="not supported: the exercise boundary of a formula"):
        solution.exercise_boundary()


def test_a_solution_covers_a_notes_levels_and_is_drawn_and_written(tmp_path):
    keys = MARKET | CONTRACTS["note"] | {"protection_level": 0.3}
    solution = bs.solve(**keys)
    assert solution(29) == pytest.approx(bs.price(**keys | {"spot": 29}).price, rel=1e-5)
    solution.plot(tmp_path / "note.svg")
    solution.write(tmp_path / "note.xdmf")
    drawn = (tmp_path / "note.svg").read_text()
    assert all(words in drawn for words in ("Autocallable note", "call level 90 to 110", "protection 30"))
    assert (tmp_path / "note_surface.xdmf").exists()


@pytest.mark.parametrize("name", CONTRACTS)
def test_implied_vol_gives_the_vol_back(name):
    keys = MARKET | CONTRACTS[name]
    price = bs.price(**keys).price
    assert bs.implied_vol(price, vol_range=(0.2, 0.35), **keys | {"vol": None}) == pytest.approx(0.25, abs=2e-5)


@pytest.mark.parametrize("name", CONTRACTS)
def test_vega_and_rho_are_differences_of_prices(name):
    keys = MARKET | CONTRACTS[name]
    result = bs.price(**keys, greeks="all")
    for greek, key in ((result.vega, "vol"), (result.rho, "rate")):
        down, up = (bs.price(**keys | {key: keys[key] + step}, tol=1e-7).price for step in (-1e-3, 1e-3))
        assert greek == pytest.approx((up - down) / 2e-3, rel=1e-3)


@pytest.mark.parametrize("method", [{"method": "finite-difference"}, {"s_max": 400}, {"element": "lagrange"}])
@pytest.mark.parametrize("name", CONTRACTS)
def test_a_chosen_method_agrees_or_is_refused(name, method):
    keys = MARKET | CONTRACTS[name]
    if name in ("window", "late", "moving", "formula") and "element" not in method:
        with pytest.raises(bs.InputError, match=r"not supported: (s_max|method finite-difference) with"):
            bs.price(**keys, **method)
    else:
        chosen = bs.price(**keys, **method, tol=1e-3, greeks="none")
        assert chosen.price == pytest.approx(bs.price(**keys).price, rel=1e-3)


@pytest.mark.parametrize("goes_on", [{"knock": "in"}, {"rebate": 5, "paid_at": "maturity"}])
@pytest.mark.parametrize("method", [{"s_max": 400}, {"scheme": "theta"}])
def test_a_chosen_method_takes_exercise_after_a_hit_only_on_dates(goes_on, method):
    keys = MARKET | goes_on | {"payoff": "put", "strike": 105, "exercise": "american", "lower_barrier": 85}
    with pytest.raises(bs.InputError, match="not supported: a chosen method"):
        bs.price(**keys, **method)
    keys |= {"monitoring_times": [0.3, 0.6], "greeks": "none"}
    assert bs.price(**keys, **method, tol=1e-3).price == pytest.approx(bs.price(**keys).price, rel=1e-3)


def test_two_ranks_agree_with_one(mpirun):
    cases = [MARKET | each for each in CONTRACTS.values()]
    two = MARKET | {"spot": [100, 95], "vol": [0.25, 0.3], "correlation": 0.5, "tol": 1e-3}
    cases += [
        two | NOTE | {"initial": [100, 95], "observation_times": [0.5], "call_level": 1},
        two | {"payoff": "max(S1 - S2, 0)", "lower_barrier": [0, 70]},
    ]
    script = (
        "import json, sys, bs_fenicsx as bs; from mpi4py import MPI; cases = json.loads(sys.argv[1]);"
        "prices = [bs.price(**each).price for each in cases] + [each.price for each in bs.price_book(cases)];"
        "everyone = MPI.COMM_WORLD.gather(prices); everyone and print(json.dumps(everyone))"
    )
    done = mpirun(2, "-c", script, json.dumps(cases))
    assert done.returncode == 0, done.stderr
    first, second = json.loads(done.stdout)
    assert first == second == pytest.approx([bs.price(**each).price for each in cases] * 2, rel=1e-8)


def test_a_note_has_no_closed_form_to_converge_to():
    study = converge([read_case(MARKET | CONTRACTS["note"] | {"cells": cells}) for cells in (16, 32)], ["cells"])
    assert study.span is None
    assert study.prices[-1] == pytest.approx(bs.price(**MARKET | CONTRACTS["note"]).price, rel=1e-4)
