"""From a case to its claim: which contracts it is made of, and which equation holds for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.asian import pose_asian
from bs_fenicsx.equations.claim import Claim, Quote, Request
from bs_fenicsx.equations.deterministic import is_deterministic, pose_deterministic
from bs_fenicsx.equations.one_asset import pose_one_asset
from bs_fenicsx.equations.today import Ahead, pose_today
from bs_fenicsx.equations.two_assets import pose_two_assets, with_a_worthless_asset
from bs_fenicsx.fem.problem import Array


def in_log_prices(case: Case, request: Request, less: float) -> Claim:
    if is_deterministic(case, request.extent):
        return pose_deterministic(case, request, less)
    if case.assets == 2:
        return with_a_worthless_asset(case, request) if 0.0 in case.market.spot else pose_two_assets(case, request)
    claim = pose_one_asset(case, request, less)
    if request.extent[0, 0] > 0:
        return claim
    worthless = pose_deterministic(replace(case, market=replace(case.market, spot=(0.0,))), request, less)

    def with_zero(quote: Quote, spots: Array) -> Quote:
        zero = spots[:, 0] == 0
        return quote.replaced(zero, worthless.read((), np.zeros((1, 1)))) if zero.any() else quote

    return claim.adjusted(with_zero)


def pose(case: Case, request: Request, ahead: Ahead = in_log_prices) -> Claim:
    contract = case.contract

    def with_terms(less: float = 0.0, **terms: Any) -> Claim:
        def changed(each: Case) -> Case:
            return replace(each, contract=replace(contract, **terms))

        return pose_today(changed(case), request.changed(changed), less, ahead)

    if contract.average:
        return pose_asian(case, request, pose)
    if is_one_touch(case):
        wall: dict[str, Any] = {"upper_barrier" if contract.sign > 0 else "lower_barrier": contract.strike}
        rows = np.array([[time, *contract.in_the_money] for time in (0.0, contract.maturity)])
        return replace(with_terms(exercise="european", rebate=contract.cash, **wall), boundary=lambda _: rows)
    if contract.has_barrier and contract.knock == "in":
        # In is plain less out. The rebate for no hit is paid just when the out is, so it comes off the out's payoff.
        plain = with_terms(knock="out", rebate=0.0, lower_barrier=None, upper_barrier=None)
        return plain.plus(with_terms(contract.rebate, knock="out", rebate=0.0), -1.0)
    return pose_today(case, request, 0.0, ahead)


def is_one_touch(case: Case) -> bool:
    """Unless interest is negative, an American digital is exercised at once in the money: the strike is a barrier."""
    contract, rate = case.contract, case.market.rate
    plain = contract.digital and contract.exercise == "american" and not contract.has_barrier
    return plain and isinstance(rate, float) and rate >= 0
