"""Schedules as they are read: regular times, events that share a date, and contradictions."""

from math import exp

import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case

MARKET = {"spot": 100, "maturity": 1, "rate": 0.05, "vol": 0.25}
PUT = MARKET | {"payoff": "put", "strike": 100}
BARRIER = PUT | {"lower_barrier": 80}
NOTE = MARKET | {"payoff": "autocall", "observation_times": "quarterly", "coupon": 0.02, "call_level": 1}


def test_regular_times_count_back_from_maturity():
    times = read_case(BARRIER | {"maturity": 0.6, "monitoring_times": "Quarterly"}).contract.monitoring_times
    assert times == pytest.approx((0.1, 0.35, 0.6))
    assert len(read_case(BARRIER | {"monitoring_times": "daily"}).contract.monitoring_times) == 252


def test_regular_times_follow_the_calendar_of_an_expiry():
    def days(word, expiry, **more):
        keys = {"maturity": None, "valuation_date": "2027-01-28", "expiry": expiry, "monitoring_times": word}
        return [round(365 * time) for time in read_case(BARRIER | keys | more).contract.monitoring_times]

    assert days("daily", "2027-02-03", holidays=["2027-02-02"]) == [1, 4, 6]
    assert days("monthly", "2027-03-31") == [3, 31, 62]


def test_daily_and_quarterly_times_share_their_dates():
    contract = read_case(NOTE | {"maturity": 2.9, "protection_level": 0.6, "monitoring_times": "daily"}).contract
    assert set(contract.note.observation_times) <= set(contract.monitoring_times)


@pytest.mark.parametrize(
    ("keys", "price"),
    [
        (BARRIER | {"spot": 80, "monitoring_times": [0, 0.5], "rebate": 3}, 3),
        (BARRIER | {"spot": 80, "rebate": 3, "paid_at": "maturity"}, 3 * exp(-0.05)),
        (BARRIER | {"spot": 70, "monitoring_times": [0], "exercise": "bermudan", "exercise_times": [0]}, 0),
        (BARRIER | {"spot": 70, "monitoring_times": [0], "exercise": "american"}, 30),
        (BARRIER | {"spot": 81, "monitoring_times": [0], "dividends": [[0, 1]], "rebate": 3}, 3),
        (NOTE | {"observation_times": [0, 0.5], "memory": True, "missed_coupons": 2}, 106),
        (PUT | {"average": "arithmetic", "average_so_far": 90, "past_fixings": 12}, 10 * exp(-0.05)),
    ],
)
def test_what_is_settled_today(keys, price):
    assert bs.price(**keys).price == pytest.approx(price, abs=1e-6)


def test_a_barrier_counts_only_when_it_is_watched():
    beyond = BARRIER | {"spot": 75}
    assert bs.price(**beyond, barrier_start=0.5).price > 0.5
    assert bs.price(**beyond, monitoring_times=[0.5]).price > bs.price(**beyond, monitoring_times=[0.5, 1]).price


def test_the_chances_of_a_note_add_up():
    result = bs.price(**NOTE, knocked_in=True)
    assert len(result.call_chances) == 4
    assert sum(result.call_chances) + result.loss_chance == pytest.approx(1, abs=1e-4)
    assert result.call_chances[0] == pytest.approx(0.514957, abs=1e-4)  # N((r - vol^2/2) sqrt(t) / vol) = N(0.0375)
    assert bs.price(**NOTE, greeks="none").call_chances is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BARRIER | {"barrier_start": 0.6, "barrier_end": 0.4}, "barrier_start .* must not be after barrier_end"),
        (BARRIER | {"barrier_end": 2}, "barrier_end must not be after maturity"),
        (BARRIER | {"barrier_end": 0.2, "monitoring_times": [0.5]}, "monitoring_times must have a time between"),
        (BARRIER | {"monitoring_times": []}, "monitoring_times must have a time"),
        (BARRIER | {"upper_barrier": "120 - 50*t"}, r"lower_barrier must be below upper_barrier \(.* at t = 0.8"),
        (BARRIER | {"lower_barrier": "80 - 100*t"}, "lower_barrier must be positive, but is -20 at t = 1"),
        (BARRIER | {"lower_barrier": "0.8*S"}, "lower_barrier may depend on t, but not on S"),
        (BARRIER | {"lower_barrier": [80, 70]}, "lower_barrier must have one value for each asset"),
        (BARRIER | {"knock": "in", "paid_at": "hit"}, "paid_at applies only to"),
        (BARRIER | {"lower_barrier": "80 + t", "knock": "in", "exercise": "american"}, "not supported: a barrier that"),
        (BARRIER | {"lower_barrier": "80 + t", "payoff": "digital-put", "exercise": "american"}, "of a digital"),
        (PUT | {"exercise_start": 0.5}, "exercise_start applies only to exercise american"),
        (PUT | {"monitoring_times": "daily"}, "monitoring_times applies only to"),
        (PUT | {"coupon": 0.02}, "coupon applies only to payoff autocall"),
        (MARKET | {"payoff": "one-touch"}, "lower_barrier or upper_barrier is required"),
        (BARRIER | {"payoff": "no-touch"}, "strike applies only to"),
        (NOTE | {"call_level": [1, 0.9]}, "call_level must be one number, or one for each of the 4"),
        (NOTE | {"call_level": [1, 0.9], "observation_times": [1, 0.5]}, "observation_times must be in order"),
        (NOTE | {"observation_times": [0.5, 0.5]}, "observation_times must not have a time twice"),
        (NOTE | {"missed_coupons": 2}, "missed_coupons applies only to payoff autocall with memory"),
        (NOTE | {"exercise": "american"}, "exercise applies only to"),
        (NOTE | {"initial": [100, 90]}, "initial must have a price above 0 for each asset"),
    ],
)
def test_a_contradiction_names_its_key(keys, message):
    with pytest.raises(bs.InputError, match=message):
        bs.price(**keys)


def test_a_level_in_percent_is_doubted():
    with pytest.warns(bs.InputWarning, match="call_level 100 means 10000%; did you mean 100%"):
        read_case(NOTE | {"call_level": 100})
