"""Where an asset's log price can be at each time, and so where the equation has to be solved."""

from itertools import pairwise
from math import ceil, exp, log
from typing import NamedTuple

import numpy as np

from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.one_asset.motion import CEILING, FLOOR, Motion

#: Gamma is a second difference: across less than this to each side, in log price, it would be round-off.
LEAST_EXTENT = 0.004

#: At each level, a domain under a local vol grows by this part of its length at each open end.
GROWTH = 0.022
_STEPS = 24
_OUTWARD = np.array([0.0, 0.35, 0.7, 1.0])


class Envelope(NamedTuple):
    """The edges at some times, straight in between; and under a local vol, the variance that each has gathered."""

    times: list[float]
    lower: list[float]
    upper: list[float]
    clocks: tuple[float, float] = (0.0, 0.0)

    def between(self, opens: float, closes: float) -> "Envelope":
        times = [opens, *(time for time in self.times if opens < time < closes), closes]
        lower, upper = (np.interp(times, self.times, edge).tolist() for edge in (self.lower, self.upper))
        return Envelope(times, lower, upper)

    def crossings(self, level: float) -> list[float]:
        """The times at which an edge passes a level."""
        return [
            earlier + (later - earlier) * (a - level) / (a - b)
            for edge in (self.lower, self.upper)
            for (earlier, later), (a, b) in zip(pairwise(self.times), pairwise(edge), strict=True)
            if (a > level) != (b > level)
        ]

    def holds(self, level: float) -> bool:
        """At any time but an instant."""
        edges = zip(pairwise(self.lower), pairwise(self.upper), strict=True)
        return any(sum(lower) < 2 * level < sum(upper) for lower, upper in edges)

    def after(self, dividend: Dividend | None, motion: Motion) -> "Envelope":
        """Its last edges alone, once a dividend is paid."""
        lower, upper = self.lower[-1], self.upper[-1]
        if dividend is not None:
            lower = max(dropped(lower, dividend, motion), min(lower, FLOOR))
            upper = max(dropped(upper, dividend, motion), min(upper, FLOOR + 1))
        return Envelope(self.times[-1:], [lower], [upper], self.clocks)


def dropped(x: float, dividend: Dividend, motion: Motion) -> float:
    """A log price after a dividend."""
    if not dividend.cash:
        return x + log(dividend.kept)
    return motion.log_price(dividend.kept * motion.reference * exp(min(x, 600.0)) - dividend.cash)


def leap(motion: Motion, start: Envelope, closes: float, reach: float, widest: bool = False) -> Envelope:
    """Carry the edges to a later time, `reach` standard deviations from the drift; if `widest`, neither turns back."""
    if motion.local or motion.tails:
        return traced(motion, start, closes, reach)
    (opens,), (lower,), (upper,), _ = start
    before = motion.mean(0.0, opens)[0] * opens if opens else 0.0
    variance, drift, _ = motion.mean(opens, closes)
    moved, widened = drift * (closes - opens), reach * ((before + variance * (closes - opens)) ** 0.5 - before**0.5)
    down, up = (min(moved, 0.0), max(moved, 0.0)) if widest else (moved, moved)
    return Envelope([opens, closes], [lower, lower + down - widened], [upper, upper + up + widened])


def traced(motion: Motion, start: Envelope, closes: float, reach: float) -> Envelope:
    """As `leap`, but with the edges at times on the way too."""
    envelope = _traced_without_tails(motion, start, closes, reach)
    if motion.tails is None or not reach:
        return envelope
    down, up = (each - each[0] for each in motion.tails(np.array(envelope.times)))
    return envelope._replace(lower=(envelope.lower - down).tolist(), upper=(envelope.upper + up).tolist())


def _traced_without_tails(motion: Motion, start: Envelope, closes: float, reach: float) -> Envelope:
    opens, steps = start.times[0], _STEPS
    if motion.local:
        part = (closes**0.5 - opens**0.5) / motion.dates[-1] ** 0.5
        steps = ceil(part * (_STEPS / 2 if motion.market.is_steady else _STEPS))
    times = (opens**0.5 + (closes**0.5 - opens**0.5) / steps * np.arange(steps + 1)) ** 2
    times[0], times[-1] = opens, closes
    if motion.local:
        return _traced_locally(motion, start, times.tolist(), reach)
    rate, drift, _ = motion.mean(opens, closes)
    overtaken = rate / max(drift**2, 1e-300)
    if 0 < overtaken < times[1] - opens:  # the drift outruns the spread within the first step: look closer
        times = np.union1d(times, opens + np.geomspace(overtaken, times[1] - opens, 40)[:-1])
    gathered, moved, _ = motion.gathered(times)
    widened = reach * np.sqrt(np.maximum(gathered, 0.0))
    moved, widened = moved - moved[0], widened - widened[0]
    return Envelope(
        times.tolist(), (start.lower[0] + moved - widened).tolist(), (start.upper[0] + moved + widened).tolist()
    )


def _traced_locally(motion: Motion, start: Envelope, times: list[float], reach: float) -> Envelope:
    """An edge moves at its own vol, on the clock of the largest vol between it and the middle."""
    lower, upper, clocks = start.lower.copy(), start.upper.copy(), list(start.clocks)
    middle = (lower[0] + upper[0]) / 2
    for earlier, later in pairwise(times):
        places = middle + np.multiply.outer((lower[-1] - middle, upper[-1] - middle), _OUTWARD)
        rates, drifts = ((each + 0 * places).tolist() for each in motion.at(places, (earlier + later) / 2)[:2])
        step = later - earlier
        for side, (edge, sign, furthest) in enumerate(((lower, -1, min), (upper, 1, max))):
            largest, before = max(*rates[side], 1e-300), clocks[side]
            clocks[side] += largest * step
            widened = reach * (rates[side][-1] / largest) ** 0.5 * (clocks[side] ** 0.5 - before**0.5)
            edge.append(min(max(edge[-1] + furthest(drifts[side]) * step + sign * widened, FLOOR), CEILING))
        middle = min(max(middle + drifts[0][0] * step, lower[-1]), upper[-1])
    return Envelope(times, lower, upper, (clocks[0], clocks[1]))
