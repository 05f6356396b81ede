"""Curves from tables of quotes. A table's rows are sorted by time, and then by price."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import exp, log

import numpy as np

from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.market.market import Coefficient, Dividend

#: From a rate and a time in years, to the log of what 1 grows to.
_GROWTH: Mapping[str, Callable[[Array, Array], Array]] = {
    "continuous": lambda rate, time: rate * time,
    "annual": lambda rate, time: np.log1p(rate) * time,
    "semiannual": lambda rate, time: np.log1p(rate / 2) * 2 * time,
    "simple": lambda rate, time: np.log1p(rate * time),
}
#: With more kinks in price than this, a local vol is taken for smooth.
_MOST_CORNERS = 1000


def stepwise(key: str, ends: Array, values: Array) -> Curve:
    """Each value holds up to its end, and the last one for ever."""
    inner = ends[: len(values) - 1]
    extremes = float(values.min()), float(values.max())
    return Curve(
        key,
        lambda _, time: values[inner.searchsorted(time, "right")],
        uses_spot=False,
        times=tuple(inner.tolist()),
        stepwise=True,
        extremes=extremes,
    )


def _slopes(times: Array, totals: Array) -> Array:
    return np.diff(totals, prepend=0.0) / np.diff(times, prepend=0.0)


def of_zero_rates(table: Array, compounding: str) -> Curve:
    """A bump moves the rates as they are quoted."""
    times, rates = table.T
    with np.errstate(all="ignore"):
        growth = _GROWTH[compounding](rates, times)
    if not np.isfinite(growth).all():
        rate = rates[~np.isfinite(growth)][0]
        raise InputError(f"zero_rates has a rate of {rate:g}, which leaves nothing when compounded {compounding}")
    curve = stepwise("rate", times, _slopes(times, growth))
    return replace(curve, bumped=lambda size: of_zero_rates(np.add(table, (0.0, size)), compounding))


def of_discount_factors(table: Array) -> Curve:
    return stepwise("rate", table[:, 0], _slopes(table[:, 0], -np.log(table[:, 1])))


def of_implied_vols(table: Array) -> Curve:
    """Total variance is linear in time, and beyond the last quote its vol stays. A bump moves the quotes."""
    times, vols = table.T
    totals = rising(vols * vols * times, times)
    variances = np.append(np.maximum(_slopes(times, totals), 0.0), totals[-1] / times[-1])
    return replace(
        stepwise("vol", times, np.sqrt(variances)), bumped=lambda size: of_implied_vols(np.add(table, (0.0, size)))
    )


def rising(totals: Array, times: Array) -> Array:
    """The total variances that never fall, and are nearest to these in vol."""
    if (np.diff(totals) >= 0).all():
        return totals
    from scipy.optimize import isotonic_regression

    return isotonic_regression(np.sqrt(totals), weights=1 / times).x ** 2


def of_forwards(
    table: Array, spot: float, rate: Coefficient, breaks: list[float], dividends: Mapping[float, Dividend]
) -> Curve:
    """The yield, flat between pillars, that with the dividends takes the spot to each forward."""
    interest, yields, start, price = integral(spot, breaks, rate), [], 0.0, spot
    for end, forward in table.tolist():
        dates = [*sorted(date for date in dividends if start < date <= end or date == start == 0), end]
        lengths, growths = np.diff(dates, prepend=start).tolist(), np.diff(interest([start, *dates])).tolist()
        stretches = list(zip(lengths, growths, [*map(dividends.__getitem__, dates[:-1]), Dividend()], strict=True))
        yields.append(_yield_between(price, forward, stretches, end))
        start, price = end, forward
    return stepwise("dividend_yield", table[:, 0], np.array(yields))


def _yield_between(price: float, forward: float, stretches: list[tuple[float, float, Dividend]], end: float) -> float:
    """Newton's method on the price that the forward implies at the start, whose log is convex in the yield."""
    carry = 0.0
    for _ in range(100):
        needed, slope = forward, 0.0
        for length, growth, dividend in reversed(stretches):
            factor = exp(min(carry * length - growth, 300.0))
            needed = dividend.before(needed) * factor
            slope = slope / dividend.kept * factor + length * needed
        step = log(needed / price) * needed / slope if slope else np.inf
        if not abs(carry := carry - step) < 1e4:
            break
        if abs(step) * end < 1e-14:
            return carry
    raise InputError(f"forwards cannot be reached at {end:.6g} years: the dividends take all of the spot")


def of_local_vols(table: Array) -> Curve:
    """Linear in price at each time, linear between times, and flat beyond the table."""
    (times, starts), prices = np.unique(table[:, 0], return_index=True), np.unique(table[:, 1])
    vols = np.array([np.interp(prices, rows[:, 1], rows[:, 2]) for rows in np.split(table, starts[1:])])
    vols = np.pad(vols, ((0, 1), (0, 1)), mode="edge")

    def at(spot: Array, time: Array) -> Array:
        (row, later), (column, higher) = _place(times, time), _place(prices, spot)
        before, after = (vols[each, column] * (1 - higher) + vols[each, column + 1] * higher for each in (row, row + 1))
        return before + later * (after - before)

    corners = tuple(prices.tolist()) if len(prices) <= _MOST_CORNERS else ()
    return Curve(
        "vol",
        at,
        uses_spot=bool(np.ptp(vols, axis=1).any()),
        uses_time=bool(np.ptp(vols, axis=0).any()),
        times=tuple(times.tolist()),
        prices=corners,
    )


def _place(knots: Array, x: Array) -> tuple[np.ndarray, Array]:
    """The knot at or below each x, and the part of the way to the next."""
    place = np.interp(x, knots, np.arange(len(knots), dtype=float))
    below = np.nan_to_num(place).astype(int)
    return below, place - below
