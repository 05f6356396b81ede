"""Surfaces whose prices are known, and Black's formula."""

import numpy as np
from scipy.stats import ncx2, norm


def black(payoff, forward, strike, deviation):
    sign, upper = 1 if payoff == "call" else -1, np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))


def ssvi(time, moneyness):
    """Free of arbitrage (Gatheral and Jacquier, 2014)."""
    skew = 0.9 / (0.04 * time) ** 0.4 * np.log(moneyness)
    return np.sqrt(0.02 * (1 - 0.6 * skew + np.sqrt((skew - 0.6) ** 2 + 0.64)))


def ssvi_grid(times=(0.25, 0.5, 1.0), strikes=(75, 85, 95, 100, 105, 115, 125)):
    return [[time, strike, float(ssvi(time, strike / 100))] for time in times for strike in strikes]


def cev_call(strike, time, rate):
    """Undiscounted, from a spot of 100 under the vol 2.5 / sqrt(S) (Schroder, 1989)."""
    forward, scale = 100 * np.exp(rate * time), 4 * rate / 2.5**2 / np.expm1(rate * time)
    return forward * ncx2.sf(scale * strike, 4, scale * forward) - strike * ncx2.cdf(scale * forward, 2, scale * strike)


def benchop_vol(time, strike, forward):
    """Problem 3 of von Sydow et al. (2015)."""
    level, centre = 0.01 + 0.03 * np.sqrt(time + 0.04), 0.03 + 0.01 * time
    right, left = 0.06 * (1 - 0.87 * np.sqrt(time)), 0.31 * (1 - 0.7 * np.sqrt(time))
    x, bend = np.log(strike / forward) - centre, 0.15 * (0.4 + 0.6 * np.sqrt(time + 0.04))
    return np.sqrt(level + (right - left) / 2 * x + (right + left) / 2 * np.hypot(x, bend))
