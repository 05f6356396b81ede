"""The ways to the vol: by formula, straight at it where the price rises with vol, or by a survey of all vols."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.implied import black
from bs_fenicsx.implied.search import Root, Sample, brackets, close_in, survey
from bs_fenicsx.implied.shortcuts import by_formula, by_secants, by_variances
from bs_fenicsx.implied.solves import VOL_ERROR, Solves
from bs_fenicsx.market.curve import Curve
from bs_fenicsx.pricing.result import Progress, Result

if TYPE_CHECKING:
    from mpi4py import MPI

MAX_VOL = 10.0
MAX_DEVIATION = 10.0  # of vol * sqrt(maturity): there a call is within about 1e-6 of its limit
_MAX_HESTON_VOL = 3.0  # a solve that reaches from there down to no variance is dear already
_SURVEY_FROM, _SURVEY_RATIO = 0.01, 2.0
_DOUBTFUL = 1e-4  # an error in the vol that is worth a warning


@dataclass(frozen=True)
class Implied:
    """The vol and its estimated error, the result at that vol, and how many solves it took."""

    vol: float
    error: float
    result: Result
    solves: int

    @property
    def doubt(self) -> str:
        loose = f"the price changes so little with vol that the implied vol is known only to within {self.error:.1g}"
        return loose if self.error > _DOUBTFUL else ""


class _NotOneVolError(Exception):
    """What is so of the price, and the verdict that follows."""

    def __init__(self, reason: str, verdict: str = "no implied vol") -> None:
        self.reason, self.verdict = reason, verdict


def invert(
    case: Case,
    price: float,
    comm: "MPI.Intracomm | None" = None,
    progress: Progress | None = None,
    *,
    vol_range: tuple[float, float] | None = None,
    name: str = "price",
) -> Implied:
    """The one vol in `vol_range` that gives `price`, or an InputError that says why not and calls the price `name`."""
    if case.assets != 1:
        raise InputError(f"no implied vol: spot has two values, and one {name} cannot give two vols")
    if case.contract.maturity == 0 or case.market.spot[0] == 0:
        key = "spot" if case.contract.maturity else "maturity"
        raise InputError(f"no implied vol: {key} is 0, so the price does not depend on vol")
    solves = Solves(case, price, comm, progress, black.terms_of(case))
    most = _MAX_HESTON_VOL if case.market.heston else MAX_VOL
    low, high = vol_range or (0.0, min(most, MAX_DEVIATION / math.sqrt(case.contract.maturity)))
    try:
        if _rises_with_vol(case):
            shortcut = by_variances if case.market.has_dynamics else by_secants
            root = by_formula(solves, low, high) or shortcut(solves, low, high) or _rising_root(solves, low, high)
        else:
            root = _only_root(solves, low, high)
    except _NotOneVolError as refusal:
        raise InputError(f"{refusal.verdict}: {name} {price:.10g} {refusal.reason}{_what_vol_means(case)}") from None
    result = solves.result(root.sampled if abs(root.sampled - root.vol) <= VOL_ERROR else root.vol)
    return Implied(root.vol, root.error, result, len(solves.solved))


def _what_vol_means(case: Case) -> str:
    if case.market.heston:
        return "; under Heston's model the vol is the square root of today's variance"
    return "; the jumps come on top of the vol" if case.market.jumps else ""


def _rises_with_vol(case: Case) -> bool:
    """A convex payoff gains from vol (Jensen), unless a barrier bends it, or a drift that moves with price or vol."""
    curves = [each for each in (case.market.rate, *case.market.dividend_yield) if isinstance(each, Curve)]
    has_moving_drift = case.market.fx_vol or any(curve.uses_spot for curve in curves)
    return case.contract.is_option and not (case.contract.digital or case.contract.has_barrier or has_moving_drift)


def _rising_root(solves: Solves, low: float, high: float) -> Root:
    floor = solves.measure(low)
    if floor.side(solves.target) == 0 and low:
        return Root(low, 0.0, low)
    _check_bounds(solves, floor)
    is_near = _is_intrinsic(solves, floor) and solves.target < 2 * floor.price
    if root := (_off_intrinsic if is_near else _by_time_value)(solves, floor, high):
        return root
    top = solves.measure(high).price
    raise _NotOneVolError(f"is above its upper bound of {top:.7g}, the price at the highest vol tried, {high:.4g}")


def _by_time_value(solves: Solves, floor: Sample, high: float) -> Root | None:
    """Black's vol for the time value is nearly linear in the true vol, and for a plain European is the true vol."""
    case, target = solves.case, solves.target
    moneyness, root_time = solves.terms.moneyness, math.sqrt(case.contract.maturity)
    base = solves.measure(0.0).price
    if math.isinf(room := solves.terms.ceiling - base):
        room = max(min(case.scale, case.contract.strike), 2 * (target - base))

    def straighten(price: float) -> float:
        return black.deviation_for(moneyness, (price - base) / room) / root_time

    guess = straighten(target)
    vega = (room * black.time_value(moneyness, 1.01 * guess * root_time) + base - target) / (0.01 * guess)
    if case.contract.average:  # which has about a third of the variance
        guess, vega = guess * math.sqrt(3), vega / math.sqrt(3)
    return close_in(solves.for_vega(vega), target, [floor], high, guess, straighten)


def _off_intrinsic(solves: Solves, floor: Sample, high: float) -> Root | None:
    """The price stays at intrinsic up to some vol, and then leaves it as a parabola (smooth pasting).

    A solve on the flat tells little, so come from above: a European needs more vol than this for the same price.
    """
    aim = solves.terms.vol_for(solves.target)
    first = solves.measure(min(max(aim, floor.vol), high))
    second = first.vol + aim - solves.terms.vol_for(first.price)

    def straighten(price: float) -> float:
        return math.sqrt(price - floor.price) if price > floor.price + floor.error else math.nan

    return close_in(solves.measure, solves.target, [floor, first], high, second, straighten)


def _is_intrinsic(solves: Solves, sample: Sample) -> bool:
    contract = solves.case.contract
    may_exercise = contract.exercise != "european" and not contract.exercise_start
    return may_exercise and abs(solves.intrinsic - sample.price) <= sample.error


def _check_bounds(solves: Solves, floor: Sample) -> None:
    target = solves.target
    if floor.side(target) > 0 or target < 0:
        bound = _written_apart(floor.price, target)
        raise _NotOneVolError(f"is below its lower bound of {bound}, the price at a vol of {floor.vol:g}")
    if floor.side(target) == 0:
        bound = "the intrinsic value" if _is_intrinsic(solves, floor) else "at its lower bound"
        raise _NotOneVolError(f"is {bound}, and every vol that is low enough gives it", "no single implied vol")
    if target >= (ceiling := solves.terms.ceiling):
        raise _NotOneVolError(
            f"is at or above its upper bound of {_written_apart(ceiling, target)}, which no vol reaches"
        )


def _written_apart(bound: float, target: float) -> str:
    """The bound with enough digits to tell it from the target."""
    return f"{bound:.7g}" if abs(bound - target) > 1e-6 * abs(bound) else f"{bound:.12g}"


def _only_root(solves: Solves, low: float, high: float) -> Root:
    target = solves.target
    first = max(low, min(_SURVEY_FROM, high / 16))
    count = max(4, math.ceil(math.log(high / first, _SURVEY_RATIO)))
    samples = survey(solves.sketch, target, sorted({low, *map(float, np.geomspace(first, high, count + 1))}))
    if not (runs := brackets(samples, target)):
        nearest = min(samples, key=lambda each: abs(each.price - target))
        side = "below its lower" if nearest.price > target else "above its upper"
        bound = f"{solves.measure(nearest.vol).price:.5g}, the price at a vol of {nearest.vol:.3g}"
        raise _NotOneVolError(f"is {side} bound of {bound} (vols from {low:g} to {high:.4g} were tried)")
    for run in runs:
        if len(level := [each for each in run if not each.side(target)]) > 1 and level[-1].vol > 1.2 * level[0].vol:
            span = f"every vol from {level[0].vol:.3g} to {level[-1].vol:.3g}"
            raise _NotOneVolError(f"is what {span} gives", "no single implied vol")
    roots = [_root_in(solves, run) for run in runs]
    if len(roots) > 1:
        *others, last = (f"{root.vol:.3f}" if root.vol >= 0.1 else f"{root.vol:.3g}" for root in roots)
        verdict = f"{'two' if len(roots) == 2 else len(roots)} implied vols"
        raise _NotOneVolError(f"is given by {', '.join(others)} and {last}; a vol range picks one", verdict)
    return roots[0]


def _root_in(solves: Solves, run: list[Sample]) -> Root:
    target, first, last = solves.target, run[0], run[-1]
    if first.side(target) * last.side(target) != -1:  # it touches the target and turns back, or the range ends
        touch = min(run, key=lambda each: abs(each.price - target))
        rise = max(abs(each.price - touch.price) for each in run)
        error = (last.vol - first.vol) * (math.sqrt(touch.error / rise) if rise else 1)  # as on a parabola
        return Root(touch.vol, error, touch.vol)
    aim = close_in(solves.sketch, target, run, last.vol) if solves.terms.is_exact else None
    # The slope at the root can be far less than that across the bracket, where the price is small.
    vega = min(abs(each.price - target) for each in (first, last)) / (last.vol - first.vol)
    if root := close_in(solves.for_vega(vega), target, run, last.vol, aim.vol if aim else None):
        return root
    raise SolverError("the search for the implied vol lost its bracket")
