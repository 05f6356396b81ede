"""Jumps as a term of one asset's equation. In units of exp(p x) they are still lognormal, but of another size."""

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import JumpTerm
from bs_fenicsx.market.dynamics import Jumps
from bs_fenicsx.models.claim import Period, Walls
from bs_fenicsx.models.dynamics.outline import Paths
from bs_fenicsx.models.one_asset.corridor_frame import stretch_of


def with_jumps(period: Period, schedule: Schedule, jumps: Jumps, paths: Paths) -> Period:
    power = paths.scope.power
    intensity, mean, vol = jumps.weighted(power)
    commutes = period.steady and not (paths.market.is_local or period.wall_ends or period.obstacles or period.link)

    def at(state: int, time: float) -> JumpTerm:
        stretch, beyond = stretch_of(period, time), list[tuple[float, float] | None]((None, None))
        for end in period.wall_ends:
            beyond[end] = _rebate_part(period, schedule, end, state, time), -power * stretch
        return JumpTerm(
            intensity * (period.closes - period.opens),
            mean / stretch,
            vol / stretch,
            tuple(beyond),
            commutes,
            paths.quiet.has_many_jumps,
        )

    if not period.steady:
        return period._replace(jumps=at)
    steady = [at(state, period.opens) for state in range(len(schedule.payoffs))]
    return period._replace(jumps=lambda state, _: steady[state])


def _rebate_part(period: Period, schedule: Schedule, end: int, state: int, time: float) -> float:
    """The part of the value on a wall that a jump across it gets: the rebate, with no time to exercise."""
    if period.walls:
        barriers = schedule.watched(period.opens, period.closes, choice=False)
        price = np.array([[period.walls.levels[period.walls.sides.index((0, end))]]])
    else:
        barriers = schedule.watched(time, time, choice=False)
        price = period.frame.prices(np.array([[float(end)]]), time)
    choices = schedule.watched(period.opens, period.closes, choice=True)
    hit, whole = (
        float(Walls((), rules).values(price, len(schedule.payoffs))[state][0])
        for rules in (barriers, barriers + choices)
    )
    return hit / whole if whole else 0.0
