"""The Black-Scholes equation in plain prices, on [0, s_max] for each asset, as textbooks pose it.

    u_t = sum of rho_ij vol_i vol_j S_i S_j u_ij / 2  +  sum of (r - q_i) S_i u_i  -  r u

At S = 0 it needs no condition. At s_max the value (for finite differences, the slope) is what it would be with no vol.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations import payoff as pay
from bs_fenicsx.equations.claim import Claim, Quote, Request, quote_with_theta
from bs_fenicsx.equations.contact import near_contact
from bs_fenicsx.equations.dates import dividend_dates, event_dates
from bs_fenicsx.equations.rates import deviations, is_steady, value_at
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Field, Piecewise, Points, Problem
from bs_fenicsx.fem.roots import find_roots
from bs_fenicsx.methods.far_field import FarField, far_ends

_SEARCH_POINTS = 2001


@dataclass(frozen=True)
class Sloped(Dirichlet):
    """At the upper end of the `axes`, the values are those of the derivative along that axis."""

    axes: tuple[int, ...] = ()


def in_plain_prices(case: Case, request: Request, less: float) -> Claim:
    """For `pose`, in the place of log prices."""
    return _Chain(case, request, less).claim()


@dataclass
class _Chain:
    """A plain or knock-out contract that pays `less` less at maturity: one problem for each period between dates."""

    case: Case
    request: Request
    less: float
    exercise_rows: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        case, contract, guide = self.case, self.case.contract, self.request.guide or self.case
        self.dates, self.dividends = event_dates(case), dividend_dates(case)
        self.american = contract.exercise == "american"
        self.axes = []
        for end, deviation, extent in zip(
            far_ends(guide, self.request), deviations(guide), self.request.extent, strict=True
        ):
            lower, upper = contract.lower_barrier or 0.0, contract.upper_barrier or end
            centres = np.unique(np.clip(np.linspace(extent[0], extent[1], 9), lower, upper))
            widths = np.clip(deviation * np.maximum(centres, upper / 20), upper / 200, upper / 4)
            self.axes.append(Axis(lower, upper, centres, widths))
        self.far = FarField(case, self.dates, [axis.upper for axis in self.axes], self.less)

    def claim(self) -> Claim:
        contract = self.case.contract
        kinks = (lambda prices: pay.kinks(contract, prices)) if self.case.assets == 2 else None
        paid = Piecewise(lambda prices: pay.payoff(contract, prices) - self.less, np.array([contract.strike]), kinks)
        return Claim((self.problem(len(self.dates) - 2, paid),), self.read, self.boundary, lambda prices: prices.T)

    def problem(self, index: int, after: Piecewise) -> Problem:
        contract, (opens, closes) = self.case.contract, self.dates[index : index + 2]

        def earlier(solved: Field) -> Problem:
            self.exercise_rows.append(_contact_rows(solved, closes))
            return self.problem(
                index - 1, Piecewise(solved, solved.vertices[0] if opens in self.dividends else np.empty(0))
            )

        def when(time: float) -> float:
            return closes - min(max(time, 1e-9 * (closes - opens)), (1 - 1e-9) * (closes - opens))

        return Problem(
            axes=tuple(self.axes),
            duration=closes - opens,
            coefficients=lambda prices, time: self.coefficients(prices, when(time)),
            initial=self.before_events(closes, after),
            steady=is_steady(self.case.market),
            dirichlet=self.walls(when),
            obstacle=(lambda prices, _: pay.obstacle(contract, prices)) if self.american else None,
            obstacle_moves=False,
            then=earlier if index else None,
            share=(closes - opens) / contract.maturity,
        )

    def coefficients(self, prices: Points, when: float) -> Coefficients:
        market = self.case.market
        alive = np.maximum(prices, 1e-12 * self.axes[0].upper)  # a formula may be singular at 0
        rate = value_at(market.rate, alive[0] if len(prices) == 1 else market.spot[0], when)
        swings = np.array([value_at(vol, alive[i], when) * prices[i] for i, vol in enumerate(market.vol)])
        drift = [(rate - value_at(carry, alive[i], when)) * prices[i] for i, carry in enumerate(market.dividend_yield)]
        correlation = np.where(np.eye(len(prices)), 1.0, market.correlation)
        return Coefficients(correlation[:, :, None] * swings * swings[:, None] / 2, np.array(drift), rate)

    def walls(self, when: Callable[[float], float]) -> Dirichlet:
        contract = self.case.contract
        sides = tuple((i, 1) for i in range(self.case.assets)) + (((0, 0),) if contract.lower_barrier else ())
        sloped = self.case.numerics.method == "finite-difference" and contract.upper_barrier is None

        def values(prices: Points, time: float) -> Array:
            hit = np.maximum(contract.rebate, pay.payoff(contract, prices)) if self.american else contract.rebate
            far = self.far.slope if sloped else self.far.value
            return np.where(self.crossed(prices[0]), hit, far(prices, when(time)))

        return Sloped(sides, values, steady=False, axes=tuple(range(self.case.assets)) if sloped else ())

    def crossed(self, prices: Array) -> np.ndarray:
        contract = self.case.contract
        lower, upper = contract.lower_barrier or -np.inf, contract.upper_barrier or np.inf
        return (prices <= lower * (1 + 1e-14)) | (prices >= upper * (1 - 1e-14))

    def before_events(self, date: float, value: Piecewise) -> Piecewise:
        """Back through a date: Bermudan exercise, the dividend, American exercise."""
        contract = self.case.contract
        if date in contract.exercise_times and date < contract.maturity:
            value = self.with_exercise(date, value)
        if date not in self.dividends:
            return value
        (kept, cash), after = self.dividends[date], value

        def before(prices: Points) -> Array:
            dropped = np.maximum(kept * prices - cash, 0.0)
            return np.where(self.crossed(dropped[0]), contract.rebate, after.values(dropped))

        value = Piecewise(before, (np.append(after.breaks, self.axes[0].lower) + cash) / kept)
        return self.with_exercise(date, value) if self.american else value

    def with_exercise(self, date: float, held: Piecewise) -> Piecewise:
        contract = self.case.contract

        def gain(prices: Points) -> Array:
            return pay.obstacle(contract, prices) - held.values(prices)

        def best(prices: Points) -> Array:
            return np.maximum(pay.obstacle(contract, prices), held.values(prices))

        if self.case.assets == 2:
            return Piecewise(best, kinks=lambda prices: np.vstack([gain(prices), pay.kinks(contract, prices)]))
        x = np.linspace(self.axes[0].lower, self.axes[0].upper, _SEARCH_POINTS)
        gains = gain(x[None])
        at = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
        kinks = find_roots(lambda prices: gain(prices[None]), x[at], x[at + 1], gains[at], gains[at + 1])
        ends = [0.0] * int(gains[0] > 0) + kinks.tolist() + [np.inf] * int(gains[-1] > 0) or [np.nan]
        self.exercise_rows.append(np.array([[date, ends[0], ends[-1]]]))
        return Piecewise(best, np.append(held.breaks, kinks))

    def boundary(self, fields: Sequence[Field]) -> Array:
        return np.concatenate([*self.exercise_rows, _contact_rows(fields[0], self.dates[1])])[::-1]

    def read(self, fields: Sequence[Field], spots: Array) -> Quote:
        quote = quote_with_theta(self.case.market, spots, *fields[0].derivatives(spots.T))
        beyond = (spots > [axis.upper for axis in self.axes]).any(axis=1)
        if beyond.any():
            quote = quote.replaced(beyond, self.far.quote(spots))
        contact, prices = fields[0].contact, spots[:, 0]
        if contact is None:
            return quote
        if self.case.assets == 1:
            theta = -contact.rate(spots.T)
            return near_contact(self.case, quote, prices, prices, theta, fields[0].vertices[0], contact)
        touching = contact.touching.derivatives(spots.T)[0]
        return quote.replaced(np.abs(touching - 1) < 1e-9, pay.exercised(self.case.contract, spots))


def _contact_rows(solved: Field, closes: float) -> Array:
    """The exercise region at each step of a period that closes at a date, as rows (date, lowest, highest)."""
    trace = np.empty((0, 3)) if solved.contact is None else solved.contact.trace
    return np.column_stack([closes - trace[:, 0], np.maximum(trace[:, 1:], 0.0)])
