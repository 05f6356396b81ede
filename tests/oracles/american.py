"""American calls and puts: exact limits, QuantLib's integral-equation engine, and Bermudan bounds."""

import math
from dataclasses import replace

import numpy as np
import QuantLib as ql

from .finite_differences import finite_difference_value
from .images import images_value
from .option import ROUND_OFF, Option, Value, rounded
from .quantlib_terms import integral_equation_contract
from .recursion import recursion_value

SCHEMES = [(48, 24, 24, 1e-10), (96, 40, 48, 1e-12)]  # quadrature points, iterations, Chebyshev points, tolerance
BERMUDAN_DATES = 48


def worth_waiting(option):
    """Whether holding beats exercising between dividends: r K - q S has the option's sign wherever it pays."""
    low, high = option.lower_barrier or 0.0, option.upper_barrier or 1e300
    low, high = (max(low, option.strike), high) if option.sign > 0 else (low, min(high, option.strike))
    carries = (option.sign * (option.rate * option.strike - option.dividend_yield * spot) for spot in (low, high))
    return low >= high or min(carries) >= 0


def one_touch(option):
    """An American digital as a rebate paid at the strike; at a negative rate it may be better to wait."""
    if option.rate < 0 or option.barriers or option.dividend_dates:
        return None
    side = "upper_barrier" if option.sign > 0 else "lower_barrier"
    return images_value(replace(option, exercise="european", rebate=option.cash, **{side: option.strike}))


def free_boundary_value(option):
    """A call or put that may be exercised at any time."""
    if option.barriers:
        return None
    if option.dividend_dates:
        return finite_difference_value(option) or between_bermudans(option)
    put = option
    if option.sign > 0:  # put-call symmetry
        swapped = {"spot": option.strike, "strike": option.spot, "rate": option.dividend_yield}
        put = replace(option, payoff="put", dividend_yield=option.rate, **swapped)
    if put.rate < 0:  # two exercise boundaries, which the engine does not take
        return finite_difference_value(option) or between_bermudans(option)
    bounds = _put_bounds(put)
    if bounds.accuracy <= 1e-12 * (bounds.price + 1e-2 * put.strike):
        return bounds
    engine = _integral_equation(put)
    if engine and abs(engine.price - bounds.price) <= engine.accuracy + bounds.accuracy:
        return min(engine, bounds, key=lambda value: value.accuracy)
    return bounds


def _middle(low, high):
    return Value((low + high) / 2, abs(high - low) / 2).plus(0.0)


def _put_bounds(put):
    """Below: exercising at the perpetual put's boundary, if it is reached in time. Above: the perpetual put."""
    drift, moneyness = put.rate - put.dividend_yield - put.vol**2 / 2, math.log(put.spot / put.strike)
    european = images_value(put).price
    times = put.maturity * np.linspace(0, 1, 201)[1:]
    if moneyness > 0 and np.min((moneyness + drift * times) / (put.vol * np.sqrt(times))) > 9:
        return rounded(european, put.strike)  # it never comes into the money

    root = math.sqrt(drift**2 + 2 * put.rate * put.vol**2)
    power = (drift + root) / put.vol**2 if drift >= 0 else 2 * put.rate / (root - drift)
    if power == 0:
        return _middle(european, put.strike)
    boundary = put.strike * power / (1 + power)
    if put.spot <= boundary:
        return rounded(put.strike - put.spot)
    perpetual = put.strike / (1 + power) * math.exp(-power * (moneyness + math.log1p(1 / power)))
    stopped = images_value(replace(put, lower_barrier=boundary)).price
    return _middle(max(stopped, european, put.strike - put.spot), perpetual + ROUND_OFF * put.strike)


def _engine_price(put, *settings):
    """QdFpAmericanEngine's price per unit of strike; NaN where it gives up."""
    try:
        return integral_equation_contract(replace(put, spot=put.spot / put.strike, strike=1.0), *settings).NPV()
    except RuntimeError:
        return math.nan


def put_boundary(maturity, rate, vol, dividend_yield):
    """Roughly the spot, per unit of strike, below which a put is exercised today."""
    put = Option("put", 1.0, 1.0, maturity, rate, vol, dividend_yield, exercise="american")
    scheme, low, high = ql.QdFpAmericanEngine.accurateScheme(), 0.0, 1.0
    for _ in range(24):
        spot = (low + high) / 2
        time_value = _engine_price(replace(put, spot=spot), scheme) - (1 - spot)
        low, high = (low, spot) if time_value > 1e-7 * rate * maturity else (spot, high)
    return high


def _integral_equation(put):
    """The engine's price, with the gap between two schemes as its accuracy."""
    schemes = [ql.QdFpLegendreTanhSinhScheme(*scheme) for scheme in SCHEMES]
    # Each form of the fixed-point equation is unstable somewhere, so the second gets its turn where the first fails.
    values = []
    for equation in (ql.QdFpAmericanEngine.FP_B, ql.QdFpAmericanEngine.FP_A):
        coarse, fine = (_engine_price(put, scheme, equation) for scheme in schemes)
        gap = abs(fine - coarse)
        if gap <= 1e-4 * max(fine, 1e-3):
            values.append(Value(fine, 2 * gap + 2e-9 * fine + 1e-12).times(put.strike))
        if gap <= 1e-7 * max(fine, 1e-3):
            break
    return min(values, key=lambda value: value.accuracy, default=None)


def between_bermudans(option):
    """Coarse but certain: waiting for the next of many exercise dates loses at most the carry of one period."""
    period = option.maturity / BERMUDAN_DATES
    # With its exercise still American, the recursion also offers exercise just before each of its dates.
    times = [*(period * np.arange(1, BERMUDAN_DATES)).tolist(), *option.dividend_dates]
    bermudan = recursion_value(replace(option, exercise_times=times))
    rate, dividend_yield = option.rate, option.dividend_yield
    if option.sign > 0:
        carry = option.spot * max(dividend_yield, dividend_yield - rate, 0)
        growth = math.exp(max(-dividend_yield, 0) * option.maturity)
    else:
        carry = option.strike * max(rate, rate - dividend_yield, 0)
        growth = math.exp(max(-rate, 0) * option.maturity)
    return _middle(bermudan.price - bermudan.accuracy, bermudan.price + bermudan.accuracy + carry * growth * period)
