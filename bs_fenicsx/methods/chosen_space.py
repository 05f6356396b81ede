"""From the keys to a discretization in space."""

from math import ceil

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.limits import MAX_UNKNOWNS
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Axis, Problem
from bs_fenicsx.methods.plain_prices import Sloped
from bs_fenicsx.methods.spaces.differences import DifferenceSpace
from bs_fenicsx.methods.spaces.lagrange import MeshSpace, lagrange
from bs_fenicsx.methods.spaces.orthogonal import OrthogonalSpace
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.methods.spaces.splines import SplineSpace
from bs_fenicsx.stepping.default_method import Vertices
from bs_fenicsx.stepping.resolution import resolution_of

type OwnSpace = MeshSpace | SplineSpace | DifferenceSpace


def _usual(numerics: Numerics, problem: Problem, level: int) -> tuple[int, float]:
    """The default method's degree and density."""
    return resolution_of(numerics.tol, level, problem.dimension).in_space(problem.axes[0].rough)


def degree_of(numerics: Numerics, problem: Problem) -> int:
    return numerics.degree or _usual(numerics, problem, 0)[0]


def open_density(numerics: Numerics, problem: Problem, level: int) -> float:
    """Cells to each length over which the solution varies: at level 0, as many unknowns as the default would take."""
    usual_degree, usual_density = _usual(numerics, problem, int(problem.dimension == 1))
    degree = degree_of(numerics, problem)
    order = degree + 1 if problem.obstacle is None else min(degree + 1, 3)
    density = usual_density * usual_degree / degree * 4.0 ** (level / order)
    return density / 3 if numerics.adapt else density


def uniform(axes: tuple[Axis, ...], density: float, cells: int | None, degree: int) -> Vertices:
    most = int(MAX_UNKNOWNS ** (1 / len(axes)) / degree / 16)
    counts = [
        cells or min(ceil(density * (axis.upper - axis.lower) / np.median(axis.widths)) + 3, most) for axis in axes
    ]
    return tuple(np.linspace(axis.lower, axis.upper, count + 1) for axis, count in zip(axes, counts, strict=True))


def new_space(numerics: Numerics, problem: Problem, vertices: Vertices, comm: MPI.Intracomm) -> OwnSpace:
    """Any but the spectral space, which is pooled."""
    degree = degree_of(numerics, problem)
    if numerics.method == "finite-difference":
        sloped = problem.dirichlet.axes if isinstance(problem.dirichlet, Sloped) else ()
        return DifferenceSpace(comm, vertices, numerics.convection == "upwind", sloped)
    if numerics.element == "spline":
        return SplineSpace(*vertices)
    if numerics.element == "orthogonal":
        return OrthogonalSpace(vertices[0], degree, numerics.lps_weight or 0.0)
    return MeshSpace(comm, Simplices.between(*vertices), lagrange(problem.dimension, degree))
