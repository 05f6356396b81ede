"""What happens before any time passes: a barrier already crossed, exercise, a dividend, maturity itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.model import Case, Schedule
from bs_fenicsx.equations.claim import Claim, Quote, Request, flat_quote, quote_with_theta
from bs_fenicsx.equations.dates import dividend_dates
from bs_fenicsx.equations.payoff import exercised
from bs_fenicsx.fem.problem import Array, Field

#: Poses a plain or knock-out contract with time left and nothing happening today, which pays so much less at maturity.
type Ahead = Callable[[Case, Request, float], Claim]


def pose_today(case: Case, request: Request, less: float, ahead: Ahead) -> Claim:
    """In order: a crossed barrier, American exercise, the dividend, and after that the same again."""
    contract = case.contract
    lowest, highest = contract.lower_barrier or -np.inf, contract.upper_barrier or np.inf

    def rebate(spots: Array) -> Quote:
        return flat_quote(np.full(len(spots), contract.rebate))

    def unless_crossed(alive: Quote, spots: Array) -> Quote:
        crossed = (spots[:, 0] <= lowest) | (spots[:, 0] >= highest)
        return alive.replaced(crossed, rebate(spots)) if crossed.any() else alive

    def unless_exercised(held: Quote, spots: Array) -> Quote:
        now = exercised(contract, spots)
        return held.replaced(now.price >= held.price, now)

    def expired(_: Sequence[Field], spots: Array) -> Quote:
        now = exercised(contract, spots)
        return quote_with_theta(case.market, spots, now.price - less, now.delta, now.gamma)

    if request.extent[0, 1] <= lowest or request.extent[0, 0] >= highest:
        return Claim((), lambda _, spots: rebate(spots))
    if pays_today := 0.0 in dividend_dates(case):
        claim = _before_dividend(case, request, less, ahead)
    else:
        claim = ahead(case, request, less) if contract.maturity else Claim((), expired)
    if contract.exercise == "american" or (0.0 in contract.exercise_times and not pays_today):
        claim = claim.adjusted(unless_exercised)
    return claim.adjusted(unless_crossed) if contract.has_barrier else claim


def _before_dividend(case: Case, request: Request, less: float, ahead: Ahead) -> Claim:
    kept, cash = dividend_dates(case)[0.0]

    def dropped(prices: Array) -> Array:
        return np.maximum(kept * prices - cash, 0.0)

    def later(schedule: Schedule) -> Schedule:
        return tuple(paid for paid in schedule if paid[0] > 0)

    def after(each: Case) -> Case:
        market = replace(
            each.market,
            spot=(max(kept * each.market.spot[0] - cash, 0.0),),
            dividends=later(each.market.dividends),
            proportional_dividends=later(each.market.proportional_dividends),
        )
        return replace(each, market=market)

    inner = pose_today(after(case), request.changed(after, dropped(request.extent)), less, ahead)

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        price, delta, gamma, theta = inner.read(fields, dropped(spots))
        slope = kept * (kept * spots >= cash)
        return Quote(price, slope * delta, slope[:, :, None] ** 2 * gamma, theta)

    return replace(inner, read=read)
