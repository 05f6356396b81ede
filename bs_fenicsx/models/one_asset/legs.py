"""One asset's life, cut into legs that each have one domain, frame and mesh.

Where drift and dividends take the price no further than it wanders anyway, one leg that stands still serves any number
of dates. Otherwise each period gets its own, which moves with the drift: that leaves no convection, so low vol is no
harder than high. It has to stand still only while an anchor (a barrier, or an exercise boundary) is within reach, and
in that time the drift crosses the domain but once.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
from math import exp, inf, log
from typing import NamedTuple

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.one_asset.envelope import LEAST_EXTENT, Envelope, dropped, leap, traced
from bs_fenicsx.models.one_asset.exercise import Exercise, waits_for
from bs_fenicsx.models.one_asset.motion import FLOOR, Motion, peclet
from bs_fenicsx.models.timeline import Timeline

#: A drift of more standard deviations than this is worth a moving frame at any cost; of half as many, if it is free.
STRONG_DRIFT = 4.0
#: Cash dividends of more than this part of the spot change the shape of the value too much for one mesh.
_MILD_DIVIDENDS = 0.3


class Leg(NamedTuple):
    """The coordinate is x - velocity * (t - dates[0]). `walls` are the ends (0 lower, 1 upper) that are barriers.

    It is `obstructed` if early exercise can pay, but in the periods that close on a date in `paused`.
    At its `links`, barriers lead into another state, so the domain goes on beyond them.
    When it opens, the drift and the dividends alone have taken the spots of interest to the range `likely`.
    """

    dates: list[float]
    lower: float
    upper: float
    velocity: float
    walls: tuple[int, ...]
    obstructed: bool
    paused: set[float]
    likely: tuple[float, float]
    links: tuple[float, ...] = ()

    @property
    def barriers(self) -> list[float]:
        return [*[(self.lower, self.upper)[end] for end in self.walls], *self.links]


def is_drift_bound(schedule: Schedule, motion: Motion, exercise: Exercise | None) -> bool:
    """Whether a wide range of spots would hold the frame still against a strong drift."""
    anchored = exercise is not None or any(not watch.rule.choice for watch in schedule.watches)
    return anchored and _peclet_of(motion, 0.0, schedule.maturity) > STRONG_DRIFT


class Planner:
    """Goes forward in time, with the envelope of log prices that the spots of interest can have reached."""

    def __init__(self, timeline: Timeline, motion: Motion, exercise: Exercise | None, reach: float) -> None:
        self.timeline, self.motion, self.exercise, self.reach = timeline, motion, exercise, reach
        self.drift_bound = is_drift_bound(timeline.schedule, motion, exercise)

    def legs(self, extent: Array) -> list[Leg]:
        """In calendar order. They end before maturity if by then every path has hit a barrier."""
        dates, changes, legs = self.timeline.dates, self.timeline.changes, []
        inner = [index for index, date in enumerate(dates) if date in changes] if changes else ()
        for first, last in pairwise([0, *inner, len(dates) - 1]):
            self._watch(dates[first], dates[first + 1])
            if not first:
                least = LEAST_EXTENT * (1e-7 if self.drift_bound else 1.0)
                lower, upper = (
                    min(max(self.motion.log_price(spot), FLOOR, self.floor), self.ceiling) for spot in extent.tolist()
                )
                self.envelope, self.likely = Envelope([0.0], [lower - least], [upper + least]), (lower, upper)
            group = dates[first : last + 1]
            if self._is_calm(group):
                legs.append(self._still(group))
                continue
            for opens, closes in pairwise(group):
                for piece, leg in self._moving(opens, closes):
                    if legs and self._is_dead(piece):
                        return legs
                    legs.append(leg)
        return legs

    def _watch(self, opens: float, closes: float) -> None:
        """Takes up the barriers and the exercise that hold in a period."""
        schedule, log_price = self.timeline.schedule, self.motion.log_price
        self.floor, self.ceiling, self.links = -inf, inf, list[float]()
        for rule in schedule.watched(opens, closes, choice=False):
            assert rule.corridor is not None
            (lower,), (upper,) = rule.corridor
            if rule.then is not None:
                self.links += [log_price(level) for level in (lower, upper) if 0 < level < inf]
                continue
            self.floor, self.ceiling = (
                max(self.floor, log_price(lower) if lower else -inf),
                min(self.ceiling, log_price(upper)),
            )
        self.barriers = [level for level in (self.floor, self.ceiling) if abs(level) < inf] + self.links
        self.obstructed = self.exercise is not None and bool(schedule.watched(opens, closes, choice=True))

    def _is_dead(self, piece: Envelope) -> bool:
        """Whether every path is beyond a barrier."""
        lower, upper = piece.lower[:2], piece.upper[:2]
        return upper[0] + upper[-1] <= 2 * self.floor or lower[0] + lower[-1] >= 2 * self.ceiling

    def _is_calm(self, dates: list[float]) -> bool:
        """Whether one leg that stands still will do for all these dates."""
        motion, opens, closes = self.motion, dates[0], dates[-1]
        limit = STRONG_DRIFT if self.barriers or self.obstructed or motion.local else STRONG_DRIFT / 2
        paid = [dividend for date, dividend in self.timeline.dividends.items() if opens < date < closes]
        cash = sum(dividend.cash for dividend in paid) / motion.reference if paid else 0.0
        if cash > _MILD_DIVIDENDS * exp(self.likely[1]) or self._is_dead(self.envelope):
            return False
        travel = cash - sum(log(dividend.kept) for dividend in paid) if paid else 0.0
        for start, end in pairwise(dates if motion.constant is None else (opens, closes)):
            travel += abs(motion.mean(start, end)[1]) * (end - start)
        if travel > limit * (motion.mean(opens, closes)[0] * (closes - opens)) ** 0.5:
            return False
        # A fresh kink must not be carried along with no vol to smooth it before the next date.
        sharp = [date for date in self.timeline.sharp if opens <= date <= closes] if motion.constant is None else []
        return all(_peclet_of(motion, start, end) <= limit for start, end in pairwise(sharp))

    def _still(self, dates: list[float]) -> Leg:
        """One leg for all these dates. Only dividends, and the breaks of a local vol, bend the envelope."""
        timeline, likely, paused = self.timeline, self.likely, set()
        lower, upper = self.envelope.lower[0], self.envelope.upper[0]
        breaks = set(timeline.breaks) if self.motion.local else ()
        for earlier, date in pairwise(dates):
            if date == dates[-1] or date in timeline.dividends or date in breaks:
                envelope = leap(self.motion, self.envelope, date, self.reach, widest=True)
                lower, upper = min(lower, *envelope.lower), max(upper, *envelope.upper)
                paused |= self._paused(earlier, envelope)
                self._pass(envelope)
        return self._leg(dates, lower, upper, 0.0, self.obstructed, paused, likely)

    def _moving(self, opens: float, closes: float) -> Iterator[tuple[Envelope, Leg]]:
        """The legs of one period, each with its piece of the envelope."""
        motion, exercise = self.motion, self.exercise if self.obstructed else None
        free = not (self.barriers or exercise or motion.local or motion.tails)
        envelope = (leap if free else traced)(motion, self.envelope, closes, self.reach)
        paused, (lowest, highest) = self._paused(opens, envelope), self.likely
        # With no vol at all there is no layer at an exercise boundary to stand still for.
        held = exercise is not None and (motion.local or motion.mean(opens, closes)[0] > 0)
        anchors = self.barriers + [motion.log_price(level) for level in (exercise.anchors if exercise and held else ())]
        for piece, velocity in _frames(envelope, motion, anchors, still=exercise is not None or motion.local):
            times, lower, upper, _ = piece
            if velocity and not (exercise or motion.local or motion.tails):
                # The exponential goes from end to end in a single leap.
                times, lower, upper = ([each[0], each[-1]] for each in (times, lower, upper))
            ends = (
                min(edge - velocity * (time - times[0]) for time, edge in zip(times, lower, strict=True)),
                max(edge - velocity * (time - times[0]) for time, edge in zip(times, upper, strict=True)),
            )
            obstructed = exercise is not None and not paused
            if exercise and exercise.sign and obstructed and velocity:
                # If the envelope stays short of exercise, the obstacle elsewhere in the domain would only disturb it.
                nearest = motion.log_price(exercise.first)
                deepest = max(upper) - nearest if exercise.sign > 0 else nearest - min(lower)
                obstructed = deepest > 1e-6 * (ends[1] - ends[0])
            moved = motion.mean(opens, closes)[1] * (times[0] - opens)
            yield (
                piece,
                self._leg([times[0], times[-1]], *ends, velocity, obstructed, set(), (lowest + moved, highest + moved)),
            )
        self._pass(envelope)

    def _leg(
        self,
        dates: list[float],
        lower: float,
        upper: float,
        velocity: float,
        obstructed: bool,
        paused: set[float],
        likely: tuple[float, float],
    ) -> Leg:
        """With its domain cut off at the barriers."""
        walls: tuple[int, ...] = ()
        if self.barriers and not velocity:
            walls = (0,) * (lower <= self.floor) + (1,) * (upper >= self.ceiling)
            lower, upper = max(lower, self.floor), min(upper, self.ceiling)
        obstructed = obstructed and len(paused) < len(dates) - 1
        links = () if velocity else tuple([level for level in self.links if lower < level < upper])
        return Leg(dates, lower, max(upper, lower + 1e-9), velocity, walls, obstructed, paused, likely, links)

    def _paused(self, opens: float, envelope: Envelope) -> set[float]:
        """The envelope's last date, if a put is not exercised in the period before it."""
        closes, motion = envelope.times[-1], self.motion
        dividend = self.timeline.dividends.get(closes)
        if dividend is None or self.exercise is None or self.barriers:
            return set()
        lowest = motion.reference * exp(min(*envelope.lower, 600.0))
        return {closes} if waits_for(dividend, closes - opens, lowest, self.exercise, motion.market) else set()

    def _pass(self, envelope: Envelope) -> None:
        """Moves on to the end of an envelope, and past the dividend there."""
        opens, closes, motion = envelope.times[0], envelope.times[-1], self.motion
        if closes == self.timeline.schedule.maturity:
            return
        dividend, moved = self.timeline.dividends.get(closes), motion.mean(opens, closes)[1] * (closes - opens)
        lowest, highest = (
            max(dropped(x + moved, dividend, motion), FLOOR) if dividend else x + moved for x in self.likely
        )
        self.envelope, self.likely = envelope.after(dividend, motion), (lowest, highest)


def _peclet_of(motion: Motion, opens: float, closes: float) -> float:
    return peclet(*motion.mean(opens, closes)[:2], closes - opens)


def _frames(envelope: Envelope, motion: Motion, anchors: list[float], still: bool) -> Iterator[tuple[Envelope, float]]:
    """Pieces of an envelope, each with its frame's velocity. `still` prefers no motion where the drift is mild."""

    def velocity(piece: Envelope, mild: float) -> float:
        if any(map(piece.holds, reached)) or (motion.local and min(piece.lower) <= FLOOR):
            return 0.0
        opens, closes = piece.times[0], piece.times[-1]
        ((variance, drift, _),) = motion.around([(piece.lower[0] + piece.upper[0]) / 2], opens, closes)
        return drift if peclet(variance, drift, closes - opens) >= mild else 0.0

    opens, closes = envelope.times[0], envelope.times[-1]
    reached = [anchor for anchor in anchors if min(envelope.lower) < anchor < max(envelope.upper)]
    if not reached:
        yield envelope, velocity(envelope, STRONG_DRIFT if still else 0.0)
    elif _peclet_of(motion, opens, closes) <= STRONG_DRIFT:
        yield envelope, 0.0
    else:
        cuts = sorted({time for anchor in reached for time in envelope.crossings(anchor) if opens < time < closes})
        pieces = [envelope.between(*ends) for ends in pairwise([opens, *cuts, closes])]
        for speed, group in groupby(pieces, key=lambda piece: velocity(piece, STRONG_DRIFT / 2)):
            joined = list(group)
            yield envelope.between(joined[0].times[0], joined[-1].times[-1]), speed
