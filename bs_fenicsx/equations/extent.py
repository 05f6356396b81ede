"""The range of spots that one solve covers."""

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.exercise import break_even, exercise_can_pay
from bs_fenicsx.equations.one_asset import motion_of
from bs_fenicsx.equations.periods import is_drift_bound
from bs_fenicsx.equations.rates import deviations
from bs_fenicsx.fem.problem import Array


def surface_extent(case: Case) -> Array:
    """(assets, 2). A few standard deviations around the spot; for one asset, also half to twice spot and strike."""
    centre = np.array(case.market.spot)
    # A free boundary needs small cells all over the range, which in two dimensions is dear.
    reach = 2.0 if case.assets == 2 and case.contract.exercise != "european" else 3.0
    spread = np.minimum(reach * deviations(case), 3.0)
    extent = centre[:, None] * np.exp(np.outer(np.where(spread > 0, spread, 0.01 if spread.any() else 0.7), [-1, 1]))
    if case.assets == 1:
        marks = [mark for mark in (centre[0], case.contract.strike) if mark > 0] or [1.0]
        if exercise_can_pay(case) and (level := break_even(case)):
            marks.append(min(max(level, case.contract.strike / 100), case.contract.strike * 100))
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


def just_held(case: Case, spots: Array) -> Array | None:
    """For one American, the spots moved a little away from exercise.

    Every level may take a spot for exercised that truly is not, and agree on its price. They differ next to it.
    """
    if case.assets == 2 or not exercise_can_pay(case) or not case.contract.maturity or not spots.all():
        return None
    if is_drift_bound(case, motion_of(case, case.market.spot[0])):
        return None
    return spots * np.exp(-0.01 * case.contract.sign * min(deviations(case)[0], 1.0))
