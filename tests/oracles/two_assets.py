"""Two assets: Europeans by quadrature, and the early-exercise contracts that are really on one asset.

Given the normal z that drives the first asset, the second is lognormal and the price has a closed form.
That is integrated over z on panels that shrink towards every point where it may have a kink.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from .option import Option, Value
from .piecewise import gauss_rule, sign_changes

REACH = 10  # standard deviations
GRADING = 2.0 ** -np.arange(44)


def quadrature_value(option):
    if option.underlying == "basket" and option.weights[1] == 0:
        option = _swapped(option)
    correlation = option.correlation
    first, second = np.multiply(option.vol, math.sqrt(option.maturity))
    slopes = np.array([first, correlation * second])
    residual = second * math.sqrt((1 - correlation) * (1 + correlation))
    forwards = option.spot * np.exp((option.rate - np.broadcast_to(option.dividend_yield, 2)) * option.maturity)

    def given(z):
        """The first asset and the forward of the second."""
        return [forward * np.exp(slope * z - slope**2 / 2) for forward, slope in zip(forwards, slopes, strict=True)]

    grid = np.arange(min(0, *slopes) - REACH, max(0, *slopes) + REACH, 0.25)
    kinks = _kinks(option, given, slopes, grid)
    edges = np.unique(np.r_[grid, np.add.outer(kinks, np.r_[-GRADING, 0, GRADING]).ravel()])

    def integral(order, nudge=1.0):
        z, weights = gauss_rule(edges[:-1], edges[1:], order)
        level, forward = given(z)
        prices = _conditional(option, level, nudge * forward, residual)
        return float(weights * np.exp(-(z**2) / 2) @ prices) / math.sqrt(2 * math.pi)

    # The nudge shows what round-off in the forward is worth, which for a digital at low vol is a great deal.
    price, check = integral(20), integral(13, 1 + 1e-15)
    size = option.cash if option.digital else abs(option.strike) + np.abs(option.signed_weights) @ forwards
    accuracy = 2 * abs(price - check) + 1e-13 * abs(price) + 2e-14 * float(size)
    return Value(price, accuracy).times(math.exp(-option.rate * option.maturity))


def _swapped(option):
    pairs = {name: np.broadcast_to(getattr(option, name), 2)[::-1] for name in ("spot", "vol", "dividend_yield")}
    return replace(option, weights=option.weights[::-1], **pairs)


def _kinks(option, given, slopes, grid):
    """The z at which a level meets the strike or the other asset, or at which a basket turns back."""
    if option.underlying in ("min", "max"):
        lines = [(1, 0, option.strike), (0, 1, option.strike), (1, -1, 0)]
    else:
        a, b = option.signed_weights
        lines = [(a * slopes[0], b * slopes[1], 0), (a, 0, option.strike), (a, b, option.strike)]
    kinks = np.empty(0)
    for a, b, level in lines:

        def gap(z, a=a, b=b, level=level):
            first, second = given(z)
            return a * first + b * second - level

        kinks = np.union1d(kinks, sign_changes(gap, np.union1d(grid, kinks), rounds=8))
    return kinks


def _black(sign, digital, forward, strike, deviation):
    """The undiscounted call, put or unit digital, for any strike and for no vol."""
    gain = sign * (forward - strike)
    with np.errstate(all="ignore"):
        d2 = np.log(forward / strike) / deviation - deviation / 2
        chance = ndtr(sign * d2)
        price = chance if digital else sign * (forward * ndtr(sign * (d2 + deviation)) - strike * chance)
    random = (forward > 0) & (strike > 0) & (deviation > 0)
    return np.where(random, price, gain >= 0 if digital else np.maximum(gain, 0))


def _conditional(option, first, forward, deviation):
    sign, strike = option.sign, option.strike

    def on_second(strike, sign=sign):
        return _black(sign, option.digital, forward, strike, deviation) * (option.cash if option.digital else 1)

    if option.underlying not in ("min", "max"):
        a, b = option.signed_weights
        return on_second((strike - a * first) / b, sign * np.sign(b)) * (1 if option.digital else abs(b))
    pays = sign * (first - strike) >= 0
    if (option.underlying == "max") == (sign > 0):  # either asset can bring it into the money
        if option.digital:
            return np.where(pays, option.cash, on_second(strike))
        return option.pays(first) + on_second(np.where(pays, first, strike))
    return pays * (on_second(strike) - (0 if option.digital else on_second(first)))


def as_one_asset(option):
    """The one-asset option with the same price, whatever the exercise, or None."""
    if option.underlying in ("min", "max"):
        return None
    amounts = np.multiply(option.signed_weights, option.spot).tolist()
    vols, yields = option.vol, np.broadcast_to(option.dividend_yield, 2).tolist()
    terms = {"maturity": option.maturity, "exercise": option.exercise, "exercise_times": option.exercise_times}
    if option.strike == 0 and amounts[0] * amounts[1] < 0 and not option.digital:
        # An exchange: count in units of the asset given up, whose yield becomes the rate.
        got = 0 if option.sign * amounts[0] > 0 else 1
        vol = math.sqrt((vols[0] - vols[1]) ** 2 + 2 * (1 - option.correlation) * vols[0] * vols[1])
        spot, strike = abs(amounts[got]), abs(amounts[1 - got])
        return Option("call", spot, strike, rate=yields[1 - got], vol=vol, dividend_yield=yields[got], **terms)
    if option.correlation == 1 and vols[0] == vols[1] and yields[0] == yields[1] and sum(amounts) > 0 < option.strike:
        market = {"rate": option.rate, "vol": vols[0], "dividend_yield": yields[0]}
        return Option(option.payoff, sum(amounts), option.strike, cash=option.cash, **market, **terms)
    return None


def never_exercised(option):
    """A convex call on assets that pay nothing is worth more alive, at a rate that is not negative."""
    convex = option.underlying == "max" or (option.underlying == "basket" and min(option.weights) >= 0)
    return (
        option.payoff == "call" and convex and option.strike >= 0 and option.rate >= 0 >= np.max(option.dividend_yield)
    )
