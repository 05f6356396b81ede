"""Where a costly, slightly noisy function of the vol takes a given value. Nothing here knows of contracts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

VOL_TOL = 1e-7
_PRICE_TOL = 1e-6  # where the price is nearly flat, a short step alone proves nothing
_MOST_STEPS = 60  # bisection alone needs under 30


@dataclass(frozen=True, order=True)
class Sample:
    """The price at one vol, and a bound on its error."""

    vol: float
    price: float
    error: float

    def side(self, target: float) -> int:
        """+1 above the target, -1 below it, and 0 where the error leaves that open."""
        return 0 if abs(self.price - target) <= self.error else 1 if self.price > target else -1


type Measure = Callable[[float], Sample]


@dataclass(frozen=True)
class Root:
    """A vol, how far the error of the price could move it, and the sampled vol that is nearest to it."""

    vol: float
    error: float
    sampled: float


def close_in(
    measure: Measure,
    target: float,
    known: Sequence[Sample],
    limit: float,
    guess: float | None = None,
    straighten: Callable[[float], float] = float,
) -> Root | None:
    """The root between `known[0]` and the vol `limit`, or None if a sample at `limit` is still short of the target.

    Each step interpolates the vol as a polynomial in `straighten(price)` through the best three samples, so the nearer
    that is to linear in the vol, the fewer are needed. A step that leaves the bracket or gains little is a bisection.
    A sample that `straighten` makes NaN only narrows the bracket.
    """
    samples, start = list(known), known[0]
    goal = straighten(target)
    misses = {each: straighten(each.price) - goal for each in samples}
    steps = [math.inf, math.inf]
    for _ in range(_MOST_STEPS):
        past = [each.vol for each in samples if (each.price > target) != (start.price > target)]
        high = min(past, default=limit)
        low = max(each.vol for each in samples if each.vol < high)
        useful = [each for each in samples if not math.isnan(misses[each])] or samples
        best = sorted(useful, key=lambda each: (abs(misses[each]), not low <= each.vol <= high))[:3]
        vol = guess if guess is not None else _interpolated([(misses[each], each.vol) for each in best])
        step, guess = abs(vol - best[0].vol), None
        if step <= VOL_TOL and abs(best[0].price - target) <= max(best[0].error, _PRICE_TOL * abs(target)):
            return Root(max(vol, 0.0), _vol_error(best[0], useful, straighten), best[0].vol)
        if past and high - low <= VOL_TOL:
            break
        if not past and any(each.vol == limit for each in samples):
            return None
        if not low < vol < high or (past and step > steps[-2] / 2):
            vol = (low + high) / 2 if past else min(limit, max(4 * low, 0.1))
        steps.append(abs(vol - best[0].vol))
        samples.append(sample := measure(vol))
        misses[sample] = straighten(sample.price) - goal
    return Root(best[0].vol, _vol_error(best[0], useful, straighten), best[0].vol)


def survey(measure: Measure, target: float, vols: Sequence[float]) -> list[Sample]:
    """Samples at `vols`, and more around each peak or trough that might reach the target between them."""
    samples = list(map(measure, vols))
    for _ in range(_MOST_STEPS):
        crossed = len({each.side(target) for each in samples}) > 1
        triples = zip(samples, samples[1:], samples[2:], strict=False)
        if not (turn := next((each for each in triples if _may_hide_roots(each, target, crossed)), None)):
            break
        samples = sorted([*samples, measure(_next_near_turn(*turn))])
    return samples


def brackets(samples: Sequence[Sample], target: float) -> list[list[Sample]]:
    """Each run of samples that crosses or touches the target, from the last clear one before to the first after."""
    clear = [-1, *(place for place, each in enumerate(samples) if each.side(target)), len(samples)]
    runs = [list(samples[max(before, 0) : after + 1]) for before, after in pairwise(clear)]
    return [run for run in runs if {each.side(target) for each in run} not in ({1}, {-1})]


def _may_hide_roots(triple: Sequence[Sample], target: float, crossed: bool) -> bool:
    """Whether the middle sample is a turn that is worth a closer look. With no root yet, its height is the bound."""
    left, middle, right = triple
    if len({each.side(target) for each in triple}) > 1 or right.vol - left.vol < 0.01 * middle.vol:
        return False
    gap = abs(middle.price - target)
    drops = [abs(each.price - target) - gap for each in (left, right)]
    return min(drops) >= 0 and max(drops) > max(left.error, middle.error, right.error, gap if crossed else 0)


def _next_near_turn(left: Sample, middle: Sample, right: Sample) -> float:
    """A golden-section step, into the wider side."""
    far = max(left, right, key=lambda each: abs(each.vol - middle.vol))
    return middle.vol + 0.382 * (far.vol - middle.vol)


def _interpolated(points: list[tuple[float, float]]) -> float:
    """At x = 0, the polynomial through those of the points (x, y) that differ in x. NaN if only one does."""
    distinct = dict(reversed(points))
    if len(distinct) < 2:
        return math.nan
    return sum(y * math.prod(other / (other - x) for other in distinct if other != x) for x, y in distinct.items())


def _vol_error(at: Sample, samples: Sequence[Sample], straighten: Callable[[float], float]) -> float:
    """The price's error over its slope, taken to the nearest sample whose price differs by more than noise."""
    level = straighten(at.price)
    others = [each for each in samples if abs(each.price - at.price) > at.error + each.error]
    near = min(others, key=lambda each: abs(each.vol - at.vol), default=None)
    if near is None or straighten(near.price) == level:
        return max(abs(each.vol - at.vol) for each in samples)
    return abs((straighten(at.price + at.error) - level) * (near.vol - at.vol) / (straighten(near.price) - level))
