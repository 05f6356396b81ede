"""Any schedule on two assets, in a frame where the Black-Scholes equation is close to the heat equation.

    u_t = (covariance / 2) : grad grad u + (r - q - vol^2/2) . grad u - r u        in log prices

The frame z has log(S / spot) = axes z + velocity t. With constant coefficients its axes take out the
correlation and its velocity the drift, so every European case is the same problem but for its initial data.
Barriers, dividends and local vols belong to one asset each, so with them the axes keep to the assets: see `legs`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Field, Pace, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Chain, Claim, Period, Request, Sampler, Solved, Walls
from bs_fenicsx.models.earnings import earnings_of
from bs_fenicsx.models.one_asset.motion import FLOOR
from bs_fenicsx.models.quote import Quote, paid_now
from bs_fenicsx.models.timeline import Timeline
from bs_fenicsx.models.two_assets.exercise import earned_beside_the_ridge, obstacle_of, waiting_never_hurts
from bs_fenicsx.models.two_assets.frame import CASH, Leg, TurnedFrame, whitened
from bs_fenicsx.models.two_assets.legs import Planner
from bs_fenicsx.models.two_assets.motion import mean_motion, motion_at

#: Up to this standard deviation of log price, a payoff may grow across the domain without costing digits.
_MILD = 0.8
#: In standard deviations.
_MILD_DRIFT = 2.0


def two_assets(schedule: Schedule, market: Market, request: Request) -> Claim:
    if 0.0 in market.spot:
        return _with_a_worthless_asset(schedule, market, request)
    if (payoff := _vanilla_payoff(schedule)) is None or market.dividends_by_date():
        timeline = Timeline(schedule, market)
        planner = Planner(timeline, market, request, CASH, vanilla=False)
        return _claim(timeline, market, request, planner.frame, planner.legs(), vanilla=False)
    if schedule.rules() and waiting_never_hurts(payoff, market):
        schedule = Schedule(schedule.maturity, schedule.payoffs)
    timeline, unit = Timeline(schedule, market), _bounding_unit(payoff)
    if schedule.rules() or not any(payoff.shares) or market.is_local:
        return _in_unit(timeline, market, request, unit or CASH, unit is not None)
    if mean_motion(market, CASH, timeline.dates)[0].max() * schedule.maturity <= _MILD**2:
        return _in_unit(timeline, market, request, CASH, unit is not None)
    # The payoff is so much cash and so many of each share, and each amount is bounded in its own unit.
    cash, first, second = (_in_unit(timeline, market, request, unit, True, _Part(payoff, unit)) for unit in range(3))
    return cash.plus(first).plus(second)


def _vanilla_payoff(schedule: Schedule) -> Linear | None:
    """That of a call, a put or a digital, if there is no rule but early exercise."""
    payoff, *others = schedule.payoffs
    if others or any(rule.corridor or not rule.choice for rule in schedule.rules()):
        return None
    return payoff if isinstance(payoff, Linear) and len(payoff.levels) == 1 else None


class _Part(NamedTuple):
    """What a payoff pays in cash (0), or in one of the assets (1, 2)."""

    whole: Linear
    unit: int
    levels: tuple[float, ...] = ()

    def __call__(self, prices: Array) -> Array:
        return self.holdings(prices)[self.unit] * (prices[self.unit - 1] if self.unit else 1.0)

    def holdings(self, prices: Array) -> Array:
        return self.whole.holdings(prices) * np.eye(3)[self.unit, :, None]

    def kinks(self, prices: Array) -> Array:
        return self.whole.kinks(prices)


def _bounding_unit(payoff: Linear) -> int | None:
    """Cash (0) or the asset (1, 2) that bounds the payoff, if one does."""
    if not any(payoff.shares):
        return CASH
    if payoff.underlying.kind != "sum":
        return CASH if payoff.sign < 0 else 1 if payoff.underlying.kind == "min" else None
    owed = [payoff.sign * amount > 0 for amount in (-payoff.strike, *payoff.underlying.weights)]
    return owed.index(True) if sum(owed) == 1 else None


def _in_unit(
    timeline: Timeline, market: Market, request: Request, unit: int, bounded: bool, part: _Part | None = None
) -> Claim:
    """The value in cash or in one of the assets; with a `part`, only of that."""
    if market.is_local:
        planner = Planner(timeline, market, request, unit, vanilla=True)
        return _claim(timeline, market, request, planner.frame, planner.legs(), vanilla=True)
    frame, leg = whitened(timeline, market, request, unit, bounded)
    if part:
        timeline = Timeline(timeline.schedule._replace(payoffs=(part,)), market)
    return _claim(timeline, market, request, frame, [leg], vanilla=True)


def _claim(
    timeline: Timeline, market: Market, request: Request, frame: TurnedFrame, legs: list[Leg], vanilla: bool
) -> Claim:
    periods = [each for box, leg in enumerate(legs) for each in _periods(leg, box, timeline, market, frame, vanilla)]
    payoff = timeline.schedule.payoffs[0]
    convex = vanilla and not market.is_local and isinstance(payoff, Linear) and payoff.is_convex

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        fields = enumerate(solved[0].fields)
        return [_quote(field, state, periods[0], market, request, spots, convex) for state, field in fields]

    boxes = [leg.box for leg in legs]
    return Claim((Chain(periods, lambda _: boxes, len(timeline.schedule.payoffs), dimension=2),), read)


def _periods(
    leg: Leg, box: int, timeline: Timeline, market: Market, frame: TurnedFrame, vanilla: bool
) -> Iterator[Period]:
    schedule, sharp = timeline.schedule, set(timeline.sharp)
    # Where a dividend can take all of a price, the box's edge is read, and must hold the other asset's own equation.
    corner = np.array([[axis.lower] for axis in leg.box])
    lowest = np.minimum(frame.prices(corner, leg.dates[0]), frame.prices(corner, leg.dates[-1]))[:, 0] / frame.spot
    wiped_out = bool(market.dividends) and lowest.min() < np.exp(FLOOR + 1e-6)
    # Operators that do not depend on the prices commute, so their mean over a period gives the same solution.
    commutes = not (schedule.watches or market.is_local or wiped_out)
    for opens, closes in pairwise([date for date in leg.dates if date in sharp or not commutes]):
        choices, length = schedule.watched(opens, closes, choice=True), closes - opens
        gains = {rule.state: rule.pays for rule in choices}
        obstacles = {state: obstacle_of(gain, market) for state, gain in gains.items()}
        coefficients: Coefficients | Sampler = _sampler(frame, market)
        mean = mean_motion(market, frame.paid_in, [date for date in leg.dates if opens <= date <= closes])
        if constant := not (market.is_local or wiped_out) and (market.is_steady or not (obstacles or leg.walls)):
            coefficients = frame.transformed(*mean)
        crossed = leg.peclet if obstacles or callable(coefficients) else coefficients.peclet(length)
        walls, growth = None, 0.0
        if leg.walls:
            walls = Walls(leg.walls, schedule.watched(opens, closes, choice=False) + choices)
            growth = max(-float(mean[2]) * length, 0.0)
        steady = constant or (market.is_steady and not frame.velocity.any())
        mild = constant or (steady and not vanilla and _is_mild(_sampler(frame, market), leg.box, opens, closes))
        pace = Pace(length / leg.dates[-1], crossed, mild, growth)
        closing, earnings = timeline.closing(closes), earnings_of(gains, market)
        if leg.on_the_ridge:
            earnings = {state: partial(earned_beside_the_ridge, gain, market) for state, gain in gains.items()}
        yield Period(
            opens, closes, frame, box, coefficients, closing, pace, steady, walls, obstacles, earnings=earnings
        )


def _is_mild(sampler: Sampler, box: tuple[Axis, ...], opens: float, closes: float) -> bool:
    """Whether the drift outruns a steady local vol nowhere in the box, within a period."""
    points = np.array([np.linspace(axis.lower, axis.upper, 65)[1:-1] for axis in box])
    diffusion, drift, _ = sampler(points, np.array((opens + closes) / 2))
    return bool((drift**2 * (closes - opens) <= 2 * _MILD_DRIFT**2 * diffusion[[0, 1], [0, 1]]).all())


def _sampler(frame: TurnedFrame, market: Market) -> Sampler:
    def at(points: Points, time: Array) -> Coefficients:
        prices = frame.prices(points, float(time))
        alive = prices > frame.spot[:, None] * np.exp(FLOOR + 1e-6)
        if frame.paid_in:
            alive[frame.paid_in - 1] = True
        return frame.transformed(*motion_at(market, frame.paid_in, prices, float(time), alive))

    return at


def _quote(
    field: Field, state: int, period: Period, market: Market, request: Request, spots: Array, convex: bool
) -> Quote:
    frame, gain = period.frame, period.obstacles.get(state)
    assert isinstance(frame, TurnedFrame)
    points = frame.points(spots.T, 0.0)
    value, gradient, hessian = field.derivatives(points)
    gradient, hessian = gradient @ frame.inverse, frame.inverse.T @ hessian @ frame.inverse
    if frame.paid_in:
        along = np.eye(2)[frame.paid_in - 1]
        mixed = gradient[:, :, None] * along
        hessian = hessian + mixed + mixed.transpose(0, 2, 1) + value[:, None, None] * np.outer(along, along)
        gradient = gradient + value[:, None] * along
    worth = np.ones(len(spots)) * frame.unit(spots.T)
    # Gamma as an amount of money, S_i S_j V_ij.
    bend = (hessian - gradient[:, :, None] * np.eye(2)) * worth[:, None, None]
    if convex and gain is not None:
        bend = _convex(bend)
    gamma = bend / (spots[:, :, None] * spots[:, None, :])
    quote = Quote.of(worth * value, gradient * worth[:, None] / spots, gamma).with_theta(market, spots)
    if gain is None or field.contact is None:
        return quote
    now, touching = Quote(paid_now(gain, spots.T)), field.contact.touching.derivatives(points)[0] > 0.5
    return quote.replaced(quote.price - now.price < touching * 10 * request.tol * now.price, now)


def _convex(gamma: Array) -> Array:
    """The nearest matrices (n, 2, 2) with no negative eigenvalue, and so no further from a convex price's own."""
    values, vectors = np.linalg.eigh(gamma)
    nearest: Array = (vectors * np.maximum(values, 0.0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return (nearest + nearest.transpose(0, 2, 1)) / 2


def _with_a_worthless_asset(schedule: Schedule, market: Market, request: Request) -> Claim:
    """Log price cannot hold a spot of 0. The price is that at a negligible one, and delta the slope to a small one."""
    worthless = np.array(market.spot) == 0
    negligible, small = 1e-16 * max(market.spot), 1e-5 * max(market.spot)

    def posed_at(price: float) -> Claim:
        def moved(each: Market) -> Market:
            return replace(each, spot=tuple(spot or price for spot in each.spot))

        return two_assets(
            schedule, moved(market), request.changed(moved, np.where(worthless[:, None], price, request.extent))
        )

    first, second = posed_at(negligible), posed_at(small)

    def joined(quote: Quote, nearby: Quote) -> Quote:
        delta, gamma = quote.delta.copy(), quote.gamma.copy()
        gamma[:, worthless, worthless] = 0.0
        gamma[:, 0, 1] = gamma[:, 1, 0] = (nearby.delta - delta)[:, ~worthless][:, 0] / small
        delta[:, worthless] = (nearby.price - quote.price)[:, None] / small
        return Quote.of(quote.price, delta, gamma, quote.theta)

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        quotes = first.read(solved[: len(first.chains)], np.where(worthless, negligible, spots))
        return list(map(joined, quotes, second.read(solved[len(first.chains) :], np.where(worthless, small, spots))))

    return Claim(first.chains + second.chains, read)
