"""Where a curve is not smooth. High order needs a step to end there, or a vertex to stand there."""

from functools import lru_cache
from math import log

import numpy as np

from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.market import Market
from bs_fenicsx.market.search import SAMPLES, find_breaks, halvings, merged


def time_breaks(market: Market, maturity: float) -> list[float]:
    """Years from now, strictly between 0 and maturity."""
    curves = [curve for curve in market.curves if curve.uses_time]
    found = (_in_time(curve, market.spot, maturity) if curve.times is None else curve.times for curve in curves)
    return merged([time for times in found for time in times], 0.0, maturity)


def breaks_of(curves: list[Curve], maturity: float) -> list[float]:
    """The breaks of some curves of time alone."""
    return merged([time for curve in curves for time in _in_time(curve, (1.0,), maturity)], 0.0, maturity)


def smooth_spans(market: Market, maturity: float) -> list[float]:
    """Today, the breaks, and maturity."""
    return [0.0, *time_breaks(market, maturity), maturity] if market.curves and maturity else [0.0, maturity]


def price_breaks(
    market: Market, asset: int, lower: float, upper: float, times: list[float]
) -> tuple[list[float], Array]:
    """At some times, in log(S / spot) from `lower` to `upper`: the kinks and jumps, and the ends of smooth pieces."""
    spot = market.spot[asset] or 1.0
    breaks: list[float] = []
    halves: list[float] = []
    for curve in (market.vol[asset], market.rate, market.dividend_yield[asset]):
        if isinstance(curve, Curve) and curve.uses_spot and curve.prices is not None:
            breaks += [log(price / spot) for price in curve.prices if price > 0]
        elif isinstance(curve, Curve) and curve.uses_spot:

            def values(x: Array, curve: Curve = curve) -> Array:
                return np.sum([curve.unchecked(spot * np.exp(x), time) for time in times], axis=0)

            marks = [np.log(mark / spot) for mark in curve.landmarks if mark > 0]
            found = merged(find_breaks(values, lower, upper, marks), lower, upper) if curve.kinked else []
            breaks += found
            halves += halvings(values, [lower, *found, upper], SAMPLES // 4)
    return merged(breaks, lower, upper), np.array([lower, *merged(breaks + halves, lower, upper), upper])


@lru_cache(maxsize=8)
def _in_time(curve: Curve, spots: tuple[float, ...], maturity: float) -> list[float]:
    prices = np.outer(spots, (0.79, 1.0, 1.27) if curve.uses_spot else 1.0).ravel()

    def values(times: Array) -> Array:
        return np.sum([curve.unchecked(price, times) for price in prices], axis=0)

    found = merged(find_breaks(values, 0.0, maturity, list(curve.landmarks)), 0.0, maturity) if curve.kinked else []
    return [*found, *halvings(values, [0.0, *found, maturity], SAMPLES)]
