"""What must hold between term sheets, on seeded everyday input; and a note's chances and Greeks against quadrature."""

import math

import numpy as np
import pytest

import bs_fenicsx as bs
from tests.oracles import independent_value
from tests.oracles.draws import DAY, OrdinaryDraws, deviation, level
from tests.oracles.families import random_case
from tests.oracles.greeks import independent_greeks
from tests.oracles.term_sheets import note_chances
from tests.oracles.trial import allowed_error, allowed_greek_error

BARRIER_KEYS = {"lower_barrier", "upper_barrier", "monitoring_times", "barrier_start", "barrier_end", "knock"}
MARKET = {"spot": 100, "rate": 0.04, "vol": 0.25, "dividend_yield": 0.01, "maturity": 0.5 + DAY}
TOMORROW_ON = [DAY, 0.25 + DAY, 0.5 + DAY]
NOTE = {"payoff": "autocall", "observation_times": TOMORROW_ON, "call_level": 1.0, "coupon": 0.03, "memory": True}
NOTE |= {"coupon_level": 0.8, "protection_level": 0.64, "missed_coupons": 1}


def without(keys, *names):
    return {name: value for name, value in keys.items() if name not in names}


def price(keys):
    result = bs.price(**keys, greeks="none")
    assert result.converged, keys
    return result.price


def assert_add_up(parts, whole, keys):
    assert abs(sum(parts) - whole) <= sum(allowed_error(keys, each) for each in (*parts, whole)), keys


@pytest.mark.parametrize("family", ["dated-barrier", "window-barrier"])
def test_in_plus_out_is_plain(family):
    for index in range(20):
        keys = without(random_case(family, index, ordinary=True), "rebate", "paid_at", "exercise", "exercise_times")
        parts = [price(keys | {"knock": knock}) for knock in ("in", "out")]
        assert_add_up(parts, price(without(keys, *BARRIER_KEYS)), keys)


def test_a_one_touch_paid_at_maturity_plus_a_no_touch_is_a_bond():
    for index in range(20):
        keys = without(random_case("touch", index, ordinary=True), "paid_at") | {"rate": 0.03}
        parts = price(keys | {"payoff": "one-touch", "paid_at": "maturity"}), price(keys | {"payoff": "no-touch"})
        assert_add_up(parts, keys["cash"] * math.exp(-0.03 * keys["maturity"]), keys)


@pytest.mark.parametrize("seed", range(4))
def test_more_dates_approach_the_continuous_barrier(seed):
    """From above, and the gap halves with four times the dates (Broadie, Glasserman and Kou, 1997)."""
    keys = OrdinaryDraws(seed).market(digitals=0)
    name, side = [("lower_barrier", -1), ("upper_barrier", 1)][seed % 2]
    keys |= {"strike": keys["spot"], name: level(keys, 0.7 * side * deviation(keys))}
    schedules = [np.linspace(0, keys["maturity"], count + 1)[1:].tolist() for count in (64, 256, 1024)]
    gaps = np.array([price(keys | {"monitoring_times": times}) for times in schedules]) - price(keys)
    assert gaps.min() > 0
    assert gaps[1:] / gaps[:-1] == pytest.approx(0.5, abs=0.07)


def test_a_note_that_cannot_be_called_or_knocked_in_is_a_bond_with_digital_coupons():
    gone = ("call_level", "protection_level", "monitoring_times", "knocked_in", "memory", "missed_coupons")
    for index in range(12):
        keys = without(random_case("autocall", index, ordinary=True), *gone) | {"rate": 0.03}
        digital = {name: keys[name] for name in keys.keys() & {*MARKET, "dividends", "proportional_dividends"}}
        digital |= {"payoff": "digital-call", "strike": keys["coupon_level"] * keys["initial"]}
        digital["cash"] = keys["coupon"] * keys["notional"]
        coupons = sum(price(digital | {"maturity": time}) for time in keys["observation_times"])
        assert_add_up([keys["notional"] * math.exp(-0.03 * keys["maturity"]), coupons], price(keys), keys)


@pytest.mark.parametrize("index", range(6))
def test_the_chances_of_a_call_and_of_a_loss(index):
    keys = random_case("autocall", index, ordinary=True)
    result, (calls, loss) = bs.price(**keys), note_chances(**keys)
    assert [*result.call_chances, result.loss_chance] == pytest.approx([*calls, loss], abs=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {"payoff": "call", "strike": 95, "lower_barrier": 100, "rebate": 1, "monitoring_times": TOMORROW_ON},
        {"payoff": "put", "strike": 110, "lower_barrier": 100, "knock": "in", "monitoring_times": TOMORROW_ON},
        {"payoff": "one-touch", "upper_barrier": 100, "monitoring_times": TOMORROW_ON},
        NOTE | {"initial": 100},
        NOTE | {"initial": 125},
        NOTE | {"initial": 156.25, "monitoring_times": TOMORROW_ON},
    ],
    ids=["knock-out", "knock-in", "one-touch", "call level", "coupon level", "protection level"],
)
def test_greeks_a_day_before_a_date_with_the_spot_at_its_level(terms):
    keys = MARKET | terms
    result = bs.price(**keys, greeks="all")
    assert result.converged
    for name, expected in (independent_greeks(keys) | {"price": independent_value(**keys).price}).items():
        allowed = allowed_error(keys, expected) if name == "price" else allowed_greek_error(keys, name, expected)
        assert abs(getattr(result, name) - expected) <= allowed, name
