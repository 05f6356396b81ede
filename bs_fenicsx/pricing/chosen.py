"""Solving with the user's own choice of method. The default path imports this file and no other of the folder."""

from mpi4py import MPI

from bs_fenicsx.case.model import Case
from bs_fenicsx.case.numerics import Numerics
from bs_fenicsx.equations.claim import Request
from bs_fenicsx.pricing.run import Progress, Run


def is_chosen(numerics: Numerics) -> bool:
    return numerics != Numerics(tol=numerics.tol, greeks=numerics.greeks)


def can_refine(numerics: Numerics) -> bool:
    return numerics.cells is None or numerics.steps is None


def solve_as_chosen(
    case: Case, request: Request, comm: MPI.Intracomm, progress: Progress | None = None, like: Run | None = None
) -> Run:
    """What the user left open is refined by `request.level`, so that each level has about a quarter of the error."""
    from bs_fenicsx.methods.chosen_run import ChosenRun

    return ChosenRun(case, request, comm, like).finished(progress)
