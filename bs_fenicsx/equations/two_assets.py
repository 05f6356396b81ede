"""The Black-Scholes equation for two assets, in a frame where it is close to the heat equation.

    u_t = (covariance / 2) : grad grad u + (r - q - vol^2/2) . grad u - r u        in log prices

The frame z has log(S / spot) = axes z + velocity t. With constant coefficients its axes take out the
correlation and its velocity the drift, so every European case is the same problem but for its initial data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations import payoff as pay
from bs_fenicsx.equations.claim import Claim, Quote, Request, quote_with_theta
from bs_fenicsx.equations.contact import convex
from bs_fenicsx.equations.dates import event_dates
from bs_fenicsx.equations.frame import Frame, choose_frame, mean_motion, motion_at
from bs_fenicsx.equations.rates import is_local, is_steady
from bs_fenicsx.equations.window import FLOOR
from bs_fenicsx.fem.problem import Array, Coefficients, Field, Piecewise, Points, Problem

#: Up to this standard deviation of log price, a payoff may grow across the domain without costing digits.
_MILD = 0.8
CASH = 0


def pose_two_assets(case: Case, request: Request) -> Claim:
    if case.contract.exercise != "european" and waiting_never_hurts(case):
        case = replace(case, contract=replace(case.contract, exercise="european", exercise_times=()))
    contract, market = case.contract, case.market
    if contract.exercise != "european" or contract.digital or is_local(market):
        return _Chain(case, request, _bounding_unit(case) or CASH).claim()
    covariance, _, _ = mean_motion(market, CASH, event_dates(case))
    if covariance.max() * contract.maturity <= _MILD**2:
        return _Chain(case, request, CASH).claim()
    # The payoff is so much cash and so many of each share, and each amount is bounded in its own unit.
    cash, first, second = (_Chain(case, request, unit, split=True).claim() for unit in range(3))
    return cash.plus(first).plus(second)


def _bounding_unit(case: Case) -> int | None:
    """Cash (0) or the asset (1, 2) that bounds the payoff, if one does."""
    contract = case.contract
    if contract.digital:
        return CASH
    if contract.underlying in ("min", "max"):
        return CASH if contract.sign < 0 else 1 if contract.underlying == "min" else None
    owed = [contract.sign * amount > 0 for amount in (-contract.strike, *pay.weights(contract))]
    return owed.index(True) if sum(owed) == 1 else None


def _earnings(case: Case) -> Array | None:
    """What cash and each share earn a year, if that alone decides on exercise: constants, and a convex payoff."""
    if case.market.curves or not pay.is_convex(case.contract):
        return None
    return np.array([case.market.rate, *case.market.dividend_yield])


def waiting_never_hurts(case: Case) -> bool:
    """Whether no part of the payoff, cash or share, earns anything once exercised."""
    contract, earned = case.contract, _earnings(case)
    amounts = (-contract.strike, *((1.0, 1.0) if contract.underlying in ("min", "max") else pay.weights(contract)))
    return earned is not None and bool((contract.sign * earned * amounts <= 0).all())


@dataclass
class _Chain:
    """The value in one unit; if `split`, only of the part of the payoff that is paid in that unit."""

    case: Case
    request: Request
    unit: int
    split: bool = False

    def __post_init__(self) -> None:
        contract, market = self.case.contract, self.case.market
        self.dates = event_dates(self.case)
        self.commutes = contract.exercise != "american" and not is_local(market)
        self.stops = sorted({0.0, contract.maturity, *contract.exercise_times}) if self.commutes else self.dates
        bounded = _bounding_unit(self.case) is not None
        self.frame: Frame = choose_frame(self.case, self.request, self.unit, self.dates, bounded)

    def claim(self) -> Claim:
        contract, frame = self.case.contract, self.frame

        def paid(points: Points) -> Array:
            prices = frame.prices(points, contract.maturity)
            if self.split:
                return pay.holdings(contract, prices)[self.unit] * (1.0, *frame.spot)[self.unit]
            return pay.payoff(contract, prices) / self.worth(prices)

        data = Piecewise(
            paid,
            kinks=lambda points: pay.kinks(contract, frame.prices(points, contract.maturity)),
            smooth_over=1.5 / np.abs(frame.axes).max(),
        )
        first = self.problem(len(self.stops) - 2, data)
        return Claim((first,), self.read, chart=lambda points: frame.prices(points, 0.0).T)

    def worth(self, prices: Array) -> Array | float:
        """Of the unit, in cash."""
        return prices[self.unit - 1] / self.frame.spot[self.unit - 1] if self.unit else 1.0

    def exercise_value(self, points: Points, time: float) -> Array:
        prices = self.frame.prices(points, time)
        return pay.obstacle(self.case.contract, prices) / self.worth(prices)

    def problem(self, index: int, data: Piecewise) -> Problem:
        contract = self.case.contract
        opens, closes = self.stops[index : index + 2]

        def earlier(solved: Field) -> Problem:
            if opens not in contract.exercise_times:
                return self.problem(index - 1, Piecewise(solved))

            def kinks(points: Points) -> Array:
                gain = self.exercise_value(points, opens) - solved(points)
                payoff = pay.kinks(contract, self.frame.prices(points, opens))
                return np.vstack([gain, payoff if contract.digital else payoff[:1]])

            best = Piecewise(lambda points: np.maximum(solved(points), self.exercise_value(points, opens)), kinks=kinks)
            return self.problem(index - 1, best)

        def obstacle(points: Points, time: float) -> Array:
            prices = self.frame.prices(points, closes - time * (closes - opens))
            paid = pay.obstacle(contract, prices) / self.worth(prices)
            # Where holding on costs nothing, a value that dips below the payoff does so by error, not by exercise.
            earned = _earnings(self.case)
            if earned is None:
                return paid
            held = pay.holdings(contract, prices)
            return np.where(earned[0] * held[0] + earned[1:] @ (held[1:] * prices) > 0, paid, -1.0)

        return Problem(
            axes=self.frame.box,
            duration=1.0,
            coefficients=self.coefficients(opens, closes),
            initial=data,
            steady=is_steady(self.case.market) and not (is_local(self.case.market) and self.frame.velocity.any()),
            obstacle=obstacle if contract.exercise == "american" else None,
            then=earlier if index else None,
            share=(closes - opens) / contract.maturity,
            peclet=self.frame.peclet,
        )

    def coefficients(self, opens: float, closes: float) -> Coefficients | Callable[[Points, float], Coefficients]:
        """Per period rather than per year, so that equal periods of different cases share a factorization."""
        market, frame, length = self.case.market, self.frame, closes - opens
        if self.commutes or not market.curves:
            dates = [date for date in self.dates if opens <= date <= closes]
            # Rounding off the noise of the change of frame leaves the exact heat equation, with its sparser matrix.
            diffusion, drift, decay = frame.transformed(*mean_motion(market, self.unit, dates), length)
            return Coefficients(diffusion.round(12) + 0.0, drift.round(11) + 0.0, decay)

        def at(points: Points, time: float) -> Coefficients:
            when = closes - length * min(max(time, 1e-8), 1 - 1e-8)  # stay on this side of a jump in time
            prices = frame.prices(points, when)
            alive = prices > frame.spot[:, None] * np.exp(FLOOR + 1e-6)
            if self.unit:
                alive[self.unit - 1] = True
            return frame.transformed(*motion_at(market, self.unit, prices, when, alive), length)

        return at

    def read(self, fields: Sequence[Field], spots: Array) -> Quote:
        frame = self.frame
        value, gradient, hessian = fields[0].derivatives(frame.points(spots.T))
        gradient = gradient @ frame.inverse
        hessian = frame.inverse.T @ hessian @ frame.inverse
        if self.unit:
            along = np.eye(2)[self.unit - 1]
            mixed = gradient[:, :, None] * along
            hessian = hessian + mixed + mixed.transpose(0, 2, 1) + value[:, None, None] * np.outer(along, along)
            gradient = gradient + value[:, None] * along
        worth = np.ones(len(spots)) * self.worth(spots.T)
        # Gamma as an amount of money, S_i S_j V_ij.
        bend = (hessian - gradient[:, :, None] * np.eye(2)) * worth[:, None, None]
        contract, contact = self.case.contract, fields[0].contact
        if contact is not None and pay.is_convex(contract) and not is_local(self.case.market):
            bend = convex(bend)
        gamma = bend / (spots[:, :, None] * spots[:, None, :])
        quote = quote_with_theta(self.case.market, spots, worth * value, gradient * worth[:, None] / spots, gamma)
        if contact is None:
            return quote
        touching = contact.touching.derivatives(frame.points(spots.T))[0] > 0.5
        now = pay.exercised(contract, spots)
        return quote.replaced(touching & (quote.price - now.price < 10 * self.case.numerics.tol * now.price), now)


def with_a_worthless_asset(case: Case, request: Request) -> Claim:
    """Log price cannot hold a spot of 0. The price is that at a negligible one, and delta the slope to a small one."""
    worthless = np.array(case.market.spot) == 0
    negligible, small = 1e-16 * max(case.market.spot), 1e-5 * max(case.market.spot)

    def posed_at(price: float) -> Claim:
        def moved(each: Case) -> Case:
            return replace(each, market=replace(each.market, spot=tuple(spot or price for spot in each.market.spot)))

        return pose_two_assets(moved(case), request.changed(moved, np.where(worthless[:, None], price, request.extent)))

    first, second = posed_at(negligible), posed_at(small)

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        quote = first.read(fields[: len(first.problems)], np.where(worthless, negligible, spots))
        nearby = second.read(fields[len(first.problems) :], np.where(worthless, small, spots))
        quote.gamma[:, worthless, worthless] = 0.0
        quote.gamma[:, 0, 1] = quote.gamma[:, 1, 0] = (nearby.delta - quote.delta)[:, ~worthless][:, 0] / small
        quote.delta[:, worthless] = (nearby.price - quote.price)[:, None] / small
        return quote

    return Claim(first.problems + second.problems, read)
