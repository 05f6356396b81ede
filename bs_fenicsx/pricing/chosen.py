"""Solving with the user's own choice of method. What is left open is refined, by halving at each level."""

from functools import partial
from math import ceil

from mpi4py import MPI

from bs_fenicsx.case.model import Case
from bs_fenicsx.case.numerics import Numerics
from bs_fenicsx.equations.claim import Request
from bs_fenicsx.equations.pose import pose
from bs_fenicsx.equations.problem import Problem
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.pricing.resolution import default_resolution
from bs_fenicsx.pricing.run import Progress, Run
from bs_fenicsx.stepping import bdf, exponential, sdirk4, theta
from bs_fenicsx.stepping.march import Method, Scheme


def is_chosen(numerics: Numerics) -> bool:
    return numerics != Numerics(tol=numerics.tol, greeks=numerics.greeks)


def can_refine(numerics: Numerics) -> bool:
    return numerics.cells is None or numerics.steps is None


def solve_as_chosen(
    case: Case, request: Request, comm: MPI.Intracomm, progress: Progress | None = None, like: Run | None = None
) -> Run:
    return Run(case, request, comm, like).solve(pose(case, request), _method, progress)


def _method(run: Run, problem: Problem) -> Method:
    numerics, level = run.case.numerics, run.request.level
    default = default_resolution(problem, numerics.tol, 1)
    degree = numerics.degree or default.degree
    vertices = run.vertices(problem, default.density * default.degree / degree * 2**level, numerics.cells)
    scheme = _scheme(numerics, problem) or default.scheme
    if numerics.steps:
        steps = numerics.steps if scheme is exponential.advance else ceil(numerics.steps * problem.share - 1e-9)
    else:
        steps = default.steps + 4 * level if scheme is exponential.advance else default.steps * 2**level
    return Method(
        spectral_space(run.comm, problem, vertices, degree), scheme, max(steps, 1), options=numerics.petsc_options
    )


def _scheme(numerics: Numerics, problem: Problem) -> Scheme | None:
    if numerics.scheme == "exponential" and not exponential.fits(problem):
        raise InputError("scheme exponential needs constant coefficients and no American exercise")
    schemes: dict[str, Scheme] = {
        "exponential": exponential.advance,
        "sdirk4": sdirk4.advance,
        "bdf": bdf.advance,
        "theta": partial(theta.advance, theta=numerics.theta, damping_steps=numerics.damping_steps),
    }
    return schemes[numerics.scheme] if numerics.scheme else None
