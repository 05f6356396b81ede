"""Joins a contract to a model: which schedules it is made of, and which model poses each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.options import portfolio_of
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.curve import Array, extremes
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.average import pose_average
from bs_fenicsx.models.certain import certain, is_certain
from bs_fenicsx.models.claim import Claim, Model, Request, Solved
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.models.one_asset.model import one_asset
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.models.two_assets.model import two_assets
from bs_fenicsx.pricing.today import from_today


def pose(case: Case, request: Request) -> Claim:
    contract, model = case.contract, model_for(case)
    market = plain_market(case.market, contract.maturity)
    if request.guide:
        request = request._replace(guide=plain_market(request.guide, contract.maturity))
    if contract.average:
        return pose_average(contract, market, request, model)
    (weight, first), *others = portfolio_of(contract, case.assets, is_one_touch(case))
    claim = from_today(first, market, request, model)
    assert weight == 1
    for weight, schedule in others:
        claim = claim.plus(from_today(schedule, market, request, model), weight)
    return claim


def model_for(case: Case) -> Model:
    if case.numerics.in_plain_prices:
        from bs_fenicsx.methods.plain_prices import in_plain_prices

        return in_plain_prices(case)
    return _in_log_prices


def is_one_touch(case: Case) -> bool:
    """Whether it is an American digital that gains nothing by waiting in the money, for interest or for a rebate."""
    contract, rate = case.contract, case.market.rate
    if not (contract.exercise == "american" and contract.digital and extremes(rate)[0] >= 0):
        return False
    is_plain = contract.is_always_watched and contract.knock == "out" and contract.paid_at == "hit"
    if contract.has_barrier and (case.market.jumps or not is_plain):
        return False
    lower, upper = contract.walls
    return lower < contract.strike < upper and contract.rebate <= contract.cash


def _in_log_prices(schedule: Schedule, market: Market, request: Request) -> Claim:
    if is_certain(market, request.extent):
        return certain(schedule, market, request)
    if len(market.spot) == 2:
        return two_assets(schedule, market, request)
    lognormal = one_asset
    if any(watch.path for watch in schedule.watches):
        from bs_fenicsx.models.one_asset.moving_barriers import between_moving_barriers as lognormal
    if market.has_dynamics:
        from bs_fenicsx.models.dynamics.model import with_dynamics

        claim = with_dynamics(lognormal, schedule, market, request)
    else:
        claim = lognormal(schedule, market, request)
    if request.extent[0, 0] > 0:
        return claim
    worthless = certain(schedule, replace(market, spot=(0.0,)), request)

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        quotes, zero = claim.read(solved, spots), spots[:, 0] == 0
        at_zero = worthless.read((), np.zeros((1, 1))) if zero.any() else quotes
        return [quote.replaced(zero, other) for quote, other in zip(quotes, at_zero, strict=True)]

    return claim._replace(read=read)
