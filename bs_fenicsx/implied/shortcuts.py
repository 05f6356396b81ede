"""Quick ways to the vol of an ordinary quote. Each gives None where it is in any doubt, and the search takes over."""

from dataclasses import replace

from bs_fenicsx.implied.search import Root, Sample
from bs_fenicsx.implied.solves import ROUGH_TOL, ROUND_OFF, VOL_ERROR, Solves
from bs_fenicsx.market.integrals import deviations

_NEAR = 2e-4  # after a step in vol this short, rough solves have no more to tell
_LEAST_SLOPE = 0.05  # below it the price is close to a bound, where many vols may give it
_MOST_SOLVES = 7


def by_formula(solves: Solves, low: float, high: float) -> Root | None:
    """Where Black's formula holds, and round-off leaves the vol sure."""
    case, terms = solves.case, solves.terms
    if not solves.has_formula:
        return None
    vol = terms.vol_for(solves.target)
    if not (low < vol < high and (vega := terms.vega(vol))):
        return None
    if (error := ROUND_OFF * max(solves.target, case.scale) / vega) > VOL_ERROR:
        return None
    if case.numerics.tol > VOL_ERROR:  # the price put in may be no better than those that come out
        error += solves.result(vol).error / vega
    return Root(vol, error, vol)


def by_secants(solves: Solves, low: float, high: float) -> Root | None:
    """For early exercise, where the price rises with vol. Black's vol for the price is nearly linear in the vol.

    Rough solves find the slope and come near. Those at `tol` then have the Greeks too, so the last one is the result.
    """
    case, target, straighten = solves.case, solves.target, solves.terms.vol_for
    contract, tol, intrinsic = case.contract, case.numerics.tol, solves.intrinsic
    if contract.exercise == "european" or contract.average or case.numerics.is_chosen or target <= intrinsic:
        return None
    greeks = "none" if case.numerics.greeks in ("all", "full") else case.numerics.greeks
    goal = vol = straighten(target)
    slope, is_near = 1.0, False
    last: Sample | None = None
    for _ in range(_MOST_SOLVES):
        if not low < vol < high:
            return None
        sample = solves.measure(vol, tol, greeks) if is_near else solves.measure(vol, max(tol, ROUGH_TOL))
        level = straighten(sample.price)
        if last and not is_near:
            slope = (level - straighten(last.price)) / (vol - last.vol)
        if slope < _LEAST_SLOPE or sample.price - sample.error <= intrinsic:
            return None
        step = (goal - level) / slope
        if is_near and abs(step) <= VOL_ERROR and abs(sample.price - target) <= max(sample.error, tol * target):
            return Root(vol + step, (straighten(sample.price + sample.error) - level) / slope, vol)
        is_near = is_near or abs(step) < _NEAR
        last, vol = sample, vol + step
    return None


def by_variances(solves: Solves, low: float, high: float) -> Root | None:
    """For Heston's model and jumps. The square of Black's vol for the price is nearly linear in that of the vol."""
    case, target, terms = solves.case, solves.target, solves.terms
    contract = case.contract
    floor = terms.floor if contract.exercise == "european" else max(terms.floor, solves.intrinsic)
    if not floor < target < terms.ceiling:
        return None
    at_no_vol, at_unit_vol = (
        float(deviations(replace(case.market, vol=(vol,)), contract.maturity)[0]) ** 2 / contract.maturity
        for vol in (0.0, 1.0)
    )
    goal, slope = terms.vol_for(target) ** 2, at_unit_vol - at_no_vol
    square = min(max((goal - at_no_vol) / slope, goal / 4), 4 * goal)
    last: Sample | None = None
    for _ in range(_MOST_SOLVES + 3):
        if not low**2 < square < high**2 or not (vega := terms.vega(goal**0.5) * slope * (square / goal) ** 0.5):
            return None
        vol = square**0.5
        sample = solves.for_vega(vega)(vol) if last else solves.sketch(vol)
        level = terms.vol_for(sample.price) ** 2
        if last and abs(sample.price - last.price) > 10 * (sample.error + last.error):
            slope = (level - terms.vol_for(last.price) ** 2) / (square - last.vol**2)
        if slope <= 0 or sample.price - sample.error <= floor:
            return None
        square += (goal - level) / slope
        if last and square > 0 and abs(square**0.5 - vol) <= max(VOL_ERROR, (error := sample.error / vega) / 4):
            return Root(square**0.5, error, vol) if error < vol / 10 else None
        last = sample
    return None
