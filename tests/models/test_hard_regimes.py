"""The kinds of input that break pricers: prices keep their promise, and Greeks keep their shape."""

from dataclasses import asdict

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.oracles import independent_value
from tests.oracles.american import put_boundary
from tests.oracles.draws import MINUTE
from tests.oracles.trial import allowed_greek_error, assert_within_tol

PUT = {"payoff": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "vol": 0.25, "dividend_yield": 0.0}
CALL = PUT | {"payoff": "call"}
AMERICAN = PUT | {"exercise": "american"}
SPREAD = CALL | {"spot": [100, 90], "strike": 8, "vol": [0.3, 0.2], "underlying": "spread"}
DAILY = [day / 250 for day in range(1, 251)]

HARD_PRICES = {
    "a hair from the barrier": CALL | {"lower_barrier": 100 - 1e-6, "vol": 0.001},
    "a narrow corridor": CALL | {"lower_barrier": 99.9, "upper_barrier": 100.1, "maturity": 5 * MINUTE, "rebate": 0.01},
    "drifting into the barrier": CALL | {"upper_barrier": 105.13, "vol": 1e-4, "rebate": 1},
    "a dividend about as large as the spot": PUT | {"strike": 10, "dividends": [(0.5, 105)]},
    "a dividend that jumps the barrier": CALL | {"lower_barrier": 85, "dividends": [(0.1, 20)], "rebate": 2},
    "an American for 50 years at 300%": AMERICAN | {"maturity": 50, "vol": 3},
    "an American for a minute": AMERICAN | {"maturity": MINUTE},
    "an American on a spot of 0": AMERICAN | {"spot": 0},
    "correlation 1": SPREAD | {"correlation": 1},
    "correlation -1": SPREAD | {"correlation": -1, "underlying": "min", "strike": 80},
    "correlation nearly 1": SPREAD | {"correlation": 1 - 1e-7, "payoff": "digital-put"},
    "very unequal vols": SPREAD | {"correlation": 0.5, "vol": [1e-4, 2.5]},
    "250 exercise dates": PUT | {"exercise": "bermudan", "exercise_times": DAILY},
    "250 fixings": CALL | {"average": "arithmetic", "fixings": DAILY},
    "an Asian whose rate is its yield": CALL | {"average": "arithmetic", "dividend_yield": 0.05},
}


@pytest.mark.parametrize("keys", HARD_PRICES.values(), ids=HARD_PRICES)
def test_price_keeps_its_promise(keys):
    assert assert_within_tol(keys).sharp


def ladder(keys, spots):
    """Price and basic Greeks at each spot, each from a solve of its own."""
    results = [bs.price(**keys | {"spot": spot}) for spot in spots.tolist()]
    assert all(result.converged for result in results)
    return {name: np.array([getattr(each, name) for each in results]) for name in ("price", "delta", "gamma", "theta")}


@pytest.mark.parametrize("payoff", ["call", "digital-put"])
@pytest.mark.parametrize(
    "market",
    [{"vol": 1e-3, "maturity": 8, "rate": 0.3}, {"maturity": MINUTE}, {"vol": 3, "maturity": 5, "rate": -0.1}],
    ids=["convection", "a minute", "300%"],
)
def test_european_greeks_do_not_oscillate(payoff, market):
    keys = PUT | market | {"payoff": payoff}
    distances = min(keys["vol"] * keys["maturity"] ** 0.5, 1) * np.linspace(-5, 5, 21)
    spots = keys["strike"] * np.exp(distances - keys["rate"] * keys["maturity"])
    exact = asdict(black_scholes(**keys | {"spot": spots}))
    for name, found in ladder(keys, spots).items():
        assert abs(found - exact[name]).max() <= 1e-4 * abs(exact[name]).max(), name


@pytest.mark.parametrize(
    "market", [{}, {"vol": 0.02, "rate": 0.1}, {"maturity": 1 / 365, "rate": 0.2}], ids=["usual", "low vol", "a day"]
)
def test_american_put_keeps_its_shape_across_the_exercise_boundary(market):
    keys = AMERICAN | market
    boundary = 100 * put_boundary(keys["maturity"], keys["rate"], keys["vol"], keys["dividend_yield"])
    spots = boundary * (1 + keys["vol"] * keys["maturity"] ** 0.5 * np.array([-0.01, -1e-4, 1e-4, 0.003, 0.03]))
    found = ladder(keys, spots)
    slack = allowed_greek_error(keys, "delta", 1.0)
    assert np.all(found["price"] >= 100 - spots)
    assert np.all(found["gamma"] >= -allowed_greek_error(keys, "gamma", 0.0))
    assert np.all(found["delta"] >= -1 - slack)
    assert np.all(np.diff(found["delta"]) >= -2 * slack)


def test_a_put_with_two_exercise_boundaries_is_exercised_only_between_them():
    keys = AMERICAN | {"rate": -0.02, "dividend_yield": -0.08, "vol": 0.1}
    spots = np.array([15.0, 60, 98])
    time_values = ladder(keys, spots)["price"] - (100 - spots)
    assert time_values[0] > 0.1
    assert 0 <= time_values[1] <= 40e-6
    assert time_values[2] > 0.1


@pytest.mark.parametrize(
    "keys",
    [PUT | {"vol": 0.01, "average": "arithmetic"}, CALL | {"vol": 0.01, "dividends": [(0.5, 5)]}],
    ids=["asian", "dividend"],
)
def test_low_vol_prices_stay_convex(keys):
    found = ladder(keys, np.linspace(95, 103, 9))
    assert np.all(found["gamma"] >= -1e-4 * found["gamma"].max())
    assert np.all(np.diff(found["delta"]) >= -2e-4)


@pytest.mark.parametrize("keys", [PUT, CALL | {"upper_barrier": 130}], ids=["european", "barrier"])
def test_a_tol_below_round_off_gives_the_best_result_and_says_so(keys):
    with pytest.warns(bs.AccuracyWarning) as caught:
        result = bs.price(**keys, tol=1e-17)
    assert not result.converged
    assert result.message
    assert result.message in str(caught[0].message)
    assert result.price == pytest.approx(independent_value(**keys).price, rel=1e-9)
