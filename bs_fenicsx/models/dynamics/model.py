"""Any schedule under Heston's model or with jumps: one asset's periods, with one more axis or term.

Those periods bring the rate, the yield and any vol, the frames, the walls and the dates. They are planned by an
`Outline` of the true motion.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import Array, Axis, Field, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Chain, Claim, Period, Request, Solved
from bs_fenicsx.models.dynamics import heston
from bs_fenicsx.models.dynamics.box import box_of, variance_axis
from bs_fenicsx.models.dynamics.jumps import with_jumps
from bs_fenicsx.models.dynamics.outline import Outline, paths_of
from bs_fenicsx.models.earnings import earnings_of
from bs_fenicsx.models.one_asset.motion import LogFrame, shear_of
from bs_fenicsx.models.quote import Quote, paid_now


def with_dynamics(lognormal: Callable[..., Claim], schedule: Schedule, market: Market, request: Request) -> Claim:
    paths = paths_of(schedule, request.guide or market, request)
    inner = lognormal(schedule, market, request, partial(Outline, paths))
    (chain,), (guide, scope, quiet, _) = inner.chains, paths
    periods = [_paced(period, quiet.peclet) for period in chain.periods]
    if market.jumps:
        periods = [with_jumps(period, schedule, market.jumps, paths) for period in periods]
    if quiet.shear:
        periods = [each._replace(frame=cast(LogFrame, each.frame)._replace(shear=quiet.shear)) for each in periods]
    second = variance_axis(guide.heston, scope, quiet.variance_width) if market.heston and guide.heston else None
    first_on = {period.box: period for period in reversed(periods)}

    def boxes(boundary: Array | None) -> list[tuple[Axis, ...]]:
        return [box_of(axis, second, first_on[box], paths) for box, (axis,) in enumerate(chain.boxes(boundary))]

    if market.heston:
        known = boxes(None)
        periods = [heston.with_variance(period, market.heston, scope.power, known[period.box]) for period in periods]
        # A jump across a barrier loses more than the payoff earns.
        if not (market.jumps and any(rule.corridor for rule in schedule.rules())):
            periods = [period._replace(earnings=earnings_of(period.obstacles, market)) for period in periods]
    today = periods[0]

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        (found,), variances = solved, None
        if market.heston:
            variances = np.full(len(spots), market.variance) if found.variances is None else found.variances
        lines = [_Line(field, today, market, scope.power, variances) for field in found.fields]
        as_one_asset = Solved(cast(list[Field], lines), found.boundary, added_terms=[each.added for each in lines])
        quotes = inner.read([as_one_asset], spots)
        if not market.heston:
            return quotes
        return [
            _exercised(quote, lines[state], today, state, spots, request.tol) if state in today.obstacles else quote
            for state, quote in enumerate(quotes)
        ]

    whole = Chain(periods, boxes, chain.states, market.dimension, compiles=False)
    return Claim((whole,), read, None if market.heston else inner.just_held)


def _paced(period: Period, peclet: float) -> Period:
    pace = period.pace
    added = 0.0 if period.obstacles else peclet * pace.share**0.5
    return period._replace(pace=pace._replace(peclet=pace.peclet + added, mild=period.steady, askew=True))


class _Line:
    """Today's field as one asset's: each point at its own variance, if there is one."""

    def __init__(self, field: Field, period: Period, market: Market, power: float, variances: Array | None) -> None:
        self.field, self.period, self.market, self.power, self.variances = field, period, market, power, variances
        self.vertices, self.contact = field.vertices[:1], field.contact if variances is None else None

    def place(self, points: Points) -> Points:
        if self.variances is None:
            return points
        return np.vstack([points - shear_of(self.period.frame) * self.variances, self.variances])

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self.field.derivatives(self.place(points))
        return value, gradient[:, :1], hessian[:, :1, :1]

    def added(self, points: Points) -> Array:
        """What the jumps and the variance add to the equation, a year."""
        points, total = self.place(points), np.zeros(points.shape[1])
        if self.field.jump_integral is not None:
            total += self.field.jump_integral.derivatives(points)[0] / self.period.closes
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
