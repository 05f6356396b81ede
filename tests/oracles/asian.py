"""Fixed-strike arithmetic Asians: discrete ones by recursion, continuous ones by Laplace inversion or as a limit."""

import math
from dataclasses import replace

import mpmath as mp
import numpy as np
from scipy.special import exprel

from .option import Option, Value, rounded
from .recursion import recursion_value

SMALLEST_INVERTED_VARIANCE = 0.04


def asian_value(option):
    if option.digital or option.dividend_dates or option.barriers or option.exercise != "european":
        return None
    past, future = (option.past_fixings, len(option.fixings)) if option.fixings else (option.elapsed, option.maturity)
    if future == 0:
        return rounded(option.pays(option.average_so_far if past else option.spot), option.strike)
    # A seasoned option is a share of a fresh one with another strike.
    share = future / (past + future)
    strike = option.strike + (option.strike - option.average_so_far) * past / future
    fresh = replace(option, strike=strike)
    discount = math.exp(-option.rate * option.maturity)
    if strike <= 0 or option.vol * option.spot == 0 or max(option.fixings, default=1) == 0:
        value = rounded(discount * fresh.pays(_forward(fresh)), 8 * discount * _forward(fresh))
    else:
        value = _discrete(fresh) if option.fixings else _continuous(fresh)
    return value.times(share)


def _forward(option):
    growth = option.rate - option.dividend_yield
    if option.fixings:
        return option.spot * float(np.mean(np.exp(growth * np.array(option.fixings))))
    return option.spot * float(exprel(growth * option.maturity))


def _call_less_put(option):
    return math.exp(-option.rate * option.maturity) * (_forward(option) - option.strike)


def _discrete(option):
    """Counted in shares, what is left of the strike is an asset that pays a cash dividend at each fixing."""
    *earlier, last = sorted(option.fixings)
    fixing = option.spot / len(option.fixings)
    market = {"rate": option.dividend_yield, "dividend_yield": option.rate, "vol": option.vol}
    left = Option("call", option.strike, fixing, last, dividends=[(time, fixing) for time in earlier], **market)
    put = recursion_value(left).times(math.exp(-option.rate * (option.maturity - last)))
    return put.plus(_call_less_put(option) if option.sign > 0 else 0.0)


def _continuous(option):
    values = []
    if option.vol**2 * option.maturity >= SMALLEST_INVERTED_VARIANCE:
        values.append(laplace_inversion(option))
    if not values or values[0].accuracy > 1e-11 * option.spot:
        values.append(limit_of_fixings(option))
    return min(values, key=lambda value: value.accuracy)


def laplace_inversion(option):
    """Geman and Yor's transform of the call in the time vol^2 T / 4, inverted on two of Talbot's contours."""
    time = mp.mpf(option.vol) ** 2 * option.maturity / 4
    nu = 2 * (mp.mpf(option.rate) - option.dividend_yield) / mp.mpf(option.vol) ** 2 - 1
    z = option.spot / (2 * time * option.strike)
    shift = max(0, 2 + 2 * nu)  # puts every pole to the left of the contour

    def transform(p):
        p += shift
        mu = mp.sqrt(2 * p + nu**2)
        a, b = (mu - nu) / 2 - 1, (mu + nu) / 2 + 2
        return z**a * mp.gammaprod([b], [a + b]) * mp.hyp1f1(a, a + b, -z) / (p * (p - 2 - 2 * nu))

    factor = mp.exp(shift * time - option.rate * option.maturity) * option.spot / time
    coarse, fine = (float(factor * mp.invertlaplace(transform, time, method="talbot", degree=n)) for n in (48, 64))
    call = Value(fine, abs(fine - coarse) + 1e-13 * (abs(fine) + option.spot))
    return call.plus(0.0 if option.sign > 0 else -_call_less_put(option))


def limit_of_fixings(option):
    """Fixings at the middles of n equal periods, extrapolated in 1 / n^2."""
    counts = np.array([8, 12, 16, 24, 32, 48])
    values = []
    for count in counts:
        sampled = replace(option, fixings=(option.maturity * (np.arange(count) + 0.5) / count).tolist())
        # With the forward matched exactly, the error is small against the deviation at any vol.
        values.append(_discrete(replace(sampled, spot=option.spot * _forward(option) / _forward(sampled))))
    prices = np.array([value.price for value in values])

    def limit(part):
        return float(np.linalg.solve(np.vander((8 / counts[part]) ** 2), prices[part])[-1])

    best = limit(slice(None))
    gap = max(abs(best - limit(slice(1, None))), abs(best - limit(slice(-1))))
    return Value(best, 2 * gap + 4 * max(value.accuracy for value in values))
