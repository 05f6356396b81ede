"""The shape of a fitted local vol: constant in time between expiries, and its log a spline in log price."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from bs_fenicsx.market.curve import Array, Curve

#: All periods lie side by side in one piecewise polynomial, each in so much of log price.
_ROOM = 256.0


class Spline:
    """Natural and cubic between the knots. Beyond them it levels off within a `wing`, with no jump in its curvature.

    `edges` are the ends of its pieces. It is linear in its values at the knots.
    """

    def __init__(self, knots: Array, deviation: float) -> None:
        self.knots, count = knots, len(knots)
        spaces = np.diff(knots)[[0, -1]] if count > 1 else np.full(2, deviation)
        wings = np.minimum(3 * spaces, 2 * deviation)
        self.edges = np.r_[knots[0] - wings[0], knots, knots[-1] + wings[1]]
        pieces, unit, slopes = np.zeros((5, count + 3, count)), np.eye(count), np.zeros((2, count))
        if count > 1:
            cubic = CubicSpline(knots, unit, bc_type="natural")
            pieces[1:, 2:-2], slopes = cubic.c, cubic(knots[[0, -1]], 1)
        (left, right), (lower, upper) = wings, slopes
        pieces[:, 1] = np.outer([-0.5 / left**3, 1 / left**2, 0, 0, -left / 2], lower)
        pieces[:, -2] = np.outer([0.5 / right**3, -1 / right**2, 0, 1, 0], upper)
        pieces[-1, 1] += unit[0]
        pieces[-1, -2] += unit[-1]
        pieces[-1, 0], pieces[-1, -1] = pieces[-1, 1], unit[-1] + right / 2 * upper
        self.basis = PPoly(pieces, np.r_[-_ROOM / 2, self.edges, _ROOM / 2])
        # Its slope and its curvature, over standard deviations: their squares sum to how rough it is.
        gaps = np.diff(knots)[:, None] / deviation
        rises = np.diff(unit, axis=0) / gaps
        bends = np.diff(rises, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
        self.roughness = np.vstack([bends, 0.3 * rises * np.sqrt(gaps)])


def log_of(prices: Array) -> Array:
    return np.log(np.minimum(np.maximum(prices, 1e-50), 1e50))


def local_vol(spot: float, expiries: Sequence[float], splines: Sequence[Spline], values: Sequence[Array]) -> Curve:
    """After the last expiry the variance at each price is its mean until then, as in a term structure."""
    last, lengths = splines[-1], np.diff([0.0, *expiries])
    variances = [np.exp(2 * spline.basis(last.knots) @ each) for spline, each in zip(splines, values, strict=True)]
    splines, values = [*splines, last], [*values, np.log(lengths @ variances / expiries[-1]) / 2]
    starts = [spline.basis.x[:-1] + _ROOM * period for period, spline in enumerate(splines)]
    pieces = np.hstack([spline.basis.c @ each for spline, each in zip(splines, values, strict=True)])
    logs, ends = PPoly(pieces, np.concatenate([*starts, [_ROOM * len(splines)]])), np.array(expiries)
    return Curve(
        "vol",
        lambda prices, times: np.exp(logs(log_of(prices / spot) + _ROOM * ends.searchsorted(times, "right"))),
        times=tuple(expiries),
        prices=(),
        stepwise=True,
        extremes=(0.0, np.inf),
    )
