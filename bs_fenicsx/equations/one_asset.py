"""The Black-Scholes equation for one asset in log price, as a chain of problems, one a period.

    u_t = vol^2/2 u_xx + (r - q - vol^2/2) u_x - r u

A call is valued in shares (V / S), which turns the sign of vol^2/2, puts q for r, and keeps the data bounded.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations import events, features
from bs_fenicsx.equations.breaks import price_breaks
from bs_fenicsx.equations.claim import Claim, Quote, Request, quote_with_theta
from bs_fenicsx.equations.contact import near_contact
from bs_fenicsx.equations.dates import dividend_dates, event_dates
from bs_fenicsx.equations.events import Value
from bs_fenicsx.equations.exercise import costs_to_hold
from bs_fenicsx.equations.features import Features
from bs_fenicsx.equations.payoff import obstacle, payoff
from bs_fenicsx.equations.periods import Period, plan
from bs_fenicsx.equations.rates import is_local, is_steady
from bs_fenicsx.equations.window import CEILING, FLOOR, Motion
from bs_fenicsx.fem.problem import (
    Array,
    Axis,
    Coefficients,
    Data,
    Dirichlet,
    Field,
    Piecewise,
    Points,
    Problem,
    constant,
)


def motion_of(case: Case, reference: float) -> Motion:
    contract, market = case.contract, case.market
    in_shares = contract.payoff == "call" and contract.upper_barrier is None
    return Motion(
        reference,
        market.vol[0],
        market.rate,
        market.dividend_yield[0],
        in_shares,
        is_local(market),
        tuple(event_dates(case)),
    )


def pose_one_asset(case: Case, request: Request, less: float = 0.0) -> Claim:
    """A plain or knock-out contract, with nothing happening today. It pays `less` less at maturity."""
    guide = request.guide or case
    reference = case.market.spot[0] or float(request.extent.max())
    planned = motion_of(guide, reference)
    periods = plan(guide, planned, request.extent[0], request.reach)
    motion = planned
    if request.guide:
        motion = motion_of(case, reference)
        periods = [_following(period, planned, motion) for period in periods]
    chain = _Chain(case, request, motion, periods)
    if periods[-1].closes < case.contract.maturity:
        last = Value(lambda x: np.full_like(x, case.contract.rebate), np.empty(0), features.NONE)
    else:
        last = events.at_maturity(case.contract, chain.motion, less)
    return Claim((chain.problem(len(periods) - 1, last),), chain.read, chain.boundary)


def _following(period: Period, planned: Motion, bumped: Motion) -> Period:
    """Where nothing holds the frame it follows a bump of the drift, which could otherwise outrun a tiny vol."""
    if period.walls or period.obstructed or planned.local:
        return period
    before, after = (each.mean(period.opens, period.closes)[1] for each in (planned, bumped))
    return replace(period, velocity=period.velocity + after - before)


@dataclass
class _Chain:
    """Poses each period from the value at its close, and gathers the exercise boundary on the way."""

    case: Case
    request: Request
    motion: Motion
    periods: list[Period]
    exercise_rows: dict[object, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.dividends = dividend_dates(self.case)

    def unit(self, x: Array) -> Array | float:
        """The cash value of the unit that the solution is in."""
        return np.exp(np.minimum(np.maximum(x, -600.0), 600.0)) if self.motion.in_shares else 1.0

    def problem(self, index: int, after: Value) -> Problem:
        period = self.periods[index]
        shift = period.velocity * period.length
        value = self.before_events(period, after)
        needed, left = features.through(value.features, period, self.motion)
        corners, uneven = self.fixed_places(period)
        needed = needed.plus(*uneven) if self.motion.local else needed
        if period.obstructed:
            needed = needed.plus(*features.along_boundary(self.request.boundary, period, self.motion, self.case))

        def earlier(solved: Field) -> Problem:
            sharp = left
            if solved.contact is not None:
                self.exercise_rows[period] = self.contact_rows(period, solved.contact.trace)
                ends = solved.contact.trace[-1, 1:]
                sharp = left.plus(ends[np.isfinite(ends)])
            opening = Value(lambda x: solved(x[None]) * self.unit(x), solved.vertices[0], sharp)
            return self.problem(index - 1, opening)

        return Problem(
            axes=(Axis(period.lower, period.upper, *needed, corners),),
            duration=period.length,
            coefficients=self.coefficients(period),
            initial=Piecewise(lambda x: value.at(x[0] + shift) / self.unit(x[0] + shift), value.breaks - shift),
            steady=is_steady(self.case.market) and not (self.motion.local and period.velocity),
            dirichlet=self.walls(period),
            obstacle=self.obstacle(period) if period.obstructed else None,
            obstacle_moves=bool(period.velocity),
            then=earlier if index else None,
            share=period.share,
            peclet=period.peclet,
        )

    def before_events(self, period: Period, value: Value) -> Value:
        """Back through the date that closes a period: Bermudan exercise, the dividend, American exercise."""
        contract, motion, date = self.case.contract, self.motion, period.closes
        ends = np.array([period.lower, period.upper]) + period.velocity * period.length
        kept, cash = self.dividends.get(date, (1.0, 0.0))
        if date in contract.exercise_times and date < contract.maturity:
            after = np.maximum(motion.log(kept * motion.prices(ends) - cash), np.minimum(ends, FLOOR))
            value, region = events.with_exercise(value, contract, motion, *after)
            self.exercise_rows[date] = np.array([[date, *region]])
        if date in self.dividends:
            value = events.before_dividend(events.knocked_out(value, contract, motion), motion, kept, cash)
            if contract.exercise == "american":
                value, region = events.with_exercise(value, contract, motion, *ends)
                self.exercise_rows[date] = np.array([[date, *region]])
        return value

    def fixed_places(self, period: Period) -> tuple[tuple[float, ...], Features]:
        """The mesh's corners, and where a local vol, rate or yield changes fast."""
        motion = self.motion
        corners = [float(motion.log(self.case.contract.strike))] if period.obstructed else []
        if period.velocity or not motion.local:
            return () if period.velocity else tuple(corners), features.NONE
        market = replace(self.case.market, spot=(motion.reference,))
        breaks, pieces = price_breaks(market, 0, period.lower, period.upper, period.opens + period.length / 2)
        # Two corners close together would make a sliver of a cell. Only a digital's strike matters more than a break.
        if any(abs(each - corner) < 1e-3 * (period.upper - period.lower) for each in breaks for corner in corners):
            corners = corners if self.case.contract.digital else []
        return (*corners, *breaks), features.of_pieces(pieces)

    def coefficients(self, period: Period) -> Coefficients | Callable[[Points, float], Coefficients]:
        motion = self.motion
        # Operators that do not depend on x commute, so their mean over the period gives the same solution.
        if not self.case.market.curves or not (motion.local or period.walls or period.obstructed):
            variance, drift, decay = motion.mean(period.opens, period.closes)
            return constant(variance / 2, drift - period.velocity, decay)
        # A price that a local vol takes to 0, or beyond all bounds, stays there.
        lowest = period.lower + 1e-9 if period.lower <= FLOOR and not motion.in_shares else -np.inf
        highest = period.upper - 1e-9 if period.upper >= CEILING else np.inf
        inside = min(2e-9 * self.case.contract.maturity, period.length / 4)  # stay on this side of a jump in time

        def at(points: Points, time: float) -> Coefficients:
            elapsed = min(max(period.length - time, inside), period.length - inside)
            variance, drift, decay = motion.at(points[0] + period.velocity * elapsed, period.opens + elapsed)
            alive = (lowest < points[0]) & (points[0] < highest) if motion.local else np.ones(points.shape[1])
            return Coefficients((alive * variance / 2)[None, None], (alive * (drift - period.velocity))[None], decay)

        return at

    def walls(self, period: Period) -> Dirichlet | None:
        if not period.walls:
            return None
        contract = self.case.contract

        def at_the_hit(points: Points, _: float) -> Array:
            paid = np.full(points.shape[1], contract.rebate)
            if contract.exercise == "american":
                paid = np.maximum(paid, payoff(contract, self.motion.prices(points)))
            return paid / self.unit(points[0])

        return Dirichlet(tuple((0, end) for end in period.walls), at_the_hit)

    def obstacle(self, period: Period) -> Data:
        def at(points: Points, time: float) -> Array:
            x = points + period.velocity * (period.length - time)
            prices = self.motion.prices(x)
            paid = obstacle(self.case.contract, prices) / self.unit(x[0])
            # Where holding on costs nothing, a value that dips below the payoff does so by error, not by exercise.
            return np.where(costs_to_hold(self.case, prices[0]), paid, -1.0)

        return at

    def contact_rows(self, period: Period, trace: Array) -> Array:
        elapsed = period.length - trace[:, :1]
        ends = trace[:, 1:] + period.velocity * elapsed
        return np.hstack([period.opens + elapsed, np.where(ends == np.inf, np.inf, self.motion.prices(ends))])

    def boundary(self, fields: Sequence[Field]) -> Array:
        contact = fields[0].contact
        today = np.empty((0, 3)) if contact is None else self.contact_rows(self.periods[0], contact.trace)
        contract = self.case.contract
        last = np.array([[contract.maturity, *contract.in_the_money]])[: int(contract.exercise == "bermudan")]
        rows = np.concatenate([last, *self.exercise_rows.values(), today])[::-1]
        rows[:, 1:] = rows[:, 1:].clip(contract.lower_barrier or 0.0, contract.upper_barrier or np.inf)
        return rows

    def read(self, fields: Sequence[Field], spots: Array) -> Quote:
        x = np.maximum(self.motion.log(spots[:, 0]), self.periods[0].lower)
        prices, unit = self.motion.prices(x), self.unit(x)
        value, gradient, hessian = fields[0].derivatives(x[None])
        slope, bend = gradient[:, 0], hessian[:, 0, 0]
        # With V = exp(x) u, S^2 gamma is exp(x) (u_xx + u_x); with V = u, it is u_xx - u_x.
        slope, bend = (slope + value, bend + slope) if self.motion.in_shares else (slope, bend - slope)
        delta, gamma = unit * slope / prices, unit * bend / prices / prices
        quote = quote_with_theta(self.case.market, prices[:, None], unit * value, delta[:, None], gamma[:, None, None])
        contact = fields[0].contact
        if contact is None:
            return quote
        theta = -unit * contact.rate(x[None]) - self.periods[0].velocity * unit * gradient[:, 0]
        return near_contact(self.case, quote, prices, x, theta, fields[0].vertices[0], contact)
