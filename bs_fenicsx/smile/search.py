"""The local vol of one period: the smoothest that meets its expiry's quotes, by least squares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.surface import Stretch
from bs_fenicsx.smile.period import FITTING, ROUGH, Period, State
from bs_fenicsx.smile.quotes import Quotes

#: What roughness costs, in vol. Each is tried in turn, until the quotes are met.
_PENALTIES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6)
#: The half-spread in vol of a quote that has none, and the part of a half-spread that is close enough, in the mean.
EXACT_SPREAD, _CLOSE_ENOUGH = 3e-6, 0.3
#: Where the quotes cannot be met, a smoother fit is preferred if it misses by at most so many times the least.
_MISS_ALLOWED = 1.25
#: A local vol stays within these multiples of its expiry's lowest and highest quote.
_LOWEST, _HIGHEST = 0.05, 8.0
#: For following a bump: the least penalty, and the number of steps.
_BUMP_PENALTY, _BUMP_STEPS = 1e-4, 3


class Found(NamedTuple):
    """The log of the vol at the knots, its misses, and the change of the first that undoes a change of the second.

    `smooth` are the values under the largest penalty, and `smoothing` takes a change of the one to the other's.
    """

    values: Array
    misses: Array
    inverse: Array
    smooth: Array
    smoothing: Array

    def smoothed(self, values: Array) -> Array:
        return self.smooth + self.smoothing @ (values - self.values)

    def bumped(self, period: Period, state: State, quotes: Quotes, stretches: Sequence[Stretch]) -> Array:
        """The values that miss bumped quotes by as much. A fixed number of steps makes them smooth in the bump."""
        values = self.values
        for _ in range(_BUMP_STEPS):
            prices = period.advance(state, values, stretches, FITTING).prices(quotes)[:, 0]
            values = values - self.inverse @ (quotes.misses(prices)[0] - self.misses)
        return values


def search(period: Period, state: State, stretches: Sequence[Stretch], spreads: Array) -> Found:
    quotes, roughness, spread = period.quotes, period.spline.roughness, float(np.median(spreads))
    bounds = np.log([_LOWEST * quotes.vols.min(), _HIGHEST * quotes.vols.max()])
    start = values = np.clip(_guess(period), bounds[0] + 0.1, bounds[1] - 0.1)
    weights, held = spread / spreads, np.eye(len(start)) * 1e-7  # held: a knot that no quote feels stays where it is
    latest: dict[bytes, tuple[Array, Array]] = {}

    def misses(values: Array) -> tuple[Array, Array]:
        if (key := values.tobytes()) not in latest:
            latest[key] = quotes.misses(period.advance(state, values, stretches, FITTING).prices(quotes)[:, 0])
        return latest[key]

    def slopes(values: Array) -> Array:
        by_values = period.advance(state, values, stretches, ROUGH).prices(quotes)[:, 1:]
        return (weights * misses(values)[1])[:, None] * by_values

    def residuals(values: Array, penalty: float) -> Array:
        return np.r_[weights * misses(values)[0], penalty * roughness @ values, held @ (values - start)] / spread

    def jacobian(values: Array, penalty: float) -> Array:
        return np.vstack([slopes(values), penalty * roughness, held]) / spread

    tried: list[tuple[float, float, Array]] = []
    for penalty in [each for each in _PENALTIES if each > spread / 10] or _PENALTIES[:1]:
        values = least_squares(
            residuals, values, jacobian, bounds, ftol=1e-3, xtol=1e-7, gtol=None, max_nfev=30, args=(penalty,)
        ).x
        tried.append((float(np.sqrt(np.mean((misses(values)[0] / spreads) ** 2))), penalty, values))
        if tried[-1][0] < _CLOSE_ENOUGH:
            break
    least = min(miss for miss, *_ in tried)
    _, penalty, values = next(each for each in tried if each[0] <= max(_MISS_ALLOWED * least, _CLOSE_ENOUGH))
    sloped = slopes(values)
    inverse, smooth_inverse = (
        np.linalg.pinv(np.vstack([sloped, each * roughness, held]))[:, : len(weights)]
        for each in (max(penalty, _BUMP_PENALTY), _PENALTIES[0])
    )
    return Found(values, misses(values)[0], inverse * weights, tried[0][2], smooth_inverse @ sloped)


def _guess(period: Period) -> Array:
    """At the level of the forward vol at the money, the local vol whose harmonic mean is the smile.

    That holds for a short expiry (Berestycki, Busca and Florent, 2002). From the smile itself, a steep wing would
    start out worthless, and so give the search nothing to go by.
    """
    quotes, before, share = period.quotes, period.before, 1.0
    if before:
        spent = (before.vol / period.vol) ** 2 * before.quotes.time
        share = max((quotes.time - spent) / (quotes.time - before.quotes.time), 0.25)
    knots = period.spline.knots
    vols = np.interp(knots, np.log(quotes.strikes), quotes.vols)
    if len(knots) > 2 and not before:
        vols = 1 / np.clip(np.gradient((knots - np.log(quotes.forward)) / vols, knots), 0.25 / vols, 2 / vols)
    return np.log(vols * share**0.5)
