"""Each leg's axis, with the places where one asset's value is sharp, which its mesh is graded by."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import pairwise
from math import inf

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.fem.problem import Array, Axis
from bs_fenicsx.market.breaks import price_breaks
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.market.surface import bends_of
from bs_fenicsx.models.claim import Closing
from bs_fenicsx.models.one_asset.boundary import Boundary, along_boundary
from bs_fenicsx.models.one_asset.envelope import GROWTH
from bs_fenicsx.models.one_asset.exercise import Exercise
from bs_fenicsx.models.one_asset.kinks import Feature, back_through_leg, before_dividend, sharp_places, smooth_pieces
from bs_fenicsx.models.one_asset.legs import Leg
from bs_fenicsx.models.one_asset.motion import CEILING, FLOOR, Motion
from bs_fenicsx.models.timeline import Timeline

#: An obstacle would catch the ripples around a jump or a kink, so there cells are this part of the width it spreads to.
_AT_A_JUMP, _AT_A_KINK = 0.02, 0.1
#: A leg's curves are searched for breaks in price at so many times, and its exercise dates looked at on so many.
_MOST_SEARCHES, _MOST_DATES = 3, 5
#: With more corners than this, cells are so small that a low degree will do.
_MANY_BREAKS = 24


class Grader:
    """Goes back from maturity. Only the exercise boundary changes between solves, so the rest is found once."""

    def __init__(self, timeline: Timeline, motion: Motion, legs: list[Leg], exercise: Exercise | None) -> None:
        self.timeline, self.motion, self.legs, self.exercise = timeline, motion, legs, exercise
        self.kinks = [self._kinks_in(leg) for leg in legs]
        self.of_the_curves = [self._of_the_curves(leg) for leg in legs]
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
            self.legs[::-1], self.kinks[::-1], self.of_the_curves[::-1], strict=True
        ):
            if carried and (dividend := self.timeline.dividends.get(leg.dates[-1])):
                carried = [before_dividend(feature, dividend, motion) for feature in carried]
            fresh = kinks + self._exercise_kinks(choices, boundary) if choices else kinks
            needed, carried = back_through_leg(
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
            rough = leg.obstructed or len(breaks) > _MANY_BREAKS
            boxes.append((Axis(leg.lower, leg.upper, centres, widths, corners, rough, self._growth(leg)),))
        return boxes[::-1]

    def _kinks_in(self, leg: Leg) -> tuple[list[Feature], list[float], list[tuple[float, float, Closing]]]:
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
            least = 0.01 if leg.obstructed else min(kinks.values(), default=1.0) if len(dates) > 1 else 1.0
            kinks.update(dict.fromkeys(leg.barriers, least))
        return list(kinks.items()), sorted(jumps), choices[:: 1 + len(choices) // _MOST_DATES]

    def _exercise_kinks(self, choices: list[tuple[float, float, Closing]], boundary: Boundary | None) -> list[Feature]:
        """The kinks where exercise on a date starts. Before any solve, a guess: from the strike into the money."""
        motion = self.motion
        if boundary is not None:
            found = [(x, part, closing) for date, part, closing in choices for x in boundary.at(date)]
            dropped = [
                (before_dividend((x, 0.0), step, motion)[0], part)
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
            (motion.log_price(gain.strike) + gain.sign * deviation * depth, part)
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
        close = 1e-3 * (leg.upper - leg.lower)
        if isinstance(self.exercise.obstacle, Formula):  # the value has a kink wherever a peak or a jump is exercised
            own = list(map(self.motion.log_price, self.exercise.obstacle.breaks))
            return (*own, *jumps, *(x for x in breaks if all(abs(x - each) > close for each in own)))
        strike = self.motion.log_price(self.exercise.strike)
        digital = isinstance(self.exercise.obstacle, Linear) and not any(self.exercise.obstacle.shares)
        crowded = not digital and any(abs(each - strike) < close for each in (*breaks, *jumps))
        return (*([] if crowded else [strike]), *jumps, *breaks)

    def _of_the_curves(self, leg: Leg) -> tuple[tuple[float, ...], list[Feature]]:
        """Where a local vol, rate or yield breaks, and where it changes fast."""
        if leg.velocity or not self.motion.local:
            return (), []
        market, opens, closes = replace(self.motion.market, spot=(self.motion.reference,)), leg.dates[0], leg.dates[-1]
        spans = list(
            pairwise([opens, *(time for time in sorted(self.timeline.breaks) if opens < time < closes), closes])
        )
        times = [(start + end) / 2 for start, end in spans[:: 1 + (len(spans) - 1) // _MOST_SEARCHES]]
        breaks, ends = price_breaks(market, 0, leg.lower, leg.upper, times)
        crowded = {leg.lower, *breaks, leg.upper} if len(breaks) > _MANY_BREAKS else set()
        bends = bends_of(self.motion.vol, opens, closes, self.motion.reference)
        if leg.obstructed:  # its mesh has many more cells to a width; but gamma follows today's vol closely
            today = [] if opens else bends_of(self.motion.vol, 0.0, 1e-12, self.motion.reference)
            bends = [(x, 4 * width) for x, width in bends] + [(x, width / 2) for x, width in today]
        return tuple(breaks), bends + smooth_pieces(ends, crowded)

    def _growth(self, leg: Leg) -> tuple[float, float] | None:
        """The chance of leaving the domain is known only for a lognormal price. Otherwise growing it must show that."""
        if not self.motion.local:
            return None
        step = GROWTH * min(leg.upper - leg.lower, 2 * (leg.upper - leg.likely[1]) if 0 in leg.walls else inf)
        down, up = min(step, (leg.lower - FLOOR) / 16), min(step, (CEILING - leg.upper) / 16)
        return 0.0 if 0 in leg.walls else max(down, 0.0), 0.0 if 1 in leg.walls else max(up, 0.0)
