"""The places where one asset's value is sharp, followed back from maturity, for each leg's mesh to be graded by."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import pairwise
from math import exp, floor, inf, log2

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.fem.problem import STRONG_PECLET, Array, Axis
from bs_fenicsx.market.breaks import price_breaks
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.market.surface import bends_of
from bs_fenicsx.models.claim import Closing
from bs_fenicsx.models.one_asset.boundary import THINNEST, Boundary, Feature, along_boundary
from bs_fenicsx.models.one_asset.exercise import Exercise
from bs_fenicsx.models.one_asset.legs import Leg
from bs_fenicsx.models.one_asset.motion import CEILING, FLOOR, Motion, peclet
from bs_fenicsx.models.timeline import Timeline

#: An obstacle would catch the ripples around a jump or a kink, so there cells are this part of the width it spreads to.
_AT_A_JUMP, _AT_A_KINK = 0.02, 0.1
#: At each level, a domain under a local vol grows by this part of its length at each open end.
_GROWTH = 0.022
#: A leg's curves are searched for breaks in price at so many times, and its exercise dates looked at on so many.
_MOST_SEARCHES, _MOST_DATES = 3, 5
#: With more corners than this, cells are so small that a low degree will do.
_MANY_BREAKS = 24


class Grader:
    """What no solve changes is worked out once."""

    def __init__(self, timeline: Timeline, motion: Motion, legs: list[Leg], exercise: Exercise | None) -> None:
        self.timeline, self.motion, self.legs, self.exercise = timeline, motion, legs, exercise
        self.made = [self._made_in(leg) for leg in legs]
        self.pieces = [self._pieces_of(leg) for leg in legs]
        self._last: tuple[Array | None, list[tuple[Axis, ...]]] | None = None

    def boxes(self, rows: Array | None) -> list[tuple[Axis, ...]]:
        """`rows` are the exercise boundary of a coarser solve."""
        if self._last is None or self._last[0] is not rows:
            self._last = rows, self._boxes(rows)
        return self._last[1]

    def _boxes(self, rows: Array | None) -> list[tuple[Axis, ...]]:
        motion, boundary = self.motion, None if rows is None else Boundary(rows, self.motion)
        boxes: list[tuple[Axis, ...]] = []
        carried: list[Feature] = []
        for leg, (kinks, jumps, choices), (breaks, uneven) in zip(
            self.legs[::-1], self.made[::-1], self.pieces[::-1], strict=True
        ):
            if carried and (dividend := self.timeline.dividends.get(leg.dates[-1])):
                carried = [_before(feature, dividend, motion) for feature in carried]
            fresh = kinks + self._exercised(choices, boundary) if choices else kinks
            needed, carried = _through(
                leg, motion, [(x, width, 1.0) for x, width in carried] + [(x, 0.0, part) for x, part in fresh]
            )
            corners = (*leg.links, *breaks)
            if leg.obstructed:
                assert self.exercise is not None
                for run in self._runs(leg):
                    needed += along_boundary(boundary, run, leg, motion, self.exercise)
                if boundary and leg.dates[0]:
                    carried += [(x, 0.0) for x in boundary.at(leg.dates[0], after=True)]
                if not leg.velocity:
                    corners = self._corners(leg, [*jumps, *leg.links], breaks)
            centres, widths = zip(*needed, *uneven, strict=True)
            boxes.append(
                (
                    Axis(
                        leg.lower,
                        leg.upper,
                        centres,
                        widths,
                        corners,
                        leg.obstructed or len(breaks) > _MANY_BREAKS,
                        self._growth(leg),
                    ),
                )
            )
        return boxes[::-1]

    def _made_in(self, leg: Leg) -> tuple[list[Feature], list[float], list[tuple[float, float, Closing]]]:
        """Its kinks, each with the part of the leg's variance that smooths it before the next date.

        Then those of them that are jumps, and the dates on which the holder has a choice, with that part.
        """
        timeline, motion, opens, closes = self.timeline, self.motion, leg.dates[0], leg.dates[-1]
        dates = timeline.sharp[bisect_right(timeline.sharp, opens) : bisect_right(timeline.sharp, closes)]
        whole, jumps, choices = motion.mean(opens, closes)[0] * (closes - opens), set(), []
        kinks: dict[float, float] = {}
        payoffs, maturity = timeline.schedule.payoffs, timeline.schedule.maturity
        flat = all(isinstance(payoff, Linear) and not payoff.shares[0] for payoff in payoffs)
        flat = flat and motion.mean(0.0, maturity)[0] * maturity < 1
        places: dict[int, tuple[Closing, list[float], list[float], bool]] = {}
        for earlier, date in pairwise([opens, *dates]):
            part = motion.mean(earlier, date)[0] * (date - earlier) / whole if whole else 1.0
            closing = timeline.closing(date)
            if id(closing) not in places:
                places[id(closing)] = closing, *sharp_places(closing, motion, flat)
            _, bends, breaks, choice = places[id(closing)]
            for x in bends:
                kinks[x] = min(part, kinks.get(x, 1.0))
            for x in breaks:
                kinks[x] = min(part * _AT_A_JUMP**2 if leg.obstructed else part, kinks.get(x, 1.0))
            jumps.update(breaks)
            if choice:
                choices.append((date, part * _AT_A_KINK**2 if leg.obstructed else part, closing))
        if leg.walls or leg.links:
            least = (
                min(kinks.values(), default=1.0)
                if len(dates) > 1 and not leg.obstructed
                else 0.01
                if leg.obstructed
                else 1.0
            )
            kinks.update(dict.fromkeys(leg.barriers, least))
        return list(kinks.items()), sorted(jumps), choices[:: 1 + len(choices) // _MOST_DATES]

    def _exercised(self, choices: list[tuple[float, float, Closing]], boundary: Boundary | None) -> list[Feature]:
        """The kinks where exercise on a date starts. Before any solve, a guess: from the strike into the money."""
        motion = self.motion
        if boundary is not None:
            found = [(x, part, closing) for date, part, closing in choices for x in boundary.at(date)]
            dropped = [
                (_before((x, 0.0), step, motion)[0], part)
                for x, part, closing in found
                for step in closing
                if isinstance(step, Dividend)
            ]
            return [(x, part) for x, part, _ in found] + dropped
        if self.exercise is not None:
            return []
        _, part, closing = min(choices, key=lambda choice: choice[1])
        left = self.timeline.schedule.maturity - choices[0][0]
        deviation = min((motion.mean(0.0, self.timeline.schedule.maturity)[0] * left) ** 0.5, 1.0)
        gains = [step.pays for step in closing if not isinstance(step, Dividend) and step.choice]
        return [
            (motion.place(gain.strike) + gain.sign * deviation * depth, part)
            for gain in gains[:1]
            if isinstance(gain, Linear) and (gain.levels or any(gain.shares))
            for depth in (0.3, 0.8, 1.3)
        ]

    def _runs(self, leg: Leg) -> list[tuple[float, float]]:
        """The times in which the exercise boundary moves steadily: from a date or a pause, back to the date before."""
        breaks, dates = set(self.timeline.breaks), leg.dates
        ends = [date for date in dates[1:-1] if date not in breaks]
        paused = {dates[bisect_left(dates, date) - 1] for date in leg.paused}
        return [run for run in pairwise([dates[0], *ends, dates[-1]]) if run[0] not in paused]

    def _corners(self, leg: Leg, jumps: list[float], breaks: tuple[float, ...]) -> tuple[float, ...]:
        """Two close together would make a sliver of a cell. Only a digital's strike matters more than a break."""
        assert self.exercise is not None
        if isinstance(self.exercise.obstacle, Formula):  # the value has a kink wherever a peak or a jump is exercised
            own, close = list(map(self.motion.place, self.exercise.obstacle.breaks)), 1e-3 * (leg.upper - leg.lower)
            return (*own, *jumps, *(x for x in breaks if all(abs(x - each) > close for each in own)))
        strike, close = self.motion.place(self.exercise.strike), 1e-3 * (leg.upper - leg.lower)
        digital = isinstance(self.exercise.obstacle, Linear) and not any(self.exercise.obstacle.shares)
        crowded = not digital and any(abs(each - strike) < close for each in (*breaks, *jumps))
        return (*([] if crowded else [strike]), *jumps, *breaks)

    def _pieces_of(self, leg: Leg) -> tuple[tuple[float, ...], list[Feature]]:
        """Where a local vol, rate or yield breaks, and where it changes fast."""
        if leg.velocity or not self.motion.local:
            return (), []
        market, opens, closes = replace(self.motion.market, spot=(self.motion.reference,)), leg.dates[0], leg.dates[-1]
        spans = list(
            pairwise([opens, *(time for time in sorted(self.timeline.breaks) if opens < time < closes), closes])
        )
        times = [(start + end) / 2 for start, end in spans[:: 1 + (len(spans) - 1) // _MOST_SEARCHES]]
        breaks, ends = price_breaks(market, 0, leg.lower, leg.upper, times)
        # Between two of many breaks, a piece is a cell of its own and needs little more.
        whole = {leg.lower, *breaks, leg.upper} if len(breaks) > _MANY_BREAKS else set()
        bends = bends_of(self.motion.vol, opens, closes, self.motion.reference)
        if leg.obstructed:  # its mesh has many more cells to a width; but gamma follows today's vol closely
            today = [] if opens else bends_of(self.motion.vol, 0.0, 1e-12, self.motion.reference)
            bends = [(x, 4 * width) for x, width in bends] + [(x, width / 2) for x, width in today]
        return tuple(breaks), bends + [
            ((left + right) / 2, (right - left) * (6.0 if {left, right} <= whole else 0.5))
            for left, right in pairwise(ends.tolist())
        ]

    def _growth(self, leg: Leg) -> tuple[float, float] | None:
        """The chance of leaving the domain is known only for a lognormal price. Otherwise growing it must show that."""
        if not self.motion.local:
            return None
        step = _GROWTH * min(leg.upper - leg.lower, 2 * (leg.upper - leg.likely[1]) if 0 in leg.walls else inf)
        down, up = min(step, (leg.lower - FLOOR) / 16), min(step, (CEILING - leg.upper) / 16)
        return 0.0 if 0 in leg.walls else max(down, 0.0), 0.0 if 1 in leg.walls else max(up, 0.0)


def sharp_places(closing: Closing, motion: Motion, flat: bool) -> tuple[list[float], list[float], bool]:
    """The log prices, before a date, of the kinks and of the jumps that it makes; and whether it has a choice."""
    kinks: list[float] = []
    jumps: list[float] = []
    choice = False
    for step in closing:
        if isinstance(step, Dividend):  # it makes one where it takes all, unless the value is `flat` near 0
            kinks = [step.before(price) for price in ([*kinks, 0.0] if step.cash and not flat else kinks)]
            jumps = [step.before(price) for price in jumps]
            continue
        kinks += step.pays.levels
        jumps += (
            [level for level in step.corridor.lower + step.corridor.upper if 0 < level < inf] if step.corridor else []
        )
        choice |= step.choice
    return list(map(motion.place, kinks)), list(map(motion.place, jumps)), choice


def _before(feature: Feature, dividend: Dividend, motion: Motion) -> Feature:
    x, width = feature
    after = motion.reference * exp(min(x, 600.0))
    return motion.place(dividend.before(after)), min(width, 1.0) * after / (
        after + dividend.cash
    ) if dividend.cash else width


def _through(
    leg: Leg, motion: Motion, features: list[tuple[float, float, float]]
) -> tuple[list[Feature], list[Feature]]:
    """What a leg's mesh must resolve, and what is left of it when the leg opens.

    Each feature has a log price, a width, and the part of the leg's variance that it gathers before it is needed.
    """
    opens, closes, velocity, lower, upper = leg.dates[0], leg.dates[-1], leg.velocity, leg.lower, leg.upper
    length, walls = closes - opens, leg.barriers
    # One more is no kink. It stands for the shape of a local vol, or else for the exponential in every payoff,
    # which must be followed more closely where its error is made again at each date.
    smooth = 0.0 if motion.local else 1.0 if len(motion.dates) == 2 else 0.35
    features = [
        (min(max(0.0, lower), upper), smooth, 1.0),
        *[(x - velocity * length, width, part) for x, width, part in features],
    ]
    rates = motion.around([min(max(z, lower), upper) for z, _, _ in features], opens, closes, velocity)
    convected = not velocity and peclet(*motion.mean(opens, closes)[:2], length) > STRONG_PECLET
    needed, left = [], []
    for (z, width, part), (variance, drift, _) in zip(features, rates, strict=True):
        travel, gathered = (drift - velocity) * length, variance * length
        widened = max((width * width + gathered) ** 0.5, THINNEST)
        # A front that a strong drift carries far reaches today only through a Gaussian, and need be no finer than that.
        blur = max(0.5 * (variance * opens) ** 0.5, THINNEST) if convected else THINNEST
        left.append((z - travel, widened))
        needed.append((z - travel, max(widened, blur)))
        if part < 1:
            needed.append((z, max((gathered * part) ** 0.5, THINNEST)))
        stages = int(min(abs(travel) / max(widened, blur), 30.0) + 0.5)
        for stage in range(stages):
            way = ((stage + 1) / (stages + 1)) ** 1.5
            needed.append((z - travel * way, max((width * width + gathered * way) ** 0.5, blur)))
        if z in walls:
            layer = (z, max(min(widened, variance / max(abs(drift), 1e-300)), THINNEST))
            escapes = (drift > 0) == (
                z == lower
            ) or z in leg.links  # paths that start off the wall soon leave it behind
            needed += [layer] if escapes or convected else []
            left += [layer] if escapes else []
    # The open ends let no flux through, which makes a layer. It is harmless, if no wide cell carries it inward.
    if (reached := max(3 * (rates[0][0] * closes) ** 0.5, THINNEST)) < (upper - lower) / 6 and not motion.tails:
        needed += [(lower, reached), (upper, reached)]
    if motion.bulk < inf:
        lowest, highest = leg.likely[0] - motion.bulk, leg.likely[1] + motion.bulk
        needed = [(z, max(width, 0.2 * (lowest - z), 0.2 * (z - highest))) for z, width in needed]
    return needed, _pruned(left[1:], leg) if opens else []


def _pruned(features: list[Feature], leg: Leg) -> list[Feature]:
    """Without those that are out of reach, and with only the widest of those that are alike in place and width."""
    kept = {}
    for centre, width in sorted(features, key=lambda feature: feature[1]):
        if centre + 10 * width > leg.lower and centre - 10 * width < leg.upper:
            size = floor(2 * log2(width))
            kept[size, round(centre / 2 ** (size / 2 + 1))] = centre, width
    return list(kept.values())
