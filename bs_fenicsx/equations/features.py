"""The places where one asset's value is sharp, followed back from maturity, for the mesh to be graded by."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.exercise import first_exercised
from bs_fenicsx.equations.periods import Period
from bs_fenicsx.equations.window import Motion
from bs_fenicsx.fem.problem import STRONG_PECLET, Array

_THINNEST = 1e-10
_WITHIN = np.array([[0.15], [0.5], [0.85]])


class Features(NamedTuple):
    """Log prices, and the length over which the value varies at each: 0 at a fresh kink."""

    centres: Array
    widths: Array

    def plus(self, centres: ArrayLike, widths: ArrayLike = 0.0) -> Features:
        centres = np.ravel(centres)
        return Features(np.concatenate([self.centres, centres]), np.concatenate([self.widths, widths + 0 * centres]))

    def before_dividend(self, motion: Motion, kept: float, cash: float) -> Features:
        after = motion.prices(self.centres)
        widths = np.minimum(self.widths, 1.0) * after / (after + cash) if cash else self.widths
        return Features(motion.log((after + cash) / kept), widths)


NONE = Features(np.empty(0), np.empty(0))


def of_pieces(ends: Array) -> Features:
    """For a coefficient that is a polynomial only between these ends."""
    return Features((ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2)


def through(features: Features, period: Period, motion: Motion) -> tuple[Features, Features]:
    """What a period's mesh must resolve, and what is left of it when the period opens."""
    walls = [(period.lower, period.upper)[end] for end in period.walls]
    # One more is no kink. It stands for the shape of a local vol, or else for the exponential in every payoff,
    # which must be followed more closely where its error is made again at each date.
    near_spot = min(max(0.0, period.lower), period.upper)
    smooth = 0.0 if motion.local else 1.0 if period.share == 1 else 0.35
    centres = np.concatenate([features.centres - period.velocity * period.length, walls, [near_spot]])
    widths = np.concatenate([features.widths, [0.0] * len(walls), [smooth]])
    variance, drift = _mean_motion(centres, period, motion)
    widened = np.maximum(np.sqrt(widths**2 + variance * period.length), _THINNEST)
    travel = drift * period.length
    left = Features(centres - travel, widened)
    # A front that a strong drift carries far reaches today only through a Gaussian, and need be no finer than that.
    blur = np.maximum(0.5 * np.sqrt(variance * period.opens), _THINNEST) if period.peclet > STRONG_PECLET else _THINNEST
    needed = Features(left.centres, np.maximum(widened, blur))
    if (stages := int(min((np.abs(travel) / needed.widths).max(), 30.0) + 0.5)) > 0:
        part = (np.arange(1, stages + 1)[:, None] / (stages + 1)) ** 1.5
        on_the_way = np.maximum(np.sqrt(widths**2 + variance * period.length * part), blur)
        needed = needed.plus(centres - travel * part, on_the_way.ravel())
    # The open ends let no flux through, which makes a layer. It is harmless, if no wide cell carries it inward.
    if (reached := max(3 * float(variance[-1] * period.closes) ** 0.5, _THINNEST)) < (period.upper - period.lower) / 6:
        needed = needed.plus([period.lower, period.upper], reached)
    left = Features(left.centres[:-1], left.widths[:-1])
    for index, wall in enumerate(walls, start=len(features.centres)):
        layer = max(min(widened[index], variance[index] / max(abs(drift[index]), 1e-300)), _THINNEST)
        if (drift[index] > 0) == (wall == period.lower):  # paths that start off the wall soon escape it
            needed, left = needed.plus(wall, layer), left.plus(wall, layer)
        elif period.peclet > STRONG_PECLET:
            needed = needed.plus(wall, layer)
    return needed, _pruned(left, period) if period.opens else left


def along_boundary(boundary: Array | None, period: Period, motion: Motion, case: Case) -> Features:
    """Small cells where the exercise boundary passes, as the value's second derivative jumps there.

    They are smallest where it lingers, and where paths from the spots of interest are likely to meet it.
    """
    contract = case.contract
    kink = motion.log(np.array([contract.strike]))
    variance, drift = (float(each[0]) for each in _mean_motion(kink, period, motion))
    vol, drift = max(variance**0.5, _THINNEST), drift + period.velocity
    _, _, rates = motion.at(np.clip(kink, period.lower, period.upper), period.opens + period.length / 2)
    # The time value falls off over the shortest of four lengths: of diffusion, drift, discounting and the payoff.
    decay = 0.0 if period.velocity else abs(drift) / vol**2
    length = 1 / (1 / (vol * period.length**0.5) + decay + float(np.abs(rates).mean()) ** 0.5 / vol + 0.5)
    features = NONE.plus(kink - period.velocity * period.length, 0.06 * length)
    if boundary is None:  # not known yet: it starts where exercise first pays, and moves into the money
        first = motion.log(first_exercised(case)) - period.velocity * period.length
        return features.plus(first + contract.sign * length * np.linspace(0.25, 2.5, 10), 0.3 * length)
    rows = boundary[(boundary[:, 0] >= period.opens) & (boundary[:, 0] < period.closes)]
    rows = rows[:: max(1, len(rows) // 24)]
    lowest, highest = period.likely
    for prices in rows.T[1:]:
        seen = (prices > 0) & (prices < np.inf)
        if seen.sum() < 2:
            continue
        times, x = rows[seen, 0], motion.log(prices[seen])
        start = x - drift * (times - period.opens)
        away = np.maximum(np.maximum(lowest - start, start - highest), 0.0)
        unlikely = (away / vol) ** 2 / np.maximum(times, 1e-4 * period.closes)
        centres = x - period.velocity * (times - period.opens)
        gaps = np.abs(np.diff(centres))
        ages = period.closes - times
        swept = np.abs(centres - np.interp(ages / 2, ages[::-1], centres[::-1]))
        fine = 0.2 * length * np.exp(np.minimum(unlikely - min(unlikely.min(), 16.0), 60.0) / 10)
        fine *= np.sqrt(np.clip(3 * swept / length, 0.01, 1.0))
        features = features.plus(
            (centres[1:] + centres[:-1]) / 2, np.maximum(np.minimum(fine[1:], fine[:-1]), 0.1 * gaps)
        )
    return features


def _mean_motion(x: Array, period: Period, motion: Motion) -> tuple[Array, Array]:
    """Variance, and drift relative to the frame, over a period."""
    if not motion.local:
        mean_variance, mean_drift, _ = motion.mean(period.opens, period.closes)
        return np.full(len(x), mean_variance), np.full(len(x), mean_drift - period.velocity)
    x, elapsed = np.clip(x, period.lower, period.upper), period.length * _WITHIN
    variance, drift, _ = motion.at(x + period.velocity * elapsed, period.opens + elapsed)
    zero = np.zeros((len(elapsed), len(x)))
    return (variance + zero).sum(axis=0) / len(elapsed), (drift + zero).sum(axis=0) / len(elapsed) - period.velocity


def _pruned(features: Features, period: Period) -> Features:
    """Without those that are out of reach, and with only the widest of those that are alike in place and width."""
    centres, widths = features
    near = (centres + 10 * widths > period.lower) & (centres - 10 * widths < period.upper)
    kept = {}
    for width, centre in sorted(zip(widths[near].tolist(), centres[near].tolist(), strict=True)):
        size = math.floor(2 * math.log2(width))
        kept[size, round(centre / 2 ** (size / 2 + 1))] = centre, width
    return Features(*np.reshape(list(kept.values()), (-1, 2)).T)
