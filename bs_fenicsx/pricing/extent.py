"""The range of spots that one solve covers."""

from functools import partial

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import kinks_of, levels_of
from bs_fenicsx.contracts.options import portfolio_of
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.models.one_asset.exercise import Exercise, exercises_of
from bs_fenicsx.models.one_asset.legs import is_drift_bound
from bs_fenicsx.models.one_asset.motion import Motion, Planning
from bs_fenicsx.models.one_asset.unit import power_of
from bs_fenicsx.stepping.resolution import reach_for

_FAR = 10.0  # a level that is this many times the strike or the spot is not worth covering


def surface_extent(case: Case) -> Array:
    """(assets, 2). A few standard deviations around the spot; for one asset, also around strike and levels."""
    centre = np.array(case.market.spot)
    # A free boundary needs small cells all over the range, which in two dimensions is dear.
    reach = 2.0 if case.assets == 2 and case.contract.exercise != "european" else 3.0
    spread = np.minimum(reach * case.deviations, 3.0)
    extent = centre[:, None] * np.exp(np.outer(np.where(spread > 0, spread, 0.01 if spread.any() else 0.7), [-1, 1]))
    if case.assets == 1:
        marks = [mark for mark in (centre[0], case.contract.strike) if mark > 0] or [1.0]
        usual = marks[-1]
        for level in exercise.anchors if (exercise := exercise_in(case)) and exercise.sign else ():
            marks.append(min(max(level, usual / 100), usual * 100))
        levels = [*kinks_of(case.contract, 1), *(level for _, level in levels_of(case.contract))]
        near = [level * side for level in levels if usual / _FAR < level < usual * _FAR for side in (0.8, 1.25)]
        ends = [*extent[0], min(marks) / 2, 2 * max(marks), *near]
        extent = np.array([[min(ends), max(ends)]])
    return solvable_extent(case, extent)


def variance_extent(case: Case) -> tuple[float, float] | None:
    """Of Heston's variance, if it is random: up to twice the vol, and down to 0 unless that halves the mean vol."""
    market, maturity = case.market, case.contract.maturity
    if not (market.heston and market.has_random_vol):
        return None
    least, whole = (market.heston.total(each, maturity) for each in (0.0, market.variance))
    lowest = market.variance * (whole / 4 - least) / (whole - least) if least < whole / 4 else 0.0
    return lowest, 4 * max(market.variance, float(market.heston.mean(market.variance, max(maturity, 1.0))))


def padded(case: Case, bounds: Array) -> Array:
    """What to solve for. The side of a domain disturbs its last cell, which is wide where Heston's model is smooth."""
    if not case.market.has_random_vol or not bounds.all() or exercise_in(case):
        return bounds
    return solvable_extent(case, bounds * np.array([0.2, 5.0]))


def solvable_extent(case: Case, wanted: Array) -> Array:
    """As much of a range as one solve can cover: at a very low vol, that may be a narrow band around the spot."""
    spot = np.array(case.market.spot)[:, None]
    if not case.contract.maturity or not spot.all() or not case.deviations.any():
        return wanted
    if case.assets == 1 and not _is_drift_bound(case):
        return wanted
    lower, upper = (spot * np.exp(np.outer(np.clip(20 * case.deviations, 0.01 * (case.assets - 1), 50.0), [-1, 1]))).T
    return np.clip(wanted, lower[:, None], upper[:, None])


def exercise_in(case: Case) -> Exercise | None:
    """For one asset: None unless exercise can pay between dates."""
    return next(iter(exercises_of(*_last_schedule(case)).values()), None)


def _last_schedule(case: Case) -> tuple[Schedule, Market]:
    """Of one asset's portfolio, with the market that a model sees."""
    return portfolio_of(case.contract, 1)[-1][1], plain_market(case.market, case.contract.maturity)


def _is_drift_bound(case: Case) -> bool:
    schedule, market = _last_schedule(case)
    planning: Planning = Motion
    if market.has_dynamics:
        from bs_fenicsx.models.dynamics.outline import Outline, paths_of

        tol = case.numerics.tol
        request = Request(np.array([market.spot * 2]), reach_for(tol), tol)
        planning = partial(Outline, paths_of(schedule, market, request))
    motion = planning(market, market.spot[0], power_of(schedule), smooth_spans(market, schedule.maturity))
    return is_drift_bound(schedule, motion, exercise_in(case))
