"""Barriers that move, and barriers that lead into a state with early exercise."""

from math import exp

import pytest

import bs_fenicsx as bs

MARKET = {"spot": 100, "maturity": 1.5, "rate": 0.05, "dividend_yield": 0.02, "vol": 0.3}
PUT = MARKET | {"payoff": "put", "strike": 105}
AMERICAN = PUT | {"exercise": "american"}


@pytest.mark.parametrize("payoff", ["call", "put"])
@pytest.mark.parametrize(
    "levels", [{"lower_barrier": 80}, {"upper_barrier": 130}, {"lower_barrier": 70, "upper_barrier": 150}]
)
def test_an_exponential_barrier_stands_still_for_an_asset_with_a_higher_yield(payoff, levels):
    growth, grown = 0.08, exp(0.08 * 1.5)
    moving = {name: f"{level}*exp({growth}*t)" for name, level in levels.items()}
    result = bs.price(**PUT | moving | {"payoff": payoff, "rebate": 2})
    still = {"payoff": payoff, "strike": 105 / grown, "dividend_yield": 0.02 + growth, "rebate": 2 / grown, "tol": 1e-8}
    expected = bs.price(**PUT | levels | still)
    assert result.price == pytest.approx(grown * expected.price, rel=1e-6)
    for greek in ("delta", "gamma"):
        assert getattr(result, greek) == pytest.approx(grown * getattr(expected, greek), rel=1e-3)


def staircase(start, slope, steps):
    """The straight line at the middle of each step."""
    length = MARKET["maturity"] / steps
    return f"{start + slope * length / 2}" + "".join(f" + {slope * length}*(t > {n * length})" for n in range(1, steps))


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_ever_finer_steps_approach_barriers_that_close_in(exercise):
    keys = PUT | {"exercise": exercise, "tol": 1e-4, "rebate": 1}
    smooth = bs.price(**keys, lower_barrier="60 + 10*t", upper_barrier="140 - 16*t").price
    coarse, fine = (
        bs.price(**keys, lower_barrier=staircase(60, 10, steps), upper_barrier=staircase(140, -16, steps)).price
        - smooth
        for steps in (8, 32)
    )
    assert abs(fine) < abs(coarse) / 4
    assert abs(fine) < 3e-3 * smooth


def test_an_american_under_a_barrier_that_barely_moves():
    keys = AMERICAN | {"tol": 1e-4, "dividends": [[0.6, 2]]}
    result, still = bs.price(**keys, upper_barrier="120 + 1e-7*t"), bs.price(**keys, upper_barrier=120)
    assert (result.price, result.delta) == pytest.approx((still.price, still.delta), rel=2e-4)


def test_with_no_vol_a_moving_barrier_is_hit_where_it_meets_the_forward():
    result = bs.price(**MARKET | {"vol": 0}, payoff="one-touch", upper_barrier="110*exp(-0.07*t)")
    assert result.price == pytest.approx((100 / 110) ** (0.05 / 0.1), rel=1e-9)


@pytest.mark.parametrize(("solver", "tol"), [("auto", 1e-6), ("petsc", 1e-4)])
@pytest.mark.parametrize("early", [{"exercise": "american"}, {"exercise": "american", "vol": 0.1, "maturity": 0.3}])
def test_an_american_knock_in_out_of_the_money_is_a_reflection(early, solver, tol):
    """Haug (2001), Closed form valuation of American barrier options."""
    keys, barrier = PUT | early, 106
    power = 1 - 2 * (keys["rate"] - keys["dividend_yield"]) / keys["vol"] ** 2
    reflected = (100 / barrier) ** power * bs.price(**keys | {"spot": barrier**2 / 100, "tol": 1e-7}).price
    result = bs.price(**keys, upper_barrier=barrier, knock="in", solver=solver, tol=tol)
    assert result.price == pytest.approx(reflected, rel=tol)


@pytest.mark.parametrize("solver", ["auto", "petsc"])
@pytest.mark.parametrize("terms", [{"knock": "in"}, {"paid_at": "maturity"}])
def test_exercise_that_never_pays_changes_nothing(terms, solver):
    """Two linked states on one mesh, against a sum of knock-outs."""
    keys = (
        PUT | terms | {"payoff": "call", "dividend_yield": 0, "lower_barrier": 85, "rebate": 30, "barrier_start": 0.2}
    )
    early = bs.price(**keys, exercise="bermudan", exercise_times=[0.5, 1], solver=solver)
    assert early.price == pytest.approx(bs.price(**keys, tol=1e-8).price, rel=1e-6)


def test_with_no_interest_it_is_all_one_when_an_american_rebate_is_paid():
    keys = AMERICAN | {"rate": 0, "dividend_yield": -0.05, "lower_barrier": 90, "upper_barrier": 120, "rebate": 4}
    assert bs.price(**keys, paid_at="maturity").price == pytest.approx(bs.price(**keys).price, rel=2e-6)


def test_with_no_vol_a_knock_in_is_exercised_only_after_the_hit():
    keys = AMERICAN | {"vol": 0, "rate": 0.1, "dividend_yield": 0.12, "strike": 150, "maturity": 3}
    result = bs.price(**keys, lower_barrier=100 * exp(-0.02), knock="in")
    assert result.price == pytest.approx(exp(-0.1) * (150 - 100 * exp(-0.02)), rel=1e-9)


@pytest.mark.parametrize("market", [{"vol": "40/S"}, {"vol": 0.9, "dividends": [[2.4, 5]]}])
def test_cash_is_paid_on_an_asset_that_has_become_worthless(market):
    def price(**keys):
        return bs.price(spot=100, maturity=4, rate=0.05, **market, **keys).price

    watch = {"upper_barrier": 400, "monitoring_times": "quarterly"}
    call = watch | {"payoff": "call", "strike": 300, "knock": "in"}
    assert price(**call, rebate=20) == pytest.approx(
        price(**call) + price(payoff="no-touch", cash=20, **watch), rel=2e-6
    )
    straddle = price(payoff="call", strike=100) + price(payoff="put", strike=100)
    assert price(payoff="abs(S - 100)") == pytest.approx(straddle, rel=2e-6)


def test_cash_and_shares_together_at_a_vast_variance():
    market = {"spot": 100, "maturity": 50, "rate": 0.02, "vol": 1}
    straddle = sum(bs.price(payoff=payoff, strike=100, **market).price for payoff in ("call", "put"))
    assert bs.price(payoff="abs(S - 100)", **market).price == pytest.approx(straddle, rel=2e-6)
