"""Where a domain in plain prices ends, and what a contract is worth out there, where vol no longer matters."""

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Quote, Request, quote_with_theta
from bs_fenicsx.equations.dates import dividend_dates
from bs_fenicsx.equations.payoff import payoff
from bs_fenicsx.equations.rates import deviations, integral
from bs_fenicsx.fem.problem import Array, Points

#: An error at the far side counts only for paths that get there and back, so this is as good as twice as many.
_DEVIATIONS = 3.0
#: As multiples of the spot or strike. A uniform grid any longer would have few points where they matter.
_NEAREST, _FURTHEST = 1.25, 12.0


def far_ends(case: Case, request: Request) -> list[float]:
    """`s_max`, or else an end for each asset that leaves room beyond its spot, the strike and a lower barrier."""
    contract, market = case.contract, case.market
    if case.numerics.s_max is not None:
        return [case.numerics.s_max] * case.assets
    single = case.assets == 1 or contract.underlying in ("min", "max")
    level = max(contract.strike, contract.lower_barrier or 0.0) if single else 0.0
    marks = np.array([max(spot, level) or max(market.spot) or 1.0 for spot in market.spot])
    room = np.clip(np.exp(np.minimum(_DEVIATIONS * deviations(case), 9.0)), _NEAREST, _FURTHEST)
    return list(np.maximum(marks * room, request.extent[:, 1] * room**0.5).tolist())


class FarField:
    """The best discounted payoff along the forward prices, with the rate and yields that hold at the far ends."""

    def __init__(self, case: Case, dates: list[float], ends: list[float], less: float = 0.0) -> None:
        self._case, self._ends, self._less = case, np.array(ends), less
        market, contract = case.market, case.contract
        self._interest = integral(ends[0] if case.assets == 1 else market.spot[0], dates, market.rate)
        self._carry = [integral(end, dates, each) for end, each in zip(ends, market.dividend_yield, strict=True)]
        self._dividends = dividend_dates(case)
        self._stops = sorted({*self._dividends, *contract.exercise_times, contract.maturity})
        self._accrued = {date: self._accrued_by(date) for date in self._stops}

    def _accrued_by(self, date: float) -> tuple[float, Array]:
        """The integrals from today of the rate, and of each asset's growth."""
        interest = float(self._interest(date))
        return interest, np.array([[interest - float(carry(date))] for carry in self._carry])

    def value(self, prices: Points, when: float) -> Array:
        contract = self._case.contract
        american = contract.exercise == "american"
        best = payoff(contract, prices) if american else np.full(prices.shape[1], -np.inf)
        start, grown = self._accrued_by(when)
        for date in (date for date in self._stops if date > when):
            (interest, growth), (kept, cash) = self._accrued[date], self._dividends.get(date, (1.0, 0.0))
            before, discount = prices * np.exp(growth - grown), np.exp(start - interest)
            prices, grown = np.maximum(kept * before - cash, 0.0), growth
            if american:
                best = np.maximum(best, discount * payoff(contract, before))
            if date in contract.exercise_times or date == contract.maturity:
                best = np.maximum(best, discount * (payoff(contract, prices) - self._less))
        return best

    def slope(self, prices: Points, when: float) -> Array:
        """Across the far side that each point is on. At the corner of two it is the mixed derivative, 0."""
        on = prices >= self._ends[:, None] * (1 - 1e-14)
        return np.asarray((self._gradient(prices, when) * on).sum(axis=0) * (on.sum(axis=0) == 1))

    def quote(self, spots: Array) -> Quote:
        gamma = np.zeros((*spots.shape, spots.shape[1]))
        return quote_with_theta(
            self._case.market, spots, self.value(spots.T, 0.0), self._gradient(spots.T, 0.0).T, gamma
        )

    def _gradient(self, prices: Points, when: float) -> Array:
        if self._case.contract.digital:
            return np.zeros_like(prices)
        nudges = np.diag(1e-4 * self._ends)[:, :, None]
        rises = [self.value(prices + nudge, when) - self.value(prices - nudge, when) for nudge in nudges]
        return np.array(rises) / (2e-4 * self._ends[:, None])
