"""The ends of one asset's exercise region over time: as the solver traced them, or else from the prices themselves."""

from collections.abc import Callable
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.driver import is_one_touch
from bs_fenicsx.pricing.fields import fields_of

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface

#: Each time is a solve.
_TIMES, _MOST_DATES = 8, 16
#: How far outside the region its ends are judged from, in standard deviations of the log price at maturity.
_OUTSIDE = np.linspace(0.15, 0.6, 16)


def boundary_of(surface: "Surface") -> Array:
    """Rows of a time and two prices, in order of time."""
    contract = surface.case.contract
    rows, is_traced = surface.run.boundary.copy(), not surface.variances or is_one_touch(surface.case)
    if not is_traced:
        rows = np.array([[time, *_ends_at(surface, time)] for time in _times_to_look(surface.case)])
    elif contract.exercise == "bermudan" or is_one_touch(surface.case):
        times = [*[contract.exercise_start] * (contract.exercise == "american"), contract.maturity]
        rows = np.vstack([rows, *([time, *contract.in_the_money] for time in times)])
    rows[:, 1:] = rows[:, 1:].clip(*contract.walls)
    lowest, highest = surface.bounds[0]
    if is_traced and contract.exercise == "american" and not (surface.run.method.obstructed or 0 in rows[:, 0]):
        # No solver traced it, as there is no vol, or exercise pays only on dates. The prices themselves show it.
        spots = np.linspace(lowest, highest, 1001)[:, None]
        frames = [(0.0, surface.sample(spots))] if surface.run.solved else surface.frames(spots, 10)
        rows = np.vstack([rows, *([time, *_region(spots[:, 0], fields["exercise"])] for time, fields in frames)])
    # Beyond the bounds lies the domain's edge, where contact may be false.
    rows = np.where((rows[:, 2:] < lowest) | (rows[:, 1:2] > highest), rows * [1.0, np.nan, np.nan], rows)
    if contract.exercise_start:  # on that date the value and the payoff tie, which round-off breaks far out
        is_far = (rows[:, :1] == contract.exercise_start) & ((rows[:, 1:] < lowest) | (rows[:, 1:] > highest))
        rows[:, 1:] = np.where(is_far, contract.walls, rows[:, 1:])
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _ends_at(surface: "Surface", years: float) -> tuple[float, float]:
    """At today's variance, from the prices themselves."""
    if years == surface.case.contract.maturity:
        return surface.case.contract.in_the_money
    run = surface.run_at(years)
    lowest, highest = bounds = surface.bounds[0].clip(*run.request.extent[0])
    spots = np.geomspace(max(lowest, 1e-3 * highest), highest, 4001)
    lower, upper = (
        _pasted(end, outward, run.case, lambda each: run.quote(each[:, None]).price, bounds)
        for end, outward in zip(_region(spots, fields_of(run, spots[:, None])["exercise"]), (-1, 1), strict=True)
    )
    return lower, upper


def _times_to_look(case: Case) -> list[float]:
    """An American's boundary moves ever faster towards maturity, and may open just before a dividend."""
    contract = case.contract
    start, maturity, times, dates = contract.exercise_start, contract.maturity, [], list(contract.exercise_times)
    if contract.exercise == "american":
        times = (start + (maturity - start) * (1 - np.linspace(1, 0, _TIMES, endpoint=False) ** 2)).tolist()
        dates = sorted(case.market.dividends_by_date())
    dates = [date for date in dates if start <= date < maturity]
    return sorted({*times, *dates[:: ceil(len(dates) / _MOST_DATES) or 1], maturity})


def _region(spots: Array, exercised: Array) -> tuple[float, float]:
    where = np.flatnonzero(exercised > 0)
    if not len(where):
        return np.nan, np.nan
    return spots[where[0]] if where[0] else 0.0, spots[where[-1]] if where[-1] < len(spots) - 1 else np.inf


def _pasted(end: float, outward: int, case: Case, prices: Callable[[Array], Array], bounds: Array) -> float:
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
