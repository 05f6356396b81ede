"""One asset's life, cut into periods that each get a domain and a frame.

A frame that moves with the drift has no convection, so low vol is no harder than high. It has to stand still
only while an anchor (a barrier, or an exercise boundary) is within reach, and in that time the drift
crosses the domain but once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import inf, log

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.dates import dividend_dates
from bs_fenicsx.equations.exercise import break_even, exercise_can_pay, first_exercised, waits_for
from bs_fenicsx.equations.window import FLOOR, LEAST_EXTENT, Motion, Window, spread
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.curve import Curve

#: A drift of more standard deviations than this is worth a moving frame at any cost.
_STRONG_DRIFT = 4.0


@dataclass(frozen=True)
class Period:
    """Years from now. The coordinate is log(S / reference) - velocity * (t - opens).

    `walls` are the ends (0 lower, 1 upper) that are barriers. In an `obstructed` period early exercise can pay.
    When it opens, the drift and the dividends alone have taken the spots of interest to the range `likely`.
    """

    opens: float
    closes: float
    lower: float
    upper: float
    velocity: float
    walls: tuple[int, ...]
    obstructed: bool
    peclet: float
    share: float
    likely: tuple[float, float]

    @property
    def length(self) -> float:
        return self.closes - self.opens


def drift_in_deviations(motion: Motion, x: float, opens: float, closes: float) -> tuple[float, float]:
    """The mean drift, and how many standard deviations it covers in that time."""
    if motion.local:
        sampled = motion.at(x, opens + (closes - opens) * np.array([0.1, 0.3, 0.5, 0.7, 0.9]))
        variance, drift, _ = (float(each.mean()) for each in sampled)
    else:
        variance, drift, _ = motion.mean(opens, closes)
    return drift, abs(drift) * ((closes - opens) / max(variance, 1e-300)) ** 0.5


def is_drift_bound(case: Case, motion: Motion) -> bool:
    """Whether a wide range of spots would hold the frame still against a strong drift."""
    anchored = case.contract.has_barrier or bool(_anchors(case, motion))
    return anchored and drift_in_deviations(motion, 0.0, 0.0, case.contract.maturity)[1] > _STRONG_DRIFT


def plan(case: Case, motion: Motion, extent: Array, reach: float) -> list[Period]:
    """Periods in calendar order. They end before maturity if by then every path has hit a barrier."""
    floor, ceiling = _barriers(case, motion)
    barriers = [level for level in (floor, ceiling) if abs(level) < inf]
    obstructed, anchors = exercise_can_pay(case), barriers + _anchors(case, motion)
    edges = np.minimum(np.maximum(motion.log(extent), max(FLOOR, floor)), ceiling)
    edges = edges + LEAST_EXTENT * (1e-7 if is_drift_bound(case, motion) else 1.0)
    variance, likely = np.zeros(2), edges
    dividends = dividend_dates(case)
    periods: list[Period] = []
    for opens, closes in pairwise(motion.dates):
        window = spread(motion, edges, variance, opens, closes, reach)
        paused = obstructed and closes in dividends and waits_for(dividends[closes], case, motion, window)
        # With no vol at all there is no layer at an exercise boundary to stand still for.
        held = anchors if motion.local or motion.mean(opens, closes)[0] else barriers
        for piece, velocity in _frames(window, motion, held, still=obstructed or motion.local):
            if velocity and not (obstructed or motion.local):
                piece = piece.ends()  # the exponential goes from one to the other in a single leap
            if periods and (piece.upper[:2].sum() <= 2 * floor or piece.lower[:2].sum() >= 2 * ceiling):
                return periods
            period = _period(case, motion, piece, velocity, obstructed and not paused, likely)
            periods.append(period)
            if obstructed:
                likely = likely + drift_in_deviations(motion, 0.0, period.opens, period.closes)[0] * period.length
        edges, variance = np.array([window.lower[-1], window.upper[-1]]), window.variance
        if closes in dividends:
            kept, cash = dividends[closes]
            after, likely = motion.log(motion.prices(np.array([edges, likely])) * kept - cash)
            edges, likely = np.maximum(after, np.minimum(edges, [FLOOR, FLOOR + 1])), np.maximum(likely, FLOOR)
            if edges[1] <= floor:
                break
    return periods


def _period(case: Case, motion: Motion, piece: Window, velocity: float, obstructed: bool, likely: Array) -> Period:
    """With a domain that holds the window throughout, as far as the barriers."""
    contract, (floor, ceiling) = case.contract, _barriers(case, motion)
    opens, closes = piece.times[0], piece.times[-1]
    shift = velocity * (piece.times - opens)
    lower, upper = float((piece.lower - shift).min()), float((piece.upper - shift).max())
    walls: tuple[int, ...] = ()
    if not velocity:
        walls = tuple(end for end, hit in enumerate((lower <= floor, upper >= ceiling)) if hit)
        lower, upper = max(lower, floor), min(upper, ceiling)
    elif obstructed:
        # If the window stays short of exercise, the obstacle elsewhere in the domain would only disturb it.
        nearest = motion.log(first_exercised(case))
        deepest = piece.upper.max() - nearest if contract.sign > 0 else nearest - piece.lower.min()
        obstructed = bool(deepest > 1e-6 * (upper - lower))
    return Period(
        opens,
        closes,
        lower,
        max(upper, lower + 1e-9),
        velocity,
        walls,
        obstructed,
        peclet=_peclet(motion, piece, velocity),
        share=(closes - opens) / contract.maturity,
        likely=tuple(likely),
    )


def _barriers(case: Case, motion: Motion) -> tuple[float, float]:
    """In log price; infinite where there is none."""
    lower, upper = case.contract.lower_barrier, case.contract.upper_barrier
    return log(lower / motion.reference) if lower else -inf, log(upper / motion.reference) if upper else inf


def _anchors(case: Case, motion: Motion) -> list[float]:
    """Where exercise boundaries start. At a low vol they stay there."""
    if not exercise_can_pay(case):
        return []
    return [float(motion.log(level)) for level in {first_exercised(case), break_even(case)} if level]


def _peclet(motion: Motion, piece: Window, velocity: float) -> float:
    """How many standard deviations the drift covers relative to the frame, back and forth."""
    opens, closes = piece.times[0], piece.times[-1]
    if motion.local or not any(isinstance(each, Curve) for each in (motion.rate, motion.dividend_yield)):
        return 0.0 if velocity else drift_in_deviations(motion, 0.0, opens, closes)[1]
    variance, moved, _ = motion.gathered(piece.times)
    return float(np.abs(np.diff(moved - velocity * piece.times)).sum() / max(variance[-1] - variance[0], 1e-300) ** 0.5)


def _frames(window: Window, motion: Motion, anchors: list[float], still: bool) -> Iterator[tuple[Window, float]]:
    """Pieces of a window, each with its frame's velocity. `still` prefers no motion where the drift is mild."""

    def velocity(piece: Window, mild: float) -> float:
        if any(
            ((piece.lower[:-1] + piece.lower[1:] < 2 * a) & (piece.upper[:-1] + piece.upper[1:] > 2 * a)).any()
            for a in reached
        ):
            return 0.0
        middle = float(piece.lower[0] + piece.upper[0]) / 2 if motion.local and piece.lower[0] > FLOOR else 0.0
        drift, deviations = drift_in_deviations(motion, middle, piece.times[0], piece.times[-1])
        return drift if deviations >= mild and not (motion.local and piece.lower.min() <= FLOOR) else 0.0

    opens, closes = window.times[0], window.times[-1]
    reached = [anchor for anchor in anchors if window.lower.min() < anchor < window.upper.max()]
    if not reached:
        yield window, velocity(window, _STRONG_DRIFT if still else 0.0)
    elif drift_in_deviations(motion, 0.0, opens, closes)[1] <= _STRONG_DRIFT:
        yield window, 0.0
    else:
        cuts = sorted({time for anchor in reached for time in window.crossings(anchor) if opens < time < closes})
        pieces = [window.between(*ends) for ends in pairwise([opens, *cuts, closes])]
        for speed, group in groupby(pieces, key=lambda piece: velocity(piece, _STRONG_DRIFT / 2)):
            joined = list(group)
            yield window.between(joined[0].times[0], joined[-1].times[-1]), speed
