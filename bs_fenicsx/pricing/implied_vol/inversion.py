"""Two ways to the vol: straight at it where the price rises with vol, and by a survey of all vols where it may not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.case.curve import Curve
from bs_fenicsx.case.model import Case, Coefficient
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.pricing.implied_vol import black
from bs_fenicsx.pricing.implied_vol.search import Root, Sample, brackets, close_in, survey
from bs_fenicsx.pricing.result import Result

if TYPE_CHECKING:
    from mpi4py import MPI

type Progress = Callable[[str, float], None]

MAX_VOL = 10.0
MAX_DEVIATION = 10.0  # of vol * sqrt(maturity): there a call is within 1e-6 of its limit
_SURVEY_TOL = 1e-4
_SURVEY_RATIO = 2.0  # between one vol of a survey and the next
_SURVEY_FROM = 0.01
_WANTED, _DOUBTFUL = 1e-6, 1e-4  # errors in the vol: above the first we solve finer, above the second we say so
_FINEST_TOL = 1e-10
_ROUND_OFF = 1e-13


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


@dataclass
class _Inversion:
    """One price to invert, and the solves made for it. `name` is what the user calls the price."""

    case: Case
    target: float
    name: str
    comm: "MPI.Intracomm | None"
    progress: Progress | None
    results: dict[tuple[float, float, str], Result] = field(default_factory=dict)

    def solve(self, vol: float, tol: float, greeks: str = "none") -> Result:
        from bs_fenicsx.pricing.refine import price_case

        if (vol, tol, greeks) not in self.results:
            market, numerics = (
                replace(self.case.market, vol=(vol,)),
                replace(self.case.numerics, tol=tol, greeks=greeks),
            )
            self.results[vol, tol, greeks] = price_case(
                Case(self.case.contract, market, numerics), self.comm, self.progress
            )
        return self.results[vol, tol, greeks]

    def measure(self, vol: float, tol: float | None = None) -> Sample:
        result = self.solve(vol, tol or self.case.numerics.tol)
        error = result.error if math.isfinite(result.error) else 0.0  # a fixed mesh may come with no estimate
        return Sample(vol, result.price, error + _ROUND_OFF * max(abs(result.price), self.case.scale))

    def sketch(self, vol: float) -> Sample:
        """Good enough to tell on which side of the target the price is, and cheap."""
        contract, market = self.case.contract, self.case.market
        if contract.digital and _is_plain(self.case):
            discount, moneyness = _black_terms(self.case)
            chance = black.digital_call(moneyness, vol * math.sqrt(contract.maturity))
            price = contract.cash * discount * (chance if contract.sign > 0 else 1 - chance)
            return Sample(vol, price, _ROUND_OFF * contract.cash) if market.spot[0] else self.measure(vol)
        rough = self.measure(vol, max(_SURVEY_TOL, self.case.numerics.tol))
        return rough if abs(rough.price - self.target) > 3 * rough.error else self.measure(vol)

    def refusal(self, reason: str, verdict: str = "no implied vol") -> InputError:
        return InputError(f"{verdict}: {self.name} {self.target:.10g} {reason}")


def invert(
    case: Case,
    price: float,
    comm: "MPI.Intracomm | None" = None,
    progress: Progress | None = None,
    *,
    vol_range: tuple[float, float] | None = None,
    name: str = "price",
) -> Implied:
    """The one vol in `vol_range` that gives `price`, or an InputError that says why not. The case's own is ignored."""
    if case.assets != 1:
        raise InputError(f"no implied vol: spot has two values, and one {name} cannot give two vols")
    if case.contract.maturity == 0:
        raise InputError("no implied vol: maturity is 0, so the price does not depend on vol")
    inversion = _Inversion(case, price, name, comm, progress)
    if price < 0:
        raise inversion.refusal("is below its lower bound of 0")
    low, high = vol_range or (0.0, min(MAX_VOL, MAX_DEVIATION / math.sqrt(case.contract.maturity)))
    root = (_climb if _rises_with_vol(case) else _only_root)(inversion, low, high)
    tol = case.numerics.tol
    result = inversion.solve(root.last.vol if case.numerics.greeks == "none" else root.vol, tol, case.numerics.greeks)
    error = root.last.error / root.slope if root.slope else high - low
    return Implied(root.vol, error, result, len(inversion.results))


def _rises_with_vol(case: Case) -> bool:
    """A convex payoff gains from vol (Jensen), unless a barrier or a drift that depends on the price bends it."""
    curves = [each for each in (case.market.rate, *case.market.dividend_yield) if isinstance(each, Curve)]
    return not (case.contract.digital or case.contract.has_barrier or any(curve.uses_spot for curve in curves))


def _climb(inversion: _Inversion, low: float, high: float) -> Root:
    """Black's vol for the time value is nearly linear in the true vol, and for a plain European is the true vol."""
    case, target = inversion.case, inversion.target
    floor, ceiling = inversion.measure(low), _ceiling(case)
    if floor.side(target) > 0:
        raise inversion.refusal(f"is below its lower bound of {floor.price:.7g}, the price at a vol of {low:g}")
    if floor.side(target) == 0 and low:
        return Root(low, floor, math.inf)
    if floor.side(target) == 0:
        intrinsic = case.contract.sign * (case.market.spot[0] - case.contract.strike)
        is_intrinsic = case.contract.exercise != "european" and abs(intrinsic - target) <= floor.error
        bound = "the intrinsic value" if is_intrinsic else "at its lower bound"
        raise inversion.refusal(f"is {bound}, and every vol that is low enough gives it", "no single implied vol")
    if target >= ceiling:
        raise inversion.refusal(f"is at or above its upper bound of {ceiling:.7g}, which no vol reaches")

    moneyness, root_time = _black_terms(case)[1], math.sqrt(case.contract.maturity)
    base = floor.price if low == 0 else inversion.measure(0.0).price
    room = ceiling - base if math.isfinite(ceiling) else max(case.scale, case.contract.strike, 2 * (target - base))

    def straighten(price: float) -> float:
        return black.deviation_for(moneyness, (price - base) / room) / root_time

    guess = straighten(target) * (math.sqrt(3) if case.contract.average else 1)  # an average has a third the variance
    if root := close_in(inversion.measure, target, [floor], high, guess, straighten):
        return root
    top = inversion.measure(high).price
    raise inversion.refusal(f"is above its upper bound of {top:.7g}, the price at the highest vol tried, {high:.4g}")


def _only_root(inversion: _Inversion, low: float, high: float) -> Root:
    target = inversion.target
    first = max(low, min(_SURVEY_FROM, high / 16))
    count = max(4, math.ceil(math.log(high / first, _SURVEY_RATIO)))
    samples = survey(inversion.sketch, target, sorted({low, *map(float, np.geomspace(first, high, count + 1))}))
    if not (runs := brackets(samples, target)):
        nearest = min(samples, key=lambda each: abs(each.price - target))
        side = "below its lower" if nearest.price > target else "above its upper"
        bound = f"{inversion.measure(nearest.vol).price:.7g}, the price at a vol of {nearest.vol:.3g}"
        raise inversion.refusal(f"is {side} bound of {bound} (vols from {low:g} to {high:.4g} were tried)")
    for run in runs:
        if len(level := [each for each in run if not each.side(target)]) > 1 and level[-1].vol > 1.2 * level[0].vol:
            span = f"every vol from {level[0].vol:.3g} to {level[-1].vol:.3g}"
            raise inversion.refusal(f"is what {span} gives", "no single implied vol")
    roots = [_root_in(inversion, run) for run in runs]
    if len(roots) > 1:
        *others, last = (f"{root.vol:.3f}" if root.vol >= 0.1 else f"{root.vol:.3g}" for root in roots)
        verdict = f"{'two' if len(roots) == 2 else len(roots)} implied vols"
        raise inversion.refusal(f"is given by {', '.join(others)} and {last}; a vol range picks one", verdict)
    return roots[0]


def _root_in(inversion: _Inversion, run: list[Sample]) -> Root:
    target, ends = inversion.target, [run[0], run[-1]]
    if run[0].side(target) * run[-1].side(target) != -1:  # it touches the target and turns back, or the range ends
        touch = inversion.measure(min(run, key=lambda each: abs(each.price - target)).vol)
        return Root(touch.vol, touch, abs(run[-1].price - run[0].price) / (run[-1].vol - run[0].vol))
    guess = None
    if _is_plain(inversion.case) and (aim := close_in(inversion.sketch, target, ends, run[-1].vol)):
        guess = aim.vol
    if root := close_in(inversion.measure, target, ends, run[-1].vol, guess):
        return root
    raise SolverError("the search for the implied vol lost its bracket")


def _is_plain(case: Case) -> bool:
    """Whether Black's formula holds."""
    contract, market = case.contract, case.market
    extras = contract.has_barrier, contract.average, market.dividends, market.proportional_dividends, market.curves
    return contract.exercise == "european" and not any(extras)


def _black_terms(case: Case) -> tuple[float, float]:
    """The discount factor and log(forward / strike): exact for a plain contract, and rough for the rest."""
    contract, market = case.contract, case.market
    rate, spot = _typical(case, market.rate), market.spot[0]
    spot -= sum(cash * math.exp(-rate * time) for time, cash in market.dividends)
    spot *= math.prod(1 - fraction for _, fraction in market.proportional_dividends)
    growth = (rate - _typical(case, market.dividend_yield[0])) * contract.maturity / (2 if contract.average else 1)
    moneyness = math.log(max(spot / contract.strike, 1e-100)) + growth
    return math.exp(-rate * contract.maturity), min(max(moneyness, -300), 300)


def _typical(case: Case, coefficient: Coefficient) -> float:
    if isinstance(coefficient, Curve):
        return float(coefficient(case.market.spot[0], case.contract.maturity / 2))
    return coefficient


def _ceiling(case: Case) -> float:
    """A call is worth less than the asset, and a put less than the strike, each delivered at the best time allowed."""
    contract, market = case.contract, case.market
    amount, carry = (market.spot[0], market.dividend_yield[0]) if contract.sign > 0 else (contract.strike, market.rate)
    if contract.average or isinstance(carry, Curve):
        return math.inf
    times = (0.0, contract.maturity) if contract.exercise == "american" else contract.exercise_times
    return amount * max(math.exp(-carry * time) for time in times or (contract.maturity,))
