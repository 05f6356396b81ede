"""Any schedule under Heston's model or with jumps: one asset's periods, with an axis or a term more.

Those periods bring the rate, the yield and any vol, the frames, the walls and the dates. They are planned by an
`Outline` of the true motion.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import Array, Axis, Field, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Chain, Claim, Period, Request, Solved
from bs_fenicsx.models.dynamics import heston, jumps
from bs_fenicsx.models.dynamics.outline import Outline, Spread
from bs_fenicsx.models.earnings import earnings_of
from bs_fenicsx.models.one_asset.motion import LogFrame
from bs_fenicsx.models.one_asset.unit import power_of
from bs_fenicsx.models.quote import Quote, paid_now


def with_dynamics(lognormal: Callable[..., Claim], schedule: Schedule, market: Market, request: Request) -> Claim:
    spread, power = Spread(schedule, request.guide or market, request), power_of(schedule)
    inner = lognormal(schedule, market, request, partial(Outline, spread))
    (chain,) = inner.chains
    periods = [_paced(period, spread) for period in chain.periods]
    if market.jumps:
        periods = [jumps.added(period, schedule, market.jumps, spread) for period in periods]
    more = [heston.variance_axis(spread)] if market.heston else []
    if spread.shear:
        periods = [
            period._replace(frame=cast(LogFrame, period.frame)._replace(shear=spread.shear)) for period in periods
        ]
    first = {period.box: period for period in reversed(periods)}

    def boxes(boundary: Array | None) -> list[tuple[Axis, ...]]:
        return [_box(axis, first[box], spread, more) for box, (axis,) in enumerate(chain.boxes(boundary))]

    if market.heston:
        known = boxes(None)
        periods = [heston.added(period, market.heston, power, known[period.box]) for period in periods]
        # A jump across a barrier loses more than the payoff earns.
        if not (market.jumps and any(rule.corridor for rule in schedule.rules())):
            periods = [period._replace(earnings=earnings_of(period.obstacles, market)) for period in periods]
    today = periods[0]

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        ((fields, boundary, variances),) = solved
        if market.heston:
            variances = np.full(len(spots), market.variance) if variances is None else variances
        lines: list[Any] = [_Line(field, today, market, power, variances if more else None) for field in fields]
        quotes = inner.read([Solved(lines, boundary)], spots)
        if not more:
            return quotes
        return [
            _exercised(quote, lines[state], today, state, spots, request.tol) if state in today.obstacles else quote
            for state, quote in enumerate(quotes)
        ]

    whole = Chain(periods, boxes, chain.states, market.dimension, compiles=False)
    return Claim((whole,), read, None if more else inner.just_held)


def _box(axis: Axis, period: Period, spread: Spread, more: list[Axis]) -> tuple[Axis, ...]:
    axis, ends = spread.widened(axis, period, *more), period.wall_ends
    if more and ends and not more[0].lower:  # where a wall meets a variance of 0
        return axis._replace(singular=ends), more[0]._replace(singular=(0,))
    return axis, *more


def _paced(period: Period, spread: Spread) -> Period:
    pace = period.pace
    turning = 0.0 if period.obstacles else spread.turning * pace.share**0.5
    return period._replace(pace=pace._replace(peclet=pace.peclet + turning, mild=period.steady, askew=True))


class _Line:
    """Today's field as one asset's: each point at its own variance, if there is one."""

    def __init__(self, field: Field, period: Period, market: Market, power: float, variances: Array | None) -> None:
        self.field, self.period, self.market, self.power, self.variances = field, period, market, power, variances
        self.vertices, self.contact = field.vertices[:1], field.contact if variances is None else None

    def place(self, points: Points) -> Points:
        if self.variances is None:
            return points
        return np.vstack([points - getattr(self.period.frame, "shear", 0.0) * self.variances, self.variances])

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self.field.derivatives(self.place(points))
        return value, gradient[:, :1], hessian[:, :1, :1]

    def more(self, points: Points) -> Array:
        """What the jumps and the variance add to the equation, a year."""
        points, total = self.place(points), np.zeros(points.shape[1])
        if jumped := getattr(self.field, "jumped", None):
            total += jumped.derivatives(points)[0] / self.period.closes
        if self.market.heston:
            value, gradient, hessian = self.field.derivatives(points)
            diffusion, drift, decay = heston.terms(self.market.heston, self.power, self.period, points, 0.0)
            total += (diffusion * hessian.T).sum(axis=(0, 1)) + (drift * gradient.T).sum(axis=0) - decay * value
        return total


def _exercised(quote: Quote, line: _Line, period: Period, state: int, spots: Array, tol: float) -> Quote:
    """Theta comes from the last step, as second derivatives ring near the boundary."""
    contact, frame = line.field.contact, period.frame
    assert contact is not None
    now, points = Quote(paid_now(period.obstacles[state], spots.T)), line.place(frame.points(spots.T, 0.0))
    if isinstance(frame, LogFrame):
        carried = frame.velocity * line.field.derivatives(points)[1][:, 0]
        quote.table[-1] = -frame.unit(spots.T) * (contact.rate.derivatives(points)[0] / period.closes + carried)
    touching = contact.touching.derivatives(points)[0] > 0.5
    return quote.replaced(quote.price - now.price < touching * tol * np.abs(now.price), now)
