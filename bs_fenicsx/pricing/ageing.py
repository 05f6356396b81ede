"""A case as it will stand at a later time."""

from dataclasses import replace
from math import ceil, inf, isclose

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.market import Coefficient, Payments
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.conventions import instantaneous
from bs_fenicsx.pricing.extent import padded, solvable_extent

#: Frames of later times are for the eye.
_FRAME_TOL = 1e-5
#: At a looser one, the first level in two dimensions misplaces a free boundary by percents.
_BOUNDARY_TOL = 1e-4


def aged_roughly(today: Case, request: Request, bounds: Array, years: float) -> tuple[Case, Request]:
    """For one solve over `bounds`, which is no finer than today's and than a picture needs."""
    case, numerics = aged(today, years), today.numerics
    if not numerics.is_chosen:
        is_free = case.market.dimension > 1 and case.contract.exercise == "american"
        numerics = replace(numerics, tol=min(max(numerics.tol, _FRAME_TOL), _BOUNDARY_TOL if is_free else 1.0))
        request = request._replace(level=min(request.level, 2 if case.market.dimension == 1 else 0))
    elif numerics.steps and numerics.scheme not in (None, "exponential"):
        left = case.contract.maturity / today.contract.maturity
        numerics = replace(numerics, steps=max(ceil(numerics.steps * left - 1e-9), 1))
    boundary = None if request.boundary is None else request.boundary - np.array([years, 0.0, 0.0])
    request = request._replace(extent=padded(case, solvable_extent(case, bounds)), boundary=boundary)
    return replace(case, numerics=numerics), request


def aged(case: Case, years: float) -> Case:
    """An average is taken to have accrued at today's spot, a barrier not to have been hit, a note to be as it is.

    Heston's variance is still today's, unless its path is certain.
    """
    contract, market = case.contract, instantaneous(case.market)
    spot = market.spot[0]
    years = next((date for date in reversed(contract.dates) if isclose(date, years, rel_tol=1e-12)), years)

    def times(dates: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(date - years for date in dates if date >= years)

    def schedule(paid: Payments) -> Payments:
        return tuple((date - years, amount) for date, amount in paid if date >= years)

    def curve(each: Coefficient) -> Coefficient:
        return each.later(years) if isinstance(each, Curve) else each

    later = replace(
        contract,
        maturity=contract.maturity - years,
        exercise_times=times(contract.exercise_times),
        exercise_start=max(contract.exercise_start - years, 0.0),
        fixings=times(contract.fixings),
        lower_barrier=tuple(map(curve, contract.lower_barrier)),
        upper_barrier=tuple(map(curve, contract.upper_barrier)),
        monitoring_times=contract.monitoring_times and times(contract.monitoring_times),
        barrier_start=max(contract.barrier_start - years, 0.0),
        barrier_end=contract.barrier_end - years,
    )
    if later.barrier_end < 0:  # no time is left at which they are watched
        later = replace(later, monitoring_times=(), barrier_end=inf)
    if note := contract.note:
        left = times(note.observation_times)
        later = replace(later, note=replace(note, observation_times=left, call_levels=note.call_levels[-len(left) :]))
    if contract.average:
        is_discrete = contract.fixings or contract.past_fixings
        before = contract.past_fixings if is_discrete else contract.elapsed
        since = len(contract.fixings) - len(later.fixings) if is_discrete else years
        average = (before * contract.average_so_far + since * spot) / (before + since) if before + since else 0.0
        if is_discrete:
            later = replace(later, average_so_far=average, past_fixings=int(before + since))
        else:
            later = replace(later, average_so_far=average, elapsed=before + since)
    if market.heston and not market.has_random_vol:
        market = replace(market, vol=(float(market.heston.mean(market.variance, years)) ** 0.5,))
    return replace(
        case,
        contract=later,
        market=replace(
            market,
            vol=tuple(map(curve, market.vol)),
            rate=curve(market.rate),
            dividend_yield=tuple(map(curve, market.dividend_yield)),
            fx_vol=tuple(map(curve, market.fx_vol)),
            asset_rate=tuple(map(curve, market.asset_rate)),
            dividends=schedule(market.dividends),
            proportional_dividends=schedule(market.proportional_dividends),
        ),
    )
