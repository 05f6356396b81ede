"""Refine until the tolerance holds, or until more work would not help."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.model import Case
from bs_fenicsx.case.numerics import Numerics
from bs_fenicsx.equations.claim import Quote, Request
from bs_fenicsx.equations.extent import just_held
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing import chosen, estimate
from bs_fenicsx.pricing.resolution import reach_for
from bs_fenicsx.pricing.run import Progress, Run, Solver, solve_by_default, solve_finer

#: No level is begun after one with so much `Run.work`; by the number of assets, where there are two figures.
_MOST_WORK = {1: 8.0, 2: 20.0}
_MOST_WORK_FOR_GREEKS = {1: 0.12, 2: 0.1}
_MOST_WORK_FOR_SURFACE = 0.3
_MOST_WORK_AS_CHOSEN = 3.0
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Refined:
    """The accepted run, with its quote and estimated errors at the spots asked for. `reason` is why it is no better."""

    run: Run
    solver: Solver
    quote: Quote
    error: Array
    greek_error: Array
    reason: str = ""


def refine(
    case: Case, spots: Array, extent: Array, comm: MPI.Intracomm, progress: Progress | None, promised: int | None = None
) -> Refined:
    """`tol` must hold at the first `promised` spots (by default all), and is aimed for at the rest."""
    if not chosen.is_chosen(case.numerics):
        return _by_default(case, spots, extent, comm, progress, promised or len(spots))
    reference = replace(case, numerics=Numerics(tol=case.numerics.tol / 2, greeks="none"))
    return _as_chosen(
        case, spots, _by_default(reference, spots, extent, comm, progress, promised or len(spots)), progress, promised
    )


def _by_default(
    case: Case, spots: Array, extent: Array, comm: MPI.Intracomm, progress: Progress | None, promised: int
) -> Refined:
    request = Request(extent, reach_for(case.numerics.tol / max(estimate.stake(case) / 2, 1.0)))
    run = solve_by_default(case, request, comm, progress)
    quote = run.quote(spots)
    changes: list[estimate.Change] = []
    best, best_excess, stalled = None, np.inf, 0
    while True:
        coarse_run, coarse = run, quote
        run = solve_finer(run, progress)
        quote = run.quote(spots)
        with together(comm):
            change = estimate.change_between(case, spots, coarse, quote)
        if run.obstructed and not quote.gamma.all() and (beside := just_held(case, spots)) is not None:
            moved = np.abs(run.quote(beside).price - coarse_run.quote(beside).price)
            change = change._replace(price=np.maximum(change.price, moved))
        changes.append(change)
        if run.obstructed and len(changes) == 1:  # a free boundary's error is too erratic to trust one change
            continue
        error = estimate.discretization_error(case, changes, run.obstructed)
        error = error + estimate.error_floor(case, spots, quote.price, run.request.reach if run.fields else np.inf)
        excess = error / np.maximum(estimate.allowed_error(case, spots, quote.price), 1e-300)
        refined, worst = Refined(run, solve_by_default, quote, error, changes[-1].greeks), excess[:promised].max()
        if worst <= 1 and not _worth_going_on(run, changes, excess, promised):
            return refined
        stalled = stalled + 1 if worst > best_excess / 1.5 else 0
        if best is None or worst <= max(best_excess, 1):
            best, best_excess = refined, worst
        sizes = np.maximum(estimate.scales(case, spots), np.abs(quote.price))
        if worst > 1 and (best_excess <= 1 or (stalled >= 2 and (error < 1e-10 * sizes)[:promised].all())):
            return replace(best, reason="round-off allows no better")
        if run.work > _MOST_WORK[case.assets] or len(changes) >= _MOST_LEVELS:
            return replace(best, reason=f"the size limit was reached at {run.dofs:,} unknowns and {run.steps:,} steps")


def _worth_going_on(run: Run, changes: list[estimate.Change], excess: Array, promised: int) -> bool:
    """With the price within tol: for the rest of a surface, or for Greeks that are still settling."""
    numerics = run.case.numerics
    if excess.max() > 1 and run.work < _MOST_WORK_FOR_SURFACE:
        return True
    if numerics.greeks == "none" or run.work > _MOST_WORK_FOR_GREEKS[run.case.assets]:
        return False
    if numerics.greeks == "all" and run.obstructed and excess[:promised].max() > 0.02:
        return True  # a bump moves the free boundary past nodes, and dividing by it magnifies that part of the error
    *earlier, last = (float(change.greeks[:promised].max()) for change in changes[-2:])
    return last > estimate.GREEK_SLACK * numerics.tol and all(last < before / 1.5 for before in earlier)


def _as_chosen(
    case: Case, spots: Array, reference: Refined, progress: Progress | None, promised: int | None
) -> Refined:
    """The user's method may err in ways that its own refinement does not show, so it is held against the default."""
    best = None
    for level in range(_MOST_LEVELS):
        request = replace(reference.run.request, level=level)
        run = chosen.solve_as_chosen(case, request, reference.run.comm, progress, None)
        quote = run.quote(spots)
        error = np.abs(quote.price - reference.quote.price) + reference.error
        doubt = estimate.change_between(case, spots, quote, reference.quote).greeks
        refined = Refined(run, chosen.solve_as_chosen, quote, error, doubt)
        if (error <= estimate.allowed_error(case, spots, quote.price))[:promised].all():
            return refined
        if best is not None and level > 2 and error[:promised].max() > best.error[:promised].max() / 1.2:
            break
        best = refined
        if not chosen.can_refine(case.numerics) or run.work > _MOST_WORK_AS_CHOSEN:
            break
    assert best is not None
    return replace(best, reason="the method is too coarse as set")
