"""Dated events on one asset, by integrating against the exact transition density from date to date.

No equation is solved: the value is a piecewise polynomial in x = log(S / spot), smoothed by one Gaussian a period.
This prices Bermudans, dividends, one barrier beside them, and Americans that only exercise just before a dividend.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr

from .coefficients import accrued, variance
from .option import Value
from .piecewise import TAIL, Piecewise, fit, sign_changes, smooth


def recursion_value(option):
    if len(option.barriers) > 1 or not all(variance(option.vol, *period) for period in pairwise(option.dates)):
        return None
    if option.crossed(option.spot) and option.knock == "out":
        return Value(option.rebate, 0.0)
    # The accuracy is the gap to a coarser run, whose nudged spot also shows what round-off in x is worth.
    fine = _price(option, degree=18, tol=1e-13)
    coarse = _price(replace(option, spot=option.spot * (1 + 5e-16)), degree=14, tol=1e-11)
    return Value(fine, 2 * abs(fine - coarse) + 1e-12 * (abs(fine) + option.scale))


def _price(option, degree, tol):
    if option.knock == "out":
        return _roll_back(option, 0.0, degree, tol)
    plain = _roll_back(replace(option, lower_barrier=None, upper_barrier=None), 0.0, degree, tol)
    if option.crossed(option.spot):
        return plain
    return plain - _roll_back(replace(option, rebate=0.0), option.rebate, degree, tol)


def _roll_back(option, deduction, degree, tol):
    """The knock-out, or the option with no barrier, that pays its payoff less `deduction` at maturity."""
    dates = option.dates
    ranges = reachable(option, dates)
    payoff = _payoff(option)
    value = replace(payoff, at=lambda x: payoff.at(x) - deduction)
    for index in reversed(range(len(dates))):
        date, (before, after) = dates[index], ranges[index]
        if date < option.maturity:
            value = _hold(option, value, date, dates[index + 1], after, degree, tol)
            if date in option.exercise_times:
                value = _exercise(option, value, after, tol)
        if date in option.dividend_dates:
            value = pay_dividend(option, value, date)
        if option.exercise == "american":
            value = _exercise(option, value, before, tol)
        value = clipped(value, *before)
    return float(value.at(np.zeros(1))[0])


def _payoff(option):
    kinks = (math.log(option.strike / option.spot),) if option.strike > 0 else ()
    return Piecewise(lambda x: option.pays(option.spot * np.exp(x)), np.array(kinks), kinks)


def clipped(value, low, high):
    inside = value.edges[(low < value.edges) & (value.edges < high)]
    return Piecewise(lambda x: value.at(np.clip(x, low, high)), np.r_[low, inside, high], value.kinks)


def log_drift(option, start, end):
    carry = accrued(option.rate, start, end) - accrued(option.dividend_yield, start, end)
    return carry - variance(option.vol, start, end) / 2


def _nearly_zero(option):
    """The x below which the asset is as good as worthless."""
    return math.log(1e-18 * min(1.0, option.strike / option.spot or 1.0))


def _dropped(option, date, x):
    kept, cash = option.drop(date)
    return np.log(np.maximum(kept * np.exp(x) - cash / option.spot, math.exp(_nearly_zero(option))))


def reachable(option, dates, power=1):
    """For each date, the range of x that matters just before and just after its dividend."""

    def widened(low, high, start, end):
        chances, means, spreads = option.jumps.mixture(end - start)
        drifts, spreads = log_drift(option, start, end) + means, variance(option.vol, start, end) + spreads
        tails = np.sqrt(spreads * np.maximum(TAIL**2 + 2 * np.log(chances), 0))
        return low + min(drifts - tails), high + max(drifts + power * spreads + tails)

    ranges, since, anchor = [], 0.0, (0.0, 0.0)
    for date in dates:
        low, high = widened(*anchor, since, date)
        high = min(high, widened(0.0, 0.0, 0.0, date)[1])
        before = after = max(low, _nearly_zero(option)), max(high, _nearly_zero(option))
        if date in option.dividend_dates:
            after = anchor = tuple(_dropped(option, date, np.array(before)))
            since = date
        ranges.append((before, after))
    return ranges


def _hold(option, value, start, end, span, degree, tol):
    """The value at `start`, on `span`, of waiting until `end`."""
    drift, deviation = log_drift(option, start, end), math.sqrt(variance(option.vol, start, end))
    interest = accrued(option.rate, start, end)
    low, high = span[0] - deviation / 8, span[1] + deviation / 8
    narrowest = min(deviation, 1.0) / 2
    # Half of the old edges and the smoothed kinks are a good first guess at the new edges.
    old, kinks = (np.unique(np.round(np.divide(each, deviation))) for each in (value.edges, value.kinks))
    seeds = deviation * np.r_[old[::2], np.add.outer(kinks, [-7, -3, 0, 3, 7]).ravel()] - drift

    if option.barriers:
        (barrier,) = option.barriers
        wall, inward = math.log(barrier / option.spot), 1 if option.lower_barrier else -1
        narrowest = min(narrowest, deviation**2 / (abs(drift) + deviation) / 4)
        layer = wall + inward * np.r_[0, np.geomspace(narrowest / 8, deviation, 24)]
        value, seeds = value.changed(value.at, layer), np.r_[seeds, layer[::3], wall - drift]
        if inward > 0:
            low, high = max(low, wall), max(high, wall + deviation)
        else:
            low, high = min(low, wall - deviation), min(high, wall)

    def held(x):
        if not option.barriers:
            return math.exp(-interest) * smooth(value, x + drift, deviation, degree)
        distance = np.maximum(inward * (x - wall), 0)

        def survival(row, y):
            """The chance that a Brownian bridge from x to y misses the wall."""
            return -np.expm1(-2 * distance[row] * np.maximum(inward * (y - wall), 0) / deviation**2)

        rebate = option.touch_value(barrier) * touch(distance, -inward * drift, deviation, interest)
        return math.exp(-interest) * smooth(value, x + drift, deviation, degree, survival) + rebate

    edges = np.unique(np.r_[low, seeds[(low < seeds) & (seeds < high)], high])
    return fit(held, edges, degree, tol, option.scale, narrowest)


def touch(distance, approach, deviation, interest, log_weight=0.0):
    """The value of 1 paid on reaching a wall `distance` away within a period that drifts `approach` towards it."""
    root = np.sqrt(complex(approach**2 + 2 * interest * deviation**2)) * math.copysign(1, approach)
    # The small power comes from the product of the two, since their difference cancels at low vol.
    large = (approach + root) / deviation**2
    small = -2 * interest / (approach + root) if large else 0.0
    near = np.exp(log_weight + small * distance + log_ndtr((root - distance) / deviation))
    far = np.exp(log_weight + large * distance + log_ndtr((-root - distance) / deviation))
    return (near + far).real


def _exercise(option, value, span, tol):
    payoff = _payoff(option)

    def gain(x):
        held = value.at(x)
        return payoff.at(x) - held - 10 * tol * (abs(held) + option.scale)

    boundary = sign_changes(gain, clipped(value.changed(value.at, payoff.kinks), *span).edges)
    return value.changed(lambda x: np.maximum(value.at(x), payoff.at(x)), (*boundary, *payoff.kinks))


def pay_dividend(option, value, date):
    """The value just before the dividend. A drop through the lower barrier is a hit."""
    kept, cash = option.drop(date)
    wall = math.log(option.lower_barrier / option.spot) if option.lower_barrier else -math.inf

    def at(x):
        after = _dropped(option, date, x)
        return np.where(after <= wall, option.rebate, value.at(after))

    def undropped(x):
        return np.log((np.exp(x) + cash / option.spot) / kept)

    kinks = [*value.kinks, *([wall] if option.lower_barrier else [])]
    grading = []
    if cash:
        # The map is singular where the dividend takes all, so panels shrink towards that point.
        kinks.append(_nearly_zero(option))
        grading = math.log(cash / option.spot) + np.arange(-34.0, 6.0, 2.0)
    return Piecewise(at, np.unique(undropped(np.r_[value.edges, kinks, grading])), tuple(undropped(np.array(kinks))))
