"""From a case to its claim: what happens today, and which equation holds after that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.asian import pose_asian
from bs_fenicsx.equations.claim import Claim, Quote, Request, flat_quote, quote_with_theta
from bs_fenicsx.equations.deterministic import is_deterministic, pose_deterministic
from bs_fenicsx.equations.one_asset import pose_one_asset
from bs_fenicsx.equations.payoff import exercised
from bs_fenicsx.equations.periods import dividend_dates
from bs_fenicsx.equations.problem import Array, Field
from bs_fenicsx.equations.two_assets import pose_two_assets, with_a_worthless_asset


def pose(case: Case, request: Request) -> Claim:
    contract = case.contract
    if contract.average:
        return pose_asian(case, request, pose)
    if is_one_touch(case):
        wall = {"upper_barrier" if contract.sign > 0 else "lower_barrier": contract.strike}
        region = [contract.strike, np.inf] if contract.sign > 0 else [0.0, contract.strike]
        touch = _today(*_changed(case, request, exercise="european", rebate=contract.cash, **wall))
        return replace(touch, boundary=lambda _: np.array([[0.0, *region], [contract.maturity, *region]]))
    if not contract.has_barrier or contract.knock == "out":
        return _today(case, request)
    # In is plain less out. The rebate for no hit is paid just when the out is, so it comes off the out's payoff.
    plain = _changed(case, request, lower_barrier=None, upper_barrier=None, knock="out", rebate=0.0)
    return _today(*plain).plus(_today(*_changed(case, request, knock="out", rebate=0.0), less=contract.rebate), -1.0)


def is_one_touch(case: Case) -> bool:
    """Unless interest is negative, an American digital is exercised at once in the money: the strike is a barrier."""
    contract, rate = case.contract, case.market.rate
    plain = contract.digital and contract.exercise == "american" and not contract.has_barrier
    return plain and isinstance(rate, float) and rate >= 0


def _changed(case: Case, request: Request, **terms: object) -> tuple[Case, Request]:
    contract = replace(case.contract, **terms)  # type: ignore[arg-type]
    return replace(case, contract=contract), replace(
        request, guide=request.guide and replace(request.guide, contract=contract)
    )


def _today(case: Case, request: Request, less: float = 0.0) -> Claim:
    """In order: a barrier already crossed, American exercise, a dividend, and then exercise again."""
    contract = case.contract
    lowest, highest = contract.lower_barrier or -np.inf, contract.upper_barrier or np.inf
    if request.extent[0, 1] <= lowest or request.extent[0, 0] >= highest:
        return Claim((), lambda _, spots: flat_quote(np.full(len(spots), contract.rebate)))
    pays_today = 0.0 in dividend_dates(case)
    claim = _before_dividend(case, request, less) if pays_today else _from_now_on(case, request, less)
    if contract.exercise == "american" or (0.0 in contract.exercise_times and not pays_today):

        def unless_exercised(held: Quote, spots: Array) -> Quote:
            now = exercised(contract, spots)
            return held.replaced(now.price >= held.price, now)

        claim = claim.adjusted(unless_exercised)
    if contract.has_barrier:

        def unless_crossed(alive: Quote, spots: Array) -> Quote:
            crossed = (spots[:, 0] <= lowest) | (spots[:, 0] >= highest)
            return alive.replaced(crossed, flat_quote(np.full(len(spots), contract.rebate))) if crossed.any() else alive

        claim = claim.adjusted(unless_crossed)
    return claim


def _before_dividend(case: Case, request: Request, less: float) -> Claim:
    kept, cash = dividend_dates(case)[0.0]

    def dropped(prices: Array) -> Array:
        return np.maximum(kept * prices - cash, 0.0)

    def after(each: Case) -> Case:
        cashes, fractions = (
            tuple(paid for paid in dates if paid[0] > 0)
            for dates in (each.market.dividends, each.market.proportional_dividends)
        )
        spot = (float(dropped(np.array(each.market.spot[0]))),)
        return replace(each, market=replace(each.market, spot=spot, dividends=cashes, proportional_dividends=fractions))

    inner = _today(
        after(case),
        replace(request, extent=dropped(request.extent), guide=request.guide and after(request.guide)),
        less,
    )

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        price, delta, gamma, theta = inner.read(fields, dropped(spots))
        slope = kept * (dropped(spots) > 0)
        return Quote(price, slope * delta, slope[:, :, None] ** 2 * gamma, theta)

    return replace(inner, read=read)


def _from_now_on(case: Case, request: Request, less: float) -> Claim:
    if case.contract.maturity == 0:

        def read(_: Sequence[Field], spots: Array) -> Quote:
            price, delta, gamma, _theta = exercised(case.contract, spots)
            return quote_with_theta(case.market, spots, price - less, delta, gamma)

        return Claim((), read)
    if is_deterministic(case, request.extent):
        return pose_deterministic(case, request, less)
    if case.assets == 1:
        claim = pose_one_asset(case, request, less)
        if request.extent[0, 0] > 0:
            return claim
        worthless = pose_deterministic(replace(case, market=replace(case.market, spot=(0.0,))), request, less)

        def with_zero(quote: Quote, spots: Array) -> Quote:
            zero = spots[:, 0] == 0
            at_zero = worthless.read((), np.zeros((1, 1))) if zero.any() else quote
            return quote.replaced(zero, at_zero)

        return claim.adjusted(with_zero)
    return with_a_worthless_asset(case, request) if 0.0 in case.market.spot else pose_two_assets(case, request)
