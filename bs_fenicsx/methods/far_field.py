"""Where a domain in plain prices ends, and what a contract is worth out there, where vol no longer matters."""

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import levels_of
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.contracts.schedule import apply
from bs_fenicsx.fem.problem import Array, Points
from bs_fenicsx.market.integrals import deviations, integral
from bs_fenicsx.market.market import Dividend, Market
from bs_fenicsx.models.certain import back_through
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.models.timeline import Timeline

#: An error at the far side counts only for paths that get there and back, so this is as good as twice as many.
_DEVIATIONS = 3.0
#: As multiples of the spot or strike. A uniform grid any longer would have few points where they matter.
_NEAREST, _FURTHEST = 1.25, 12.0


def far_ends(case: Case, market: Market, extent: Array) -> list[float]:
    """`s_max`, or else an end for each asset that leaves room beyond its spot, the strike and the levels within."""
    contract = case.contract
    if case.numerics.s_max is not None:
        return [case.numerics.s_max] * case.assets
    single = case.assets == 1 or contract.underlying in ("min", "max")
    level = max(contract.strike, contract.corridor().lower[0]) if single else 0.0
    if contract.note:
        level = max([*contract.note.initial, *(each for _, each in levels_of(contract))])
    elif contract.monitoring_times:  # the price goes on beyond them
        corridors = map(contract.corridor, contract.monitoring_times)
        level = max([level, *(side[0] for corridor in corridors for side in corridor if side[0] < np.inf)])
    marks = np.array([max(spot, level) or max(market.spot) or 1.0 for spot in market.spot])
    room = np.clip(np.exp(np.minimum(_DEVIATIONS * deviations(market, contract.maturity), 9.0)), _NEAREST, _FURTHEST)
    return list(np.maximum(marks * room, extent[:, 1] * room**0.5).tolist())


class FarField:
    """A schedule's value along the forward prices, with the rate and yields that hold at the far ends."""

    def __init__(self, timeline: Timeline, market: Market, ends: list[float]) -> None:
        self._timeline, self._market, self._ends, dates = timeline, market, np.array(ends), timeline.dates
        self._interest = integral(ends[0] if len(ends) == 1 else market.spot[0], dates, market.rate)
        self._carry = [integral(end, dates, each) for end, each in zip(ends, market.dividend_yield, strict=True)]
        self._accrued = {date: self._accrued_by(date) for date in timeline.sharp}

    def _accrued_by(self, date: float) -> tuple[float, Array]:
        """The integrals from today of the rate, and of each asset's growth."""
        interest = float(self._interest(date))
        return interest, np.array([[interest - float(carry(date))] for carry in self._carry])

    def value(self, prices: Points, when: float, state: int) -> Array:
        timeline, now, path = self._timeline, prices, []
        paid, grown = self._accrued_by(when)
        for date in (date for date in timeline.sharp if date > when):
            interest, growth = self._accrued[date]
            prices = prices * np.exp(growth - grown)
            path.append((date, prices, np.exp(paid - interest)))
            prices, paid, grown = timeline.dividends.get(date, Dividend()).after(prices), interest, growth
        values = [np.zeros(prices.shape[1])] * len(timeline.schedule.payoffs)
        for date, prices, discount in reversed(path):
            values = [discount * each for each in back_through(timeline.closing(date), prices, values)]
        return apply(timeline.schedule.watched(when, when, choice=True), now, values)[state]

    def slope(self, prices: Points, when: float, state: int) -> Array:
        """Across the far side that each point is on. At the corner of two it is the mixed derivative, 0."""
        on = prices >= self._ends[:, None] * (1 - 1e-14)
        return np.asarray((self._gradient(prices, when, state) * on).sum(axis=0) * (on.sum(axis=0) == 1))

    def quote(self, spots: Array, state: int) -> Quote:
        price, delta = self.value(spots.T, 0.0, state), self._gradient(spots.T, 0.0, state).T
        return Quote.of(price, delta, np.zeros((*spots.shape, spots.shape[1]))).with_theta(self._market, spots)

    def _gradient(self, prices: Points, when: float, state: int) -> Array:
        # A step has no slope. Every state counts, as a rule may lead from this one into another.
        if all(isinstance(payoff, Linear) and not any(payoff.shares) for payoff in self._timeline.schedule.payoffs):
            return np.zeros_like(prices)
        nudges = np.diag(1e-4 * self._ends)[:, :, None]
        rises = [self.value(prices + nudge, when, state) - self.value(prices - nudge, when, state) for nudge in nudges]
        return np.array(rises) / (2e-4 * self._ends[:, None])
