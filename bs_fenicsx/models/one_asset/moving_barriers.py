"""One asset between barriers that move, in a `CorridorFrame`.

With x = lower(t) + z width(t), the diffusion is over width^2, and the drift is that relative to z, over width.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule, Watch
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Pace, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.market.surface import bends_of
from bs_fenicsx.models.claim import Chain, Claim, Period, Request, Sampler, Solved, Walls
from bs_fenicsx.models.one_asset.corridor_frame import CorridorFrame
from bs_fenicsx.models.one_asset.envelope import GROWTH, LEAST_EXTENT, Envelope, leap
from bs_fenicsx.models.one_asset.exercise import exercises_of
from bs_fenicsx.models.one_asset.greeks import from_log_price
from bs_fenicsx.models.one_asset.kinks import sharp_places
from bs_fenicsx.models.one_asset.motion import FLOOR, LogFrame, Motion, Planning, lognormal_part
from bs_fenicsx.models.one_asset.unit import extra_reach, power_of
from bs_fenicsx.models.quote import Quote, paid_now
from bs_fenicsx.models.timeline import Timeline

#: The parts of a period at which its barriers are looked at.
_PARTS = np.linspace(0, 1, 17)


def between_moving_barriers(schedule: Schedule, market: Market, request: Request, planning: Planning = Motion) -> Claim:
    guide, reference = request.guide or market, market.spot[0] or float(request.extent.max())
    timeline, log = Timeline(schedule, guide), LogFrame(reference, power_of(schedule))
    motion = Motion(lognormal_part(market), reference, log.power, timeline.dates)
    planned = planning(guide, reference, log.power, timeline.dates)
    obstacles = {state: each.obstacle for state, each in exercises_of(schedule, market).items()}
    lowest, highest = (max(planned.log_price(spot), FLOOR) for spot in request.extent[0].tolist())
    envelope, periods = Envelope([0.0], [lowest - LEAST_EXTENT], [highest + LEAST_EXTENT]), []
    for box, (opens, closes) in enumerate(pairwise(timeline.dates)):
        envelope = leap(planned, envelope, closes, request.reach + extra_reach(schedule, planned), widest=True)
        watches = [each for each in schedule.watches if each.start <= opens <= closes <= each.end]
        barrier = next((each for each in watches if not each.rule.choice), None)
        frame = _frame(log, planned, envelope, barrier)
        held = obstacles if any(each.rule.choice for each in watches) else {}
        variance, drift, _ = planned.mean(opens, closes)
        path = (
            frame.points(log.prices(drift * _PARTS[None] * (closes - opens), 0.0), closes)[0] * frame.edges(closes)[1]
        )
        moved = np.abs(np.diff([frame.edges(opens + part * (closes - opens)) for part in _PARTS], axis=0)).sum(axis=0)
        crossed = (np.ptp(path) + moved.max()) / max(variance * (closes - opens), 1e-300) ** 0.5
        pace = Pace((closes - opens) / schedule.maturity, float(crossed))
        period = Period(
            opens, closes, frame, box, _sampler(frame, motion, opens, closes), timeline.closing(closes), pace
        )
        periods.append(period._replace(steady=False, obstacles=held, far=_walls(period, watches)))
        envelope = envelope.after(timeline.dividends.get(closes), planned)
    boxes = _boxes(periods, planned, (lowest, highest))

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        return [_quote(solved[0], periods[0], motion.market, np.maximum(spots, reference * np.exp(FLOOR)))]

    return Claim((Chain(periods, lambda _: boxes, compiles=False),), read)


def _frame(log: LogFrame, motion: Motion, envelope: Envelope, barrier: Watch | None) -> CorridorFrame:
    """A barrier that no path reaches is left out, and an open end stays clear of the other side's barrier."""

    def barriers(time: float) -> Array:
        corridor = barrier and barrier.at(time).corridor
        return np.array([motion.log_price(side[0]) for side in corridor] if corridor else [-np.inf, np.inf])

    opens, closes, lower, upper = envelope.times[0], envelope.times[-1], min(envelope.lower), max(envelope.upper)
    below, above = np.transpose([barriers(opens + part * (closes - opens)) for part in _PARTS])
    room = (upper - lower) / 4
    lower, upper = min(lower, above.min() - room), max(upper, below.max() + room)
    return CorridorFrame(
        log, (None if below.max() > lower - room else lower, None if above.min() < upper + room else upper), barriers
    )


def _sampler(frame: CorridorFrame, motion: Motion, opens: float, closes: float) -> Sampler:
    def at(points: Points, time: Array) -> Coefficients:
        now, step = float(time), 1e-5 * (closes - opens)
        times = min(max(now - step, opens), closes - 2 * step) + step * np.arange(3)
        (lower, width), around = frame.edges(now), np.array([frame.edges(each) for each in times.tolist()])
        first, second = np.diff(around, axis=0) / step
        speed, widening = first + (second - first) * ((now - times[0]) / step - 0.5)
        x = lower + points[0] * width
        variance, drift, decay = motion.at(x, now)
        alive = (x > FLOOR + 1e-9) if motion.local else 1.0 + 0 * x
        relative = (alive * drift - speed - points[0] * widening) / width
        return Coefficients((alive * variance / 2 / width**2)[None, None], relative[None], decay + 0 * x)

    return at


def _walls(period: Period, watches: list[Watch]) -> Callable[[int], Dirichlet] | None:
    frame = period.frame
    assert isinstance(frame, CorridorFrame)
    rules = [each.rule if each.rule.choice else each.rule._replace(corridor=None) for each in watches]
    walls = Walls(tuple((0, side) for side, end in enumerate(frame.ends) if end is None), tuple(rules))

    def values(points: Points, part: float) -> Array:
        prices = frame.prices(points, period.closes - part * (period.closes - period.opens))
        return walls.values(prices, 1)[0] / frame.unit(prices)

    return (lambda _: Dirichlet(walls.sides, values, steady=False)) if walls.sides else None


def _boxes(periods: list[Period], motion: Motion, spots: tuple[float, float]) -> list[tuple[Axis, ...]]:
    """Small cells at the walls, and along the way of each kink, which widens on its way back in time."""
    boxes: list[tuple[Axis, ...]] = []
    kinks: list[tuple[float, float]] = []
    for period in reversed(periods):
        frame, opens, closes = period.frame, period.opens, period.closes
        assert isinstance(frame, CorridorFrame)
        variance, drift, _ = motion.mean(opens, closes)
        deviation = max((variance * (closes - opens)) ** 0.5, 1e-6)
        bends, jumps, _ = sharp_places(period.closing, motion, flat=False)
        kinks = [*kinks[-12:], *((x, 0.0) for x in bends + jumps)]
        fine = 0.25 if period.obstacles else 1.0
        needed = [(x, max(motion.mean(0.0, closes)[0] * closes, 1e-12) ** 0.5) for x in spots]
        needed += bends_of(motion.vol, opens, closes, motion.reference)
        features = []
        for part in _PARTS[::2].tolist():
            lower, width = frame.edges(closes - part * (closes - opens))
            spread = deviation * max(part, 0.3) ** 0.5
            here = [(x - drift * part * (closes - opens), fine * np.hypot(own, spread)) for x, own in kinks]
            features += [((x - lower) / width, min(size, 1.0) / width) for x, size in here + needed]
            layer = fine * deviation / (2 + period.pace.peclet) / width
            features += [(float(side), layer) for side, end in enumerate(frame.ends) if end is None]
        kinks = [(x - drift * (closes - opens), float(np.hypot(own, deviation))) for x, own in kinks]
        below, above = (GROWTH * (end is not None and abs(end) < -FLOOR - 8) for end in frame.ends)
        growth = (below, above) if motion.local else None
        centres, widths = zip(*features, strict=True)
        boxes.append((Axis(0.0, 1.0, centres, widths, rough=bool(period.obstacles), growth=growth),))
    return boxes[::-1]


def _quote(solved: Solved, period: Period, market: Market, spots: Array) -> Quote:
    field, frame, prices = solved.fields[0], period.frame, spots.T
    assert isinstance(frame, CorridorFrame)
    points, width = frame.points(prices, 0.0), frame.edges(0.0)[1]
    in_z = np.array([each.ravel() for each in field.derivatives(points)])
    table = from_log_price(frame.log.power) @ (in_z / [[1.0], [width], [width**2]])
    quote = Quote(table * frame.unit(prices) / prices ** [[0], [1], [2], [0]]).with_theta(market, spots)
    if solved.added_terms:
        quote.table[-1] -= frame.unit(prices) * solved.added_terms[0](points)
    if field.contact is None:
        return quote
    now = Quote(paid_now(period.obstacles[0], prices))
    is_close = quote.price - now.price < 1e-9 * np.abs(now.price)
    return quote.replaced((field.contact.touching.derivatives(points)[0] > 0.5) & is_close, now)
