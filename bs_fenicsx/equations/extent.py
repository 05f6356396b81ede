"""The range of spots that one solve covers."""

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.one_asset import motion_of
from bs_fenicsx.equations.periods import is_drift_bound
from bs_fenicsx.equations.problem import Array
from bs_fenicsx.equations.rates import deviations


def surface_extent(case: Case) -> Array:
    """(assets, 2). A few standard deviations around the spot; for one asset, also half to twice spot and strike."""
    centre = np.array(case.market.spot)
    # A free boundary needs small cells all over the range, which in two dimensions is dear.
    reach = 2.0 if case.assets == 2 and case.contract.exercise != "european" else 3.0
    spread = np.minimum(reach * deviations(case), 3.0)
    extent = centre[:, None] * np.exp(np.outer(np.where(spread > 0, spread, 0.01 if spread.any() else 0.7), [-1, 1]))
    if case.assets == 1:
        marks = [mark for mark in (centre[0], case.contract.strike) if mark > 0] or [1.0]
        extent = np.array([[min(extent[0, 0], min(marks) / 2), max(extent[0, 1], 2 * max(marks))]])
    return solvable_extent(case, extent)


def solvable_extent(case: Case, wanted: Array) -> Array:
    """As much of a range as one solve can cover: at a very low vol, that may be a narrow band around the spot."""
    spot = np.array(case.market.spot)[:, None]
    if not case.contract.maturity or not spot.all() or not deviations(case).any():
        return wanted
    if case.assets == 1 and not is_drift_bound(case, motion_of(case, case.market.spot[0])):
        return wanted
    lower, upper = (spot * np.exp(np.outer(np.clip(20 * deviations(case), 0.01 * (case.assets - 1), 50.0), [-1, 1]))).T
    return np.clip(wanted, lower[:, None], upper[:, None])
