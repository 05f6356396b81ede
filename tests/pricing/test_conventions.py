"""What dividends, crossed barriers, ties and seasoned averages mean, each held to a simpler contract's value."""

import math

import pytest

from tests.oracles import independent_value
from tests.oracles.option import rounded
from tests.oracles.trial import assert_within_tol

CALL = {"payoff": "call", "spot": 100, "strike": 95, "maturity": 1, "rate": 0.05, "vol": 0.25}
PUT = CALL | {"payoff": "put"}
AMERICAN = {"exercise": "american"}
ASIAN = CALL | {"average": "arithmetic"}
DISCOUNT = math.exp(-0.05)

SAME_PRICE = {
    "a dividend of 0": (PUT | AMERICAN | {"dividends": [(0.4, 0)]}, PUT | AMERICAN),
    "a dividend after maturity": (CALL | {"dividends": [(1.5, 10)]}, CALL),
    "a dividend today is paid at once": (CALL | {"dividends": [(0, 10)]}, CALL | {"spot": 90}),
    "so is a proportional one": (PUT | {"proportional_dividends": [(0, 0.1)]}, PUT | {"spot": 90}),
    "the payoff sees a dividend at maturity": (CALL | {"dividends": [(1, 10)]}, CALL | {"strike": 105}),
    "an American exercises before it": (CALL | AMERICAN | {"dividends": [(1, 10)]}, CALL),
    "a Bermudan exercises after the drop": (
        CALL | {"exercise": "bermudan", "exercise_times": [0.5], "proportional_dividends": [(0.5, 0.1)]},
        CALL | {"spot": 90},
    ),
    "an American exercises before a dividend that takes all": (
        CALL | AMERICAN | {"dividends": [(0.5, 1000)]},
        CALL | {"maturity": 0.5},
    ),
    "the proportional dividend comes before the cash": (
        CALL | {"dividends": [(1, 10)], "proportional_dividends": [(1, 0.2)]},
        CALL | {"spot": 80, "strike": 105},
    ),
    "a crossed knock-in is plain": (CALL | {"upper_barrier": 90, "knock": "in", "rebate": 3}, CALL),
    "so is one on its barrier": (PUT | {"lower_barrier": 100, "knock": "in"}, PUT),
    "a dividend through the barrier knocks in": (
        PUT | {"lower_barrier": 95, "knock": "in", "dividends": [(0, 10)]},
        PUT | {"spot": 90},
    ),
    "one fixing at maturity is a European": (ASIAN | {"fixings": [1]}, CALL),
    "past fixings move the strike": (
        ASIAN | {"fixings": [1], "past_fixings": 3, "average_so_far": 90},
        CALL | {"spot": 25, "strike": 27.5},
    ),
    "a fixing today is the spot": (ASIAN | {"fixings": [0, 1]}, CALL | {"spot": 50, "strike": 45}),
    "elapsed time moves the strike": (
        ASIAN | {"elapsed": 1, "average_so_far": 80},
        ASIAN | {"spot": 50, "strike": 55},
    ),
}

KNOWN_PRICE = {
    "a dividend larger than the spot leaves 0": (PUT | {"dividends": [(0.5, 1000)]}, 95 * DISCOUNT),
    "an American exercises before today's dividend": (CALL | AMERICAN | {"dividends": [(0, 60)]}, 5),
    "a crossed knock-out is its rebate": (CALL | {"lower_barrier": 110, "rebate": 3}, 3),
    "so is one on its barrier": (CALL | {"lower_barrier": 50, "upper_barrier": 100, "rebate": 3}, 3),
    "a dividend through the barrier knocks out": (
        PUT | {"lower_barrier": 10, "rebate": 3, "dividends": [(0.5, 1000)]},
        3 * math.sqrt(DISCOUNT),
    ),
    "a knock-in that never hits pays at maturity": (
        CALL | {"lower_barrier": 1, "knock": "in", "rebate": 3},
        3 * DISCOUNT,
    ),
    "a digital call at its strike pays": (CALL | {"payoff": "digital-call", "strike": 100, "maturity": 0}, 1),
    "so does a digital put": (CALL | {"payoff": "digital-put", "strike": 100, "vol": 0, "rate": 0}, 1),
    "an average already above the strike is a forward": (
        ASIAN | {"elapsed": 1, "average_so_far": 200},
        DISCOUNT * ((200 + 100 * math.expm1(0.05) / 0.05) / 2 - 95),
    ),
    "and its put is worthless": (ASIAN | {"payoff": "put", "elapsed": 1, "average_so_far": 200}, 0),
}


@pytest.mark.parametrize(("keys", "simpler"), SAME_PRICE.values(), ids=SAME_PRICE)
def test_same_price(keys, simpler):
    assert_within_tol(keys, independent_value(**simpler))


@pytest.mark.parametrize(("keys", "price"), KNOWN_PRICE.values(), ids=KNOWN_PRICE)
def test_known_price(keys, price):
    assert_within_tol(keys, rounded(price))
