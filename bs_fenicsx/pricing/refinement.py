"""Refine until the tolerance holds, or until more work would not help."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.estimate import GREEK_SLACK, Change, Yardstick
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.stepping.resolution import reach_for

#: No level is begun after one with so much work; by the number of assets, where there are two figures.
_MOST_WORK = {1: 4.0, 2: 20.0}
MOST_WORK_FOR_GREEKS = 0.1
_MOST_WORK_FOR_SURFACE = 0.3
_MOST_WORK_AS_CHOSEN = 3.0
MOST_LEVELS = 12


class Refined(NamedTuple):
    """The accepted run, with its quote, and its estimated and allowed errors. `reason` is why it is no better."""

    run: Run
    quote: Quote
    error: Array
    allowed: Array
    greek_error: Array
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
    with together(comm):
        yardstick = Yardstick(case, spots)
    run = Run(
        case,
        Request(extent, reach_for(case.numerics.tol / max(yardstick.stake / 2, 1.0)), case.numerics.tol),
        comm,
        progress,
    )
    quote, reach = run.quote(spots), run.request.reach if run.solved else np.inf
    changes: list[Change] = []
    best, best_excess, stalled = None, np.inf, 0
    while True:
        coarse_run, coarse = run, quote
        run = run.finer(progress)
        quote, obstructed = run.quote(spots), run.method.obstructed
        change = yardstick.change(coarse, quote)
        if obstructed and run.claim.just_held and not quote.table[2].all() and spots.all():
            beside = spots * run.claim.just_held
            moved = np.abs(run.quote(beside).price - coarse_run.quote(beside).price)
            change = change._replace(price=np.maximum(change.price, moved))
        changes.append(change)
        if obstructed and len(changes) == 1:  # a free boundary's error is too erratic to trust one change
            continue
        error, allowed = yardstick.error(changes, obstructed, quote.price, reach), yardstick.allowed(quote.price)
        excess = (error / np.maximum(allowed, 1e-300)).tolist()
        refined, worst = Refined(run, quote, error, allowed, change.greeks), max(excess[:promised])
        if worst <= 1 and not _worth_going_on(run, changes, excess, promised):
            return refined
        stalled = stalled + 1 if worst > best_excess / 1.5 else 0
        if best is None or worst <= max(best_excess, 1):
            best, best_excess = refined, worst
        sizes = np.maximum(yardstick.scale, np.abs(quote.price))
        if worst > 1 and (best_excess <= 1 or (stalled >= 2 and (error < 1e-10 * sizes)[:promised].all())):
            return best._replace(reason="round-off allows no better")
        if run.method.work > _MOST_WORK[case.assets] or len(changes) >= MOST_LEVELS:
            size = f"{run.method.dofs:,} unknowns and {run.method.steps:,} steps"
            return best._replace(reason=f"the size limit was reached at {size}")


def _worth_going_on(run: Run, changes: list[Change], excess: list[float], promised: int) -> bool:
    """With the price within tol: for the rest of a surface, or for Greeks that are still settling."""
    numerics, work = run.case.numerics, run.method.work
    if max(excess) > 1 and work < _MOST_WORK_FOR_SURFACE:
        return True
    if numerics.greeks == "none" or work > MOST_WORK_FOR_GREEKS:
        return False
    *earlier, last = (max(change.greeks[:promised].tolist()) for change in changes[-2:])
    return last > GREEK_SLACK * numerics.tol and all(last < before / 1.5 for before in earlier)


def _as_chosen(case: Case, spots: Array, reference: Refined, progress: Progress | None, promised: int) -> Refined:
    """The user's method may err in ways that its own refinement does not show, so it is held against the default."""
    best, yardstick = None, Yardstick(case, spots)
    for level in range(MOST_LEVELS):
        run = Run(case, reference.run.request._replace(level=level), reference.run.comm, progress)
        quote = run.quote(spots)
        error = np.abs(quote.price - reference.quote.price) + reference.error
        refined = Refined(
            run, quote, error, yardstick.allowed(quote.price), yardstick.change(quote, reference.quote).greeks
        )
        if (error <= refined.allowed)[:promised].all():
            return refined
        if best is not None and level > 2 and error[:promised].max() > best.error[:promised].max() / 1.2:
            break
        best = refined
        if (case.numerics.cells and case.numerics.steps) or run.method.work > _MOST_WORK_AS_CHOSEN:
            break
    assert best is not None
    return best._replace(reason="the method is too coarse as set")
