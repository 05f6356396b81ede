"""The ends of the exercise region where no solver traced them, from the prices themselves."""

from collections.abc import Callable
from math import ceil

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.curve import Array

#: Each time is a solve.
_TIMES, _MOST_DATES = 8, 16
#: How far outside the region its ends are judged from, in standard deviations of the log price at maturity.
_OUTSIDE = np.linspace(0.15, 0.6, 16)


def times_to_look(case: Case) -> list[float]:
    """An American's boundary moves ever faster towards maturity, and may open just before a dividend."""
    contract = case.contract
    start, maturity, times, dates = contract.exercise_start, contract.maturity, [], list(contract.exercise_times)
    if contract.exercise == "american":
        times = (start + (maturity - start) * (1 - np.linspace(1, 0, _TIMES, endpoint=False) ** 2)).tolist()
        dates = sorted(case.market.dividends_by_date())
    dates = [date for date in dates if start <= date < maturity]
    return sorted({*times, *dates[:: ceil(len(dates) / _MOST_DATES) or 1], maturity})


def region(spots: Array, exercised: Array) -> tuple[float, float]:
    where = np.flatnonzero(exercised > 0)
    if not len(where):
        return np.nan, np.nan
    return spots[where[0]] if where[0] else 0.0, spots[where[-1]] if where[-1] < len(spots) - 1 else np.inf


def pasted(end: float, outward: int, case: Case, prices: Callable[[Array], Array], bounds: Array) -> float:
    """A mesh knows an American's end only to a cell. The time value opens there as a square, which places it better."""
    contract = case.contract
    if contract.exercise != "american" or contract.digital or 0.0 in case.market.dividends_by_date():
        return end
    deviation, (lowest, highest) = outward * float(case.deviations[0]), bounds.clip(*contract.walls)
    spots = end * np.exp(deviation * _OUTSIDE)
    if 0 < end < np.inf and (spots[0] - (wall := contract.walls[outward > 0])) * outward > 0:  # it ends on a barrier
        return wall
    if not all(lowest < spot < highest for spot in (end, spots[-1])):
        return end
    time_values = prices(spots) - contract.sign * (spots - contract.strike)
    if time_values.min() <= 0:
        return end
    roots = np.roots(np.polyfit(_OUTSIDE, np.sqrt(time_values), 2))
    near = [root.real for root in roots if not root.imag and abs(root) < 2 * _OUTSIDE[0]]
    return end * float(np.exp(deviation * min(near, key=abs, default=0.0)))
