"""Any schedule on one asset, as periods of the Black-Scholes equation in log price."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import exp, inf

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import Array, Coefficients, Pace, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Chain, Claim, Period, Request, Sampler, Solved, Walls
from bs_fenicsx.models.one_asset.exercise import exercises_of, pauses, releases
from bs_fenicsx.models.one_asset.grader import Grader
from bs_fenicsx.models.one_asset.greeks import InLogPrice
from bs_fenicsx.models.one_asset.legs import STRONG_DRIFT, Leg, Planner
from bs_fenicsx.models.one_asset.motion import CEILING, FLOOR, LogFrame, Motion, Planning, lognormal_part, peclet
from bs_fenicsx.models.one_asset.unit import extra_reach, power_of, unbounded_by
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.models.timeline import Timeline


def one_asset(schedule: Schedule, market: Market, request: Request, planning: Planning = Motion) -> Claim:
    guide, reference = request.guide or market, market.spot[0] or float(request.extent.max())
    exercises = exercises_of(schedule, guide)
    exercise = next(iter(exercises.values()), None)
    timeline = Timeline(
        schedule, guide, pauses(exercise, guide) + releases(exercise, schedule.maturity) if exercise else ()
    )
    motion = planned = planning(guide, reference, power_of(schedule), timeline.dates)
    if request.guide or planned.tails:
        motion = Motion(lognormal_part(market), reference, planned.power, timeline.dates)
        exercises = exercises_of(schedule, market)
    planner = Planner(timeline, planned, exercise, request.reach + extra_reach(schedule, planned))
    legs = planner.legs(request.extent[0])
    if market.dividends or motion.local:
        _check_ends(schedule, legs, motion)
    obstacles = {state: each.obstacle for state, each in exercises.items()}
    periods = [
        each for box, leg in enumerate(legs) for each in _periods(leg, box, timeline, motion, planned, obstacles)
    ]
    if (last := periods[-1]).closes < schedule.maturity:  # every path has hit a barrier
        hit = schedule.watched(last.closes, last.closes, choice=False)
        before = timeline.closing(last.closes)
        periods[-1] = last._replace(closing=(*(rule._replace(corridor=None) for rule in hit), *before))
    reader = InLogPrice(periods[0], motion.market, reference * exp(max(legs[0].lower, -300.0)))

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        return [reader.quote(solved[0], state, spots) for state in range(len(solved[0].fields))]

    just_held = None
    if exercise and not planner.drift_bound:
        deviation = (planned.mean(0.0, schedule.maturity)[0] * schedule.maturity) ** 0.5
        just_held = exp(-0.01 * (exercise.sign or 1.0) * min(deviation, 1.0))
    chain = Chain(periods, Grader(timeline, planned, legs, exercise).boxes, len(schedule.payoffs))
    return Claim((chain,), read, just_held)


def _check_ends(schedule: Schedule, legs: list[Leg], motion: Motion) -> None:
    """The asset may become worthless, and a local vol may take it beyond all bounds. A formula has to allow that."""
    for formula in (payoff for payoff in schedule.payoffs if isinstance(payoff, Formula)):
        if min(leg.lower for leg in legs) <= FLOOR:
            formula(np.zeros((1, 1)))
        if motion.local and max(leg.upper for leg in legs) >= CEILING:
            far = motion.reference * exp(CEILING)
            if abs(value := formula(np.array([[far]]))[0]) > 1e4 * formula.size * exp(CEILING):
                raise InputError(
                    f"payoff grows too fast to price under this local vol: it is {value:.3g} at S = {far:.3g}"
                )


def _periods(
    leg: Leg, box: int, timeline: Timeline, motion: Motion, planned: Motion, obstacles: Mapping[int, Payoff]
) -> list[Period]:
    schedule, epoch, end, velocity = timeline.schedule, leg.dates[0], leg.dates[-1], leg.velocity
    if velocity and motion is not planned and not (leg.obstructed or motion.local or planned.tails):
        # Where nothing holds the frame it follows a bump of the drift, which could otherwise outrun a tiny vol.
        velocity += motion.mean(epoch, end)[1] - planned.mean(epoch, end)[1]
    frame, walls = LogFrame(motion.reference, motion.power, velocity, epoch), None
    if leg.walls:
        rules = schedule.watched(epoch, end, choice=False) + schedule.watched(epoch, end, choice=True)
        walls = Walls(
            tuple([(0, side) for side in leg.walls]),
            rules,
            tuple([motion.reference * exp((leg.lower, leg.upper)[side]) for side in leg.walls]),
        )
    link = schedule.watched(epoch, end, choice=False)[0] if leg.links else None
    unbounded = unbounded_by(schedule)
    periods: list[Period] = []
    shared: dict[int, tuple[Sampler, float]] = {}
    for opens, closes in pairwise(leg.dates):
        length, held = closes - opens, obstacles if leg.obstructed and closes not in leg.paused else {}
        variance, drift, decay = motion.mean(opens, closes)
        # Operators that do not depend on x commute, so their mean over the period gives the same solution.
        constant = motion.constant is not None or not (
            motion.local or ((walls or link or held) and motion.varies(opens, closes))
        )
        coefficients = (variance / 2, drift - velocity, decay) if constant else _sampler(leg, frame, motion)
        steady = constant or (motion.market.is_steady and not velocity)
        if steady and not constant:  # the periods between two breaks are one equation, which is looked at once
            span = bisect(timeline.breaks, (opens + closes) / 2)
            if span not in shared:
                shared[span] = (
                    _remembering(_sampler(leg, frame, motion)),
                    _mild_time(planned, leg, (opens + closes) / 2),
                )
            coefficients, mild_time = shared[span]
        crossed = peclet(variance, drift - velocity, length) if constant else _crossed(planned, leg, opens, closes)
        if constant and motion is not planned:  # a bump must not change the steps
            crossed = peclet(planned.mean(opens, closes)[0], planned.mean(opens, closes)[1] - leg.velocity, length)
        mild = constant or (steady and length <= mild_time)
        growth = 0.0 if constant and not walls else max(-planned.mean(opens, closes)[2] * length, 0.0)
        if unbounded:  # the exponential in the values grows, and a scheme must follow that
            growth += unbounded**2 * planned.mean(opens, closes)[0] * length / 2
        pace = Pace(
            length / schedule.maturity, crossed, mild, growth, age=timeline.age(closes) if closes < end else 0.0
        )
        closing = timeline.closing(closes)
        periods.append(Period(opens, closes, frame, box, coefficients, closing, pace, steady, walls, held, link=link))
    return periods


def _crossed(motion: Motion, leg: Leg, opens: float, closes: float) -> float:
    """How many standard deviations the drift covers relative to the frame, back and forth."""
    if motion.local:
        return 0.0 if leg.velocity else peclet(*motion.mean(opens, closes)[:2], closes - opens)
    times = np.linspace(opens, closes, 13)
    variance, moved, _ = motion.gathered(times)
    return float(np.abs(np.diff(moved - leg.velocity * times)).sum() / max(variance[-1] - variance[0], 1e-300) ** 0.5)


def _mild_time(motion: Motion, leg: Leg, time: float) -> float:
    """For how long the carry outruns a steady local vol nowhere in the domain."""
    variance, drift, _ = motion.at(np.linspace(leg.lower, leg.upper, 65)[1:-1], time)
    carry = drift - (motion.power - 0.5) * variance
    return (STRONG_DRIFT / 2) ** 2 / max(float(np.max(carry * carry / np.maximum(variance, 1e-200))), 1e-200)


def _remembering(steady: Sampler) -> Sampler:
    """Keeps the coefficients on the latest mesh."""
    latest: dict[object, Coefficients] = {}

    def at(points: Points, times: Array) -> Coefficients:
        if (key := (points.tobytes(), np.shape(times))) not in latest:
            latest.clear()
            latest[key] = steady(points, times)
        return latest[key]

    return at


def _sampler(leg: Leg, frame: LogFrame, motion: Motion) -> Sampler:
    # A price that a local vol takes to 0, or beyond all bounds, stays there.
    lowest = leg.lower + 1e-9 if leg.lower <= FLOOR and not motion.power else -inf
    highest = leg.upper - 1e-9 if leg.upper >= CEILING else inf

    def at(points: Points, times: Array) -> Coefficients:
        z = points[0]
        variance, drift, decay = motion.at(z + frame.velocity * (times - frame.epoch) if frame.velocity else z, times)
        alive = ((lowest < z) & (z < highest) if motion.local else 1.0 + 0 * z) + 0 * times
        return Coefficients((alive * variance / 2)[None, None], (alive * (drift - frame.velocity))[None], decay)

    return at
