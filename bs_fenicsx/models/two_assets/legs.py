"""The frame and the boxes of any schedule on two assets. Lengths are in standard deviations at maturity.

Each axis is an asset's log price, so that barriers are mesh lines or sides. Where only one asset has barriers, the
other's axis is sheared to take out the correlation. A leg is a run of periods on one box, which share a factorization.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.schedule import Rule
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import MANY_CORNERS, Array, Axis
from bs_fenicsx.market.breaks import price_breaks
from bs_fenicsx.market.market import Dividend, Market
from bs_fenicsx.market.surface import bends_of
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.one_asset.envelope import Envelope, traced
from bs_fenicsx.models.one_asset.kinks import Feature, smooth_pieces
from bs_fenicsx.models.one_asset.motion import CEILING, FLOOR, Motion
from bs_fenicsx.models.timeline import Timeline
from bs_fenicsx.models.two_assets.frame import Leg, TurnedFrame, for_exercise, is_rough, spanning
from bs_fenicsx.models.two_assets.motion import mean_motion

#: In log price: the least unit of length, and the standard deviation below which a bump may leave the unbumped box.
_LEAST, _NARROW = 1e-3, 0.02
#: At each level, a domain under a local vol grows by so many standard deviations.
_GROWTH = 0.3
#: Cells cost their square here, so those around a fitted vol's bends are so many times as wide as with one asset.
_LOOSE = 5.0
#: A date so many times nearer than a leg's end starts a smaller box.
_NEARER = 8.0
#: Beyond this correlation, dated levels are better left to cross the cells than the correlation left in.
_ALIKE = 0.9
#: Along a sheared axis a range of spots gets very long as the correlation nears 1. Its cells grow beyond this length.
_LONGEST = 8.0


class _Ranges(NamedTuple):
    """Some times of each period, and the lowest and highest log prices then, (2, assets, periods, times).

    `likely` is where drift and dividends alone take the spots of interest.
    """

    times: Array
    likely: Array
    possible: Array


class Planner:
    """A `vanilla` option, which is here for its local vol, has its small cells around today's spots alone."""

    def __init__(self, timeline: Timeline, market: Market, request: Request, unit: int, vanilla: bool) -> None:
        self.timeline, self.schedule, self.vanilla = timeline, timeline.schedule, vanilla
        dates, maturity = timeline.dates, timeline.schedule.maturity
        if request.guide and (
            market.is_local or mean_motion(request.guide, unit, dates)[0].diagonal().min() * maturity > _NARROW**2
        ):
            market = request.guide
        covariance, drift, _ = mean_motion(market, unit, dates)
        deviations = np.sqrt(covariance.diagonal() * maturity)
        self.market, self.unit, self.scales = market, unit, np.maximum(deviations, _LEAST)
        self.reach = request.reach + deviations.max()
        self.ranges = _ranges(timeline, market, request.extent, unit, self.reach)
        self.walls = [self._walls(period) for period in range(len(dates) - 1)]
        walled = {asset for walls in self.walls for asset, _ in walls}
        if any(deviations[asset] < _LEAST for asset in walled):
            raise InputError("not supported: two assets with a continuous barrier that one reaches with next to no vol")
        marked = {asset for date in timeline.sharp[1:] for asset, _ in self._levels(date)}
        if abs(market.correlation) > _ALIKE and len(timeline.sharp) < 30:
            marked = set()
        self.first = min(walled | marked, default=int(deviations.argmax()))
        has_cash = any(np.any(each.cash) for each in timeline.dividends.values())
        self.sheared = len(walled | marked) < 2 and not (market.is_local or has_cash or deviations.min() < _LEAST)
        self.drifts = drift * maturity / self.scales
        velocity = np.where((np.abs(self.drifts) > 4) & [asset not in walled for asset in range(2)], drift, 0.0)
        axes = np.diag(self.scales)
        if self.sheared:
            first, other = self.first, 1 - self.first
            alike = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
            axes[other, [first, other]] = self.scales[other] * np.array([alike, max(1 - alike**2, 0.02**2) ** 0.5])
            velocity[other] = drift[other] + (velocity - drift)[first] * axes[other, first] / axes[first, first]
        self.frame = TurnedFrame(np.array(market.spot), axes, velocity, unit)

    def legs(self) -> list[Leg]:
        dates, legs = self.timeline.dates, list[Leg]()
        end, splits = len(dates) - 1, self.timeline.dividends or any(rule.corridor for rule in self.schedule.rules())
        for start in reversed(range(end)):
            if not start or (splits and self._is_a_change(start, dates[end])):
                legs.append(self._leg(start, end))
                end = start
        return legs[::-1]

    def _is_a_change(self, index: int, end: float) -> bool:
        """Whether the periods before a date need another box than those from then until `end`."""
        date, likely = self.timeline.dates[index], self.ranges.likely[0]
        dropped = (likely[:, index - 1, -1] - likely[:, index, 0]) / self.scales
        is_near = date * _NEARER < end and date in self.timeline.sharp
        return is_near or self.walls[index - 1] != self.walls[index] or dropped.max() > self._deviation(date)

    def _deviation(self, time: float) -> float:
        """After a time, over that at maturity."""
        return float((time / self.schedule.maturity) ** 0.5)

    def _walls(self, period: int) -> dict[tuple[int, int], float]:
        """The log price of each barrier that can be reached, by its asset and side."""
        walls, (lowest, highest) = dict[tuple[int, int], float](), self.ranges.possible
        for rule in self.schedule.watched(self.timeline.dates[period], self.timeline.dates[period + 1], choice=False):
            for asset, side, level in _sides(rule):
                x = float(np.log(level / self.market.spot[asset]))
                if x < highest[asset].max() if side else x > lowest[asset].min():
                    walls[asset, side] = (max, min)[side](x, walls.get((asset, side), x))
        return walls

    def _levels(self, date: float) -> set[tuple[int, float]]:
        """Each asset's log prices at which the value gets a kink or a jump on a date."""
        levels = set[tuple[int, float]]()
        for step in self.timeline.closing(date):
            if isinstance(step, Dividend):
                levels = {(asset, step.of(asset).before(level)) for asset, level in levels}
            else:
                levels |= {(asset, level) for asset, _, level in _sides(step)}
        return {(asset, float(np.log(level / self.market.spot[asset]))) for asset, level in levels}

    def _leg(self, start: int, end: int) -> Leg:
        dates, sides = self.timeline.dates[start : end + 1], tuple(self.walls[start])
        box = tuple(self._axis(asset, start, end) for asset in range(2))
        # A local vol's drift is not known well enough to count.
        peclet = np.abs(self.frame.inverse @ (self.drifts * self.scales - self.frame.velocity * self.schedule.maturity))
        crossed = 0.0 if self.market.is_local else float(peclet.max()) * self._deviation(dates[-1] - dates[0])
        return Leg(dates, box, crossed, sides)

    def _axis(self, asset: int, start: int, end: int) -> Axis:
        frame, dates, scale = self.frame, self.timeline.dates[start : end + 1], self.scales[asset]
        times, size, row = self.ranges.times[start:end], self._deviation(dates[-1]), frame.inverse[asset]
        shift = frame.velocity[:, None, None] * times
        along = row[:, None, None] * (self.ranges.likely[:, :, start:end] - shift)
        along = along[:, :, :1, :1] if self.vanilla else along
        likely = float(along.min(axis=0).sum(axis=0).min()), float(along.max(axis=0).sum(axis=0).max())
        oblique = self.sheared and asset != self.first
        if oblique:
            covariance = mean_motion(self.market, self.unit, self.timeline.dates[: end + 1])[0] * dates[-1]
            margin = self.reach * max(row @ covariance @ row, 0.0) ** 0.5
            ends = [likely[0] - margin, likely[1] + margin]
        else:
            possible = (self.ranges.possible[:, asset, start:end] - shift[asset]) / scale
            ends = [float(possible.min()), float(possible.max())]
        ends = [min(ends[0], likely[0] - size), max(ends[1], likely[1] + size)]

        needed, corners = self._around_the_spot(likely, dates), list[float]()
        if oblique and likely[1] - likely[0] > _LONGEST:  # tol is promised at the spot, so the rest may be coarser
            middle, part = sum(likely) / 2, (likely[1] - likely[0]) / _LONGEST
            needed = [(z, width * part) for z, width in needed] + self._around_the_spot((middle, middle), dates)
        elif oblique and likely[1] - likely[0] < 1e-9 and abs(self.market.correlation) == 1:
            corners.append(likely[0])  # nothing smooths the kink where the two perform alike
        elif not oblique:
            needed += (marks := self._around_levels(asset, dates))
            corners += [z for z, _ in marks] if len(marks) <= 4 else []
        growth = [0.0, 0.0]
        if self.market.is_local:
            room = ends[0] - FLOOR / scale, CEILING / scale - ends[1]
            growth = [min(_GROWTH * size, each / 16) for each in room]
            if not frame.velocity[asset]:
                breaks, bends = self._of_the_vol(asset, ends[0] * scale, ends[1] * scale, dates)
                needed, corners = needed + bends, corners + breaks
        walls = {side: x / scale for (each, side), x in self.walls[start].items() if each == asset}
        for side, z in walls.items():
            ends[side], growth[side] = z, 0.0
            if 1 - side not in walls:  # most paths may be beyond it by the time that it is watched
                ends[1 - side] = min(ends[0], z - size) if side else max(ends[1], z + size)
            # Where two walls meet, the correlation makes the value singular.
            meets = len({each for each, _ in self.walls[start]}) == 2
            width = min(self._deviation(dates[-1] - dates[0]), 2 / max(abs(self.drifts[asset]), 1e-9))
            needed.append((z, width * (0.2 if meets else 0.6)))
        centres, widths = zip(*needed, strict=True)
        axis = Axis(ends[0], ends[1], centres, widths, tuple(corners), growth=(growth[0], growth[1]))
        return for_exercise(axis, self.timeline)

    def _gaps(self, dates: list[float]) -> dict[float, float]:
        """For each date of a leg on which something happens, how far a kink spreads before the next such."""
        pairs = pairwise(self.timeline.sharp)
        return {later: self._deviation(later - earlier) for earlier, later in pairs if dates[0] < later <= dates[-1]}

    def _around_the_spot(self, likely: tuple[float, float], dates: list[float]) -> list[Feature]:
        size, gaps = self._deviation(dates[-1]), list(self._gaps(dates).values()) or [1.0]
        thin = 1.0 if self.sheared else max(1 - self.market.correlation**2, 0.1) ** 0.25
        width, around = size, 0.0
        if not self.vanilla:
            if any(rule.choice for rule in self.schedule.rules()):
                width = 0.6 * size if is_rough(self.timeline) else min(max(2 * min(gaps), 0.35 * size), size)
                around = size
            elif self.sheared and any(each != self.first for date in dates[1:] for each, _ in self._levels(date)):
                width, around = max(float(np.median(gaps)), 0.25 * size), 1.5 * size
        needed = spanning(likely[0] - around, likely[1] + around, thin * width, 0.8 * size)
        if not (dates[0] or self.vanilla or is_rough(self.timeline)):
            needed += spanning(*likely, thin * gaps[0], 0.8 * size)
        return needed

    def _around_levels(self, asset: int, dates: list[float]) -> list[Feature]:
        """A kink matters at the size that it has spread to when it meets an earlier level, or today."""
        widths, met = dict[float, float](), deque[tuple[float, float]](maxlen=32)
        least = float(np.median(list(self._gaps(dates).values()) or [1.0])) / 3
        for date in (each for each in self.timeline.sharp[1:] if each <= dates[-1]):
            shift = self.frame.velocity[asset] * date
            here = sorted((x - shift) / self.scales[asset] for each, x in self._levels(date) if each == asset)
            for z in here if date > dates[0] else ():
                apart = [max(self._deviation(date - earlier), abs(z - other)) for earlier, other in met]
                widths[z] = min(max(min([self._deviation(date), *apart]), least), widths.get(z, inf))
            met.extend((date, z) for z in here)
        return list(widths.items())

    def _of_the_vol(
        self, asset: int, lower: float, upper: float, dates: list[float]
    ) -> tuple[list[float], list[Feature]]:
        """The corners and the features of a local vol."""
        market, scale = self.market, self.scales[asset]
        corners, ends = price_breaks(market, asset, lower, upper, [(dates[0] + dates[-1]) / 2])
        needed = smooth_pieces(ends, set(corners) if len(corners) > MANY_CORNERS else set(), scale)
        bends = bends_of(market.vol[asset], dates[0], dates[-1], market.spot[asset])
        return [x / scale for x in corners], needed + [(x / scale, _LOOSE * width / scale) for x, width in bends]


def _sides(rule: Rule) -> Iterator[tuple[int, int, float]]:
    """The asset, the side (0 for lower) and the price of each level of its corridor."""
    for side, levels in enumerate(rule.corridor or ()):
        yield from ((asset, side, level) for asset, level in enumerate(levels) if 0 < level < inf)


def _ranges(timeline: Timeline, market: Market, extent: Array, unit: int, reach: float) -> _Ranges:
    dates = np.array(timeline.dates)
    times = dates[:-1, None] + np.diff(dates)[:, None] * np.linspace(0, 1, 9) ** 2
    found = np.empty((2, 2, 2, *times.shape))
    for asset in range(2):
        motion = Motion(market, market.spot[asset], float(unit == asset + 1), timeline.dates, asset)
        lowest, highest = map(motion.log_price, extent[asset].tolist())
        for edges, far in zip(found[:, :, asset], (0.0, reach), strict=True):
            envelope = Envelope([0.0], [lowest], [highest])
            for period, closes in enumerate(timeline.dates[1:]):
                envelope = traced(motion, envelope, closes, far)
                edges[:, period] = [
                    np.interp(times[period], envelope.times, each) for each in (envelope.lower, envelope.upper)
                ]
                dividend = timeline.dividends.get(closes)
                envelope = envelope.after(dividend and dividend.of(asset), motion)
    return _Ranges(times, *found)
