"""Refine until the tolerance holds, or until more work would not help."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.estimate import GREEK_SLACK, Estimate, stake
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.stepping.resolution import reach_for

#: No level is begun after one with so much work; by the dimension, where there are two figures.
_MOST_WORK = {1: 4.0, 2: 20.0}
MOST_WORK_FOR_GREEKS = 0.1
_MOST_WORK_FOR_SURFACE = 0.3
_MOST_WORK_NEAR_A_BOUNDARY = 1.5
_MOST_WORK_AS_CHOSEN = 3.0
_MOST_WORK_IN_DOUBT = 0.3
MOST_LEVELS = 12


class Figures(NamedTuple):
    """At one spot: the estimated and the allowed error, the largest relative one of a Greek, and the value's size."""

    error: float
    allowed: float
    doubt: float
    size: float


class Refined(NamedTuple):
    """The accepted run, with its quote and the figures of each spot. `reason` is why it is no better."""

    run: Run
    quote: Quote
    figures: list[Figures]
    reason: str = ""


def refine(
    case: Case, spots: Array, extent: Array, comm: MPI.Intracomm, progress: Progress | None, promised: int | None = None
) -> Refined:
    """`tol` must hold at the first `promised` spots (by default all), and is aimed for at the rest."""
    promised = promised or len(spots)
    if not case.numerics.is_chosen:
        return _by_default(case, spots, extent, comm, progress, promised)
    reference = replace(case, numerics=Numerics(tol=case.numerics.tol / 2, greeks="none"))
    return _as_chosen(case, spots, _by_default(reference, spots, extent, comm, progress, promised), progress, promised)


def _by_default(
    case: Case, spots: Array, extent: Array, comm: MPI.Intracomm, progress: Progress | None, promised: int
) -> Refined:
    tol, at_stake = case.numerics.tol, stake(case)
    variances = tuple(extent[1].tolist()) if len(extent) > case.assets else None  # a row more is Heston's variance
    request = Request(extent[: case.assets], reach_for(tol / max(at_stake / 2, 1.0)), tol, variances=variances)
    run = Run(case, request, comm, progress)
    estimates, reach = _estimates(run, spots), run.request.reach if run.solved else inf
    best, best_excess, stalled = None, inf, 0
    formula = case.contract.formula
    most_work = _MOST_WORK_IN_DOUBT if formula and formula.doubt else _MOST_WORK[case.market.dimension]
    while True:
        coarse, run = run, run.finer(progress)
        quote, obstructed = run.quote(spots), run.method.obstructed
        columns, beside = quote.table.T.tolist(), [0.0] * len(spots)
        if obstructed and run.claim.just_held and spots.all():
            beside = _changes_where_held(run, coarse, spots, run.claim.just_held, columns)
        for estimate, column, least in zip(estimates, columns, beside, strict=True):
            estimate.add(column, least)
        if obstructed and run.request.level == 1:  # a free boundary's error is too erratic to trust one change
            continue
        figures = [
            Figures(each.error(obstructed, reach, at_stake), each.allowed, each.doubts[-1], each.size)
            for each in estimates
        ]
        excess = [each.error / max(each.allowed, 1e-300) for each in figures]
        refined, worst = Refined(run, quote, figures), max(excess[:promised])
        if worst <= 1 and not _worth_going_on(run, estimates[:promised], max(excess)):
            return refined
        stalled = stalled + 1 if worst > best_excess / 1.5 else 0
        if best is None or worst <= max(best_excess, 1):
            best, best_excess = refined, worst
        tiny = all(each.error < 1e-10 * each.size for each in figures[:promised])
        if worst > 1 and (best_excess <= 1 or (stalled >= 2 and tiny)):
            return best._replace(reason="round-off allows no better")
        if run.method.work > most_work or run.request.level >= MOST_LEVELS:
            size = f"{run.method.dofs:,} unknowns and {run.method.steps:,} steps"
            return best._replace(reason=f"the size limit was reached at {size}")


def _changes_where_held(run: Run, coarse: Run, spots: Array, factor: float, columns: list[list[float]]) -> list[float]:
    """Two levels that both exercise agree, right or not. So there the change on the side that is held counts."""
    formula, changes = run.case.contract.formula, [0.0] * len(spots)
    if formula is None:  # exercised, it has no gamma
        sides = [] if all(column[2] for column in columns) else [spots * factor]
    else:  # it may be held on either side
        is_exercised = any(column[0] <= paid for column, paid in zip(columns, formula.unchecked(spots.T), strict=True))
        sides = [spots * factor, spots / factor] if is_exercised else []
    for held in sides:
        changes = list(map(max, changes, abs(run.quote(held).price - coarse.quote(held).price).tolist()))
    return changes


def _estimates(run: Run, spots: Array) -> list[Estimate]:
    with together(run.comm):
        deviations = run.case.deviations.tolist()
    columns = zip(spots.tolist(), run.quote(spots).table.T.tolist(), strict=True)
    return [Estimate(run.case, spot, deviations, column) for spot, column in columns]


def _worth_going_on(run: Run, promised: list[Estimate], excess: float) -> bool:
    """With the price within tol: for the rest of a surface, or for Greeks that are still settling."""
    numerics, work = run.case.numerics, run.method.work
    if excess > 1 and work < _MOST_WORK_FOR_SURFACE:
        return True
    if numerics.greeks == "none":
        return False
    *earlier, last = map(max, zip(*[each.doubts[-2:] for each in promised], strict=True))
    if last <= GREEK_SLACK * numerics.tol:
        return False
    if run.method.obstructed and run.case.market.dimension > 1:  # near the boundary they settle late, and by fits
        return work < _MOST_WORK_NEAR_A_BOUNDARY
    return work <= MOST_WORK_FOR_GREEKS and all(last < before / 1.5 for before in earlier)


def _as_chosen(case: Case, spots: Array, reference: Refined, progress: Progress | None, promised: int) -> Refined:
    """The user's method may err in ways that its own refinement does not show, so it is held against the default."""
    best, best_error = None, inf
    for level in range(MOST_LEVELS):
        run, figures = Run(case, reference.run.request._replace(level=level), reference.run.comm, progress), []
        for estimate, column, known in zip(
            _estimates(run, spots), reference.quote.table.T.tolist(), reference.figures, strict=True
        ):
            error, allowed = abs(estimate.last[0] - column[0]) + known.error, estimate.allowed
            estimate.add(column)
            figures.append(Figures(error, allowed, estimate.doubts[-1], estimate.size))
        refined, worst = Refined(run, run.quote(spots), figures), max(each.error for each in figures[:promised])
        if all(each.error <= each.allowed for each in figures[:promised]):
            return refined
        if level > 2 and worst > best_error / 1.2:
            break
        best, best_error = refined, worst
        if (case.numerics.cells and case.numerics.steps) or run.method.work > _MOST_WORK_AS_CHOSEN:
            break
    assert best is not None
    return best._replace(reason="the method is too coarse as set")
