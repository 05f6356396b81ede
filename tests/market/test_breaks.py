"""Kinks, jumps and narrow bumps of a curve are found, and priced."""

import math

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.market.breaks import price_breaks, time_breaks
from bs_fenicsx.verification.closed_forms import black_scholes

PUT = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2)


@pytest.mark.parametrize(
    ("vol", "breaks"),
    [
        ("0.2 + 0.1 * sin(9 * t)", []),
        ("where(t < 0.37, 0.2, 0.3)", [0.37]),
        ("0.2 + abs(t * t - 0.25)", [0.5]),
        ("where(abs(t - 0.6) < 0.00001, 3, 0.2)", [0.59999, 0.60001]),
        (lambda S, t: 0.2 + max(t - 0.25, 0) + 0.1 * (t > 0.8), [0.25, 0.8]),
    ],
)
def test_breaks_in_time_are_found(vol, breaks):
    assert time_breaks(read_case(PUT | dict(vol=vol)).market, 1.0) == pytest.approx(breaks, abs=1e-9)


def test_a_narrow_smooth_bump_in_time_is_not_stepped_over():
    # Written with S, so that it is stepped through rather than averaged.
    result = bs.price(**PUT | dict(vol="sqrt(0.04 + 5 * exp(-((t - 0.4137) / 0.001) ** 2)) + 0 * S"))
    exact = black_scholes(**PUT | dict(vol=math.sqrt(0.04 + 0.005 * math.sqrt(math.pi)))).price
    assert result.converged and result.price == pytest.approx(exact, rel=1e-6)


def test_a_narrow_smooth_bump_in_price_is_not_meshed_over():
    keys = PUT | dict(vol="0.2 + 0.1 * exp(-((S - 107.3) / 0.2) ** 2)")
    result, uniform = bs.price(**keys), bs.price(**keys, s_max=400, degree=6, cells=4000, scheme="sdirk4", steps=40)
    assert result.price == pytest.approx(uniform.price, rel=1e-6)
    assert result.price > bs.price(**PUT).price + 1e-3


def test_breaks_in_price_are_found():
    market = read_case(PUT | dict(vol="where(S < 90, 0.3, 0.2) + 0.001 * max(S - 130, 0)")).market
    assert 100 * np.exp(price_breaks(market, 0, -1.5, 1.5, [0.5])[0]) == pytest.approx([90, 130], rel=1e-9)


def test_a_vol_that_jumps_in_price():
    """With no carry and the jump at the strike, the value there is known from its Laplace transform in time."""
    from mpmath import invertlaplace, sqrt

    def transform(s, below=0.35, above=0.15):
        # The time value is A (S/K)^p below the strike and A (S/K)^n above it, and its slope falls by 1/s there.
        return 100 / s / (sqrt(0.25 + 2 * s / below**2) + sqrt(0.25 + 2 * s / above**2))

    result = bs.price(**PUT | dict(rate=0, vol="where(S < 100, 0.35, 0.15)", greeks="none"))
    assert result.converged
    assert result.price == pytest.approx(float(invertlaplace(transform, 1)), rel=1e-6)
