"""Forwards and discount factors from noisy pairs."""

import numpy as np
import pytest

from bs_fenicsx.calibration.parity import Pairs, discounts, forward

STRIKES = np.linspace(80, 120, 21)


def pairs(time, rate=0.05, noise=0.0, seed=0):
    gap = np.exp(-rate * time) * (103 - STRIKES) + noise * np.random.default_rng(seed).uniform(-1, 1, len(STRIKES))
    return Pairs(STRIKES, gap, np.full(len(STRIKES), 0.1))


def test_stale_quotes_pull_neither_the_forward_nor_the_discount():
    stale = pairs(1.0, noise=0.02)
    stale.call_less_put[:4] += 3.0
    factor = discounts({1.0: stale})[0][1.0]
    assert factor == pytest.approx(np.exp(-0.05), abs=1e-3)
    assert forward(stale, factor) == pytest.approx(103, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_short_expiry_takes_its_rate_from_the_long_ones(seed):
    factors, doubt = discounts({time: pairs(time, noise=0.1, seed=seed) for time in (0.01, 0.5, 1.0, 2.0)})
    assert -np.log(factors[0.01]) / 0.01 == pytest.approx(0.05, abs=0.005)
    assert doubt < 0.002


def test_a_short_expiry_alone_says_that_it_knows_little():
    assert discounts({0.01: pairs(0.01, noise=0.1)})[1] > 0.05


def test_a_curve_that_the_quotes_pin_is_not_flattened():
    rates = {1.0: 0.06, 2.0: 0.04, 3.0: 0.03}
    factors, _ = discounts(
        {time: pairs(time, rate)._replace(half_spread=np.full(21, 0.01)) for time, rate in rates.items()}
    )
    assert {time: -np.log(factors[time]) / time for time in rates} == pytest.approx(rates, abs=1e-4)
