"""The shape of a fitted local vol: constant in time between expiries, and its log a spline in log price."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.surface import FittedVol

#: All periods lie side by side in one piecewise polynomial, each in so much of log price.
_PERIOD_WIDTH = 256.0
#: In the log of the vol. It sets how soon the pricing solver meets its tolerance.
_PARTED = 0.02


class Spline:
    """Cubic, and linear in its values at the knots. Beyond them it follows their trend for a while, and levels off.

    `edges` are the ends of its pieces.
    """

    def __init__(self, knots: Array, deviation: float) -> None:
        self.knots, unit = knots, np.eye(len(knots))
        (below, lower), (above, upper) = (_wing(knots, unit, deviation, way) for way in (-1, 1))
        self.edges, values = np.r_[below[::-1], knots, above], np.vstack([lower[::-1], unit, upper])
        pieces = np.pad(CubicSpline(self.edges, values, bc_type="clamped").c, ((0, 0), (1, 1), (0, 0)))
        pieces[-1, [0, -1]] = values[[0, -1]]
        self.basis = PPoly(pieces, np.r_[-_PERIOD_WIDTH / 2, self.edges, _PERIOD_WIDTH / 2])
        # Its slope and its curvature, over standard deviations: their squares sum to how rough it is.
        gaps = np.diff(knots)[:, None] / deviation
        rises = np.diff(unit, axis=0) / gaps
        bends = np.diff(rises, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
        self.roughness = np.vstack([bends, 0.3 * rises * np.sqrt(gaps)])

    def widths(self, values: Array) -> Array:
        """At each edge, the distance at which the two cubics that meet there have parted by `_PARTED`."""
        return (_PARTED / (np.abs(np.diff(self.basis.c[0] @ values)) + _PARTED)) ** (1 / 3)


def _wing(knots: Array, values: Array, deviation: float, way: int) -> tuple[Array, Array]:
    """Places below (-1) or above (1) the knots, and the values there. One knot may be off, so several set the trend."""
    if len(knots) == 1:
        return knots + way * deviation, values
    knots, values = knots[::way], values[::way]
    behind, space = knots - knots[-1], abs(knots[-1] - knots[-2])
    slope = np.polyfit(behind, values, 1, w=np.exp(-np.abs(behind) / max(deviation, space)))[0]
    length = min(max(2 * deviation, space), abs(behind[0]))
    parts = np.geomspace(min(space / length, 0.3), 1.0, 4)
    onward = way * length
    return knots[-1] + onward * parts, values[-1] + np.outer(onward * (parts - parts**3 + parts**4 / 2), slope)


def log_of(prices: Array) -> Array:
    return np.log(np.minimum(np.maximum(prices, 1e-50), 1e50))


def local_vol(
    spot: float, expiries: Sequence[float], splines: Sequence[Spline], values: Sequence[Array], smooth: Sequence[Array]
) -> Curve:
    """After the last expiry the variance at each price is a mean until then, as in a term structure.

    It is the mean of `smooth` values, since the spikes that rough quotes need would outweigh the rest.
    """
    last, lengths = splines[-1], np.diff([0.0, *expiries])
    variances = [np.exp(2 * spline.basis(last.knots) @ each) for spline, each in zip(splines, smooth, strict=True)]
    splines, values = [*splines, last], [*values, np.log(lengths @ variances / expiries[-1]) / 2]
    starts = [spline.basis.x[:-1] + _PERIOD_WIDTH * period for period, spline in enumerate(splines)]
    pieces = np.hstack([spline.basis.c @ each for spline, each in zip(splines, values, strict=True)])
    logs, ends = PPoly(pieces, np.concatenate([*starts, [_PERIOD_WIDTH * len(splines)]])), np.array(expiries)
    bends = [
        np.column_stack(np.broadcast_arrays(*times, spot * np.exp(spline.edges), spline.widths(each)))
        for times, spline, each in zip(pairwise([0.0, *expiries, np.inf]), splines, values, strict=True)
    ]
    return FittedVol(
        "vol",
        lambda prices, times: np.exp(logs(log_of(prices / spot) + _PERIOD_WIDTH * ends.searchsorted(times, "right"))),
        times=tuple(expiries),
        prices=(),
        stepwise=True,
        extremes=(0.0, np.inf),
        bends=np.vstack(bends),
    )
