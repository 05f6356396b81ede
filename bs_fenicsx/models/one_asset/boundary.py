"""Small cells where the exercise boundary passes, as the value's second derivative jumps there."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import exp, inf

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.models.one_asset.exercise import Exercise
from bs_fenicsx.models.one_asset.kinks import THINNEST, Feature
from bs_fenicsx.models.one_asset.legs import Leg
from bs_fenicsx.models.one_asset.motion import Motion

_MOST_ROWS = 6
#: How far from a formula's kink exercise may start, in the lengths over which its time value falls off.
_DEPTHS = tuple(side * depth for side in (-1, 1) for depth in (0.4, 1.0, 1.6, 2.2, 2.8))


class Boundary:
    """From rows (time, lowest price, highest price) in order of time."""

    def __init__(self, rows: Array, motion: Motion) -> None:
        self._times, *self._ends = rows.T.tolist()
        self._log_price = motion.log_price

    def at(self, time: float, after: bool = False) -> list[float]:
        """The log prices of its closed ends on a date, or just `after` that."""
        row = bisect_right(self._times, time) - 1 if after else bisect_left(self._times, time)
        if not (0 <= row < len(self._times) and self._times[row] == time):
            return []
        return [self._log_price(end[row]) for end in self._ends if 0 < end[row] < inf]

    def paths(self, opens: float, closes: float) -> list[list[tuple[float, float]]]:
        """For each end, some of its times and log prices."""
        first, last = bisect_left(self._times, opens), bisect_left(self._times, closes)
        rows = [*range(first, last - 1, 1 + (last - first) // _MOST_ROWS), last - 1] if last > first else []
        return [[(self._times[i], self._log_price(end[i])) for i in rows if 0 < end[i] < inf] for end in self._ends]


def along_boundary(
    boundary: Boundary | None, run: tuple[float, float], leg: Leg, motion: Motion, exercise: Exercise
) -> list[Feature]:
    """For a run of time in a leg. Cells are smallest where it lingers, and where paths are likely to meet it."""
    (opens, closes), velocity, epoch = run, leg.velocity, leg.dates[0]
    kink = motion.log_price(exercise.strike) - velocity * (closes - epoch)
    ((variance, drift, decay),) = motion.around([min(max(kink, leg.lower), leg.upper)], opens, closes, velocity)
    vol = max(variance**0.5, THINNEST)
    # The time value falls off over the shortest of four lengths: of diffusion, drift, discounting and the payoff.
    span = leg.dates[-1] - opens
    length = 1 / (1 / (vol * span**0.5) + (0.0 if velocity else abs(drift) / vol**2) + abs(decay) ** 0.5 / vol + 0.5)
    features = [(kink, 0.06 * length)] if closes == leg.dates[-1] else []
    if not exercise.sign:  # only the outer ends are traced, and a boundary may go either way from any anchor
        places = [motion.log_price(anchor) - velocity * (closes - epoch) for anchor in exercise.anchors]
        features += [(x, 0.06 * length) for x in places]
        features += [(x + length * depth, 0.2 * length) for x in places for depth in _DEPTHS]
    if boundary is None:  # not known yet: it starts where exercise first pays, and moves into the money
        first = motion.log_price(exercise.first) - velocity * (closes - epoch)
        return features + [(first + exercise.sign * length * depth, 0.3 * length) for depth in (0.3, 0.9, 1.5, 2.1)]
    lowest, highest = leg.likely
    for path in boundary.paths(opens, closes):
        starts = [(time, x - drift * (time - epoch)) for time, x in path]
        unlikely = [(max(lowest - x, x - highest, 0.0) / vol) ** 2 / max(time, 1e-4 * closes) for time, x in starts]
        # If it is unlikely throughout, the price is small and so is the error allowed.
        least = min([16.0 if closes == leg.dates[-1] else 0.0, *unlikely])
        if path:  # paths that meet it soon do so in a crowd, and the Greeks feel each node that it passes
            (time, x), (_, start) = path[0], starts[0]
            near = max(lowest - start, start - highest, 0.0) + vol * time**0.5
            if near < length / 2:
                features.append((x - velocity * (time - epoch), max(0.1 * near, 0.005 * length)))
        for ((earlier, a), (later, b)), odds in zip(pairwise(path), map(min, pairwise(unlikely)), strict=True):
            a, b = a - velocity * (earlier - epoch), b - velocity * (later - epoch)
            swept = abs(a - b) * (closes - (earlier + later) / 2) / max(later - earlier, 1e-300)
            fine = 0.2 * length * exp(min(odds - least, 60.0) / 10) * min(max(2 * swept / length, 0.01), 1.0) ** 0.5
            features.append(((a + b) / 2, max(fine, 0.15 * abs(a - b))))
    return features
