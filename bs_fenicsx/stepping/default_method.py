"""The default method at one level of refinement, and a count of what it has solved."""

from collections.abc import Callable
from typing import Self

import numpy as np
from mpi4py import MPI

from bs_fenicsx.compiled.grading import graded, layered
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.fem.problem import MANY_CORNERS, Array, Axis, Field, Problem
from bs_fenicsx.stepping import exponential, sdirk4
from bs_fenicsx.stepping.march import Method, march
from bs_fenicsx.stepping.resolution import resolution_of

type Vertices = tuple[Array, ...]

#: Most of Heston's cells are in its tails, where fewer will do.
_IN_THE_TAILS = 0.78


class DefaultMethod:
    """`dofs` is the size of the largest problem, `steps` the sum of all, and `work` about the seconds they took.

    That is a count, not a clock, so that where refinement stops does not depend on the machine or its load.
    One that is `like` another keeps that one's meshes, so that their difference is free of remeshing noise.
    """

    def __init__(self, tol: float, level: int, dimension: int, comm: MPI.Intracomm, like: Self | None = None) -> None:
        self.resolution, self.level, self.comm, self.like = resolution_of(tol, level, dimension), level, comm, like
        self.meshes: list[Vertices] = []
        self.dofs, self.steps, self.work, self.obstructed = 0, 0, 0.0, False

    def solve(self, problem: Problem, report: Callable[[float], None] | None = None) -> Field:
        """On DOLFINx's assembly and PETSc's KSP."""
        (degree, density), link = self._in_space(problem), problem.leads or problem.follows
        obstructed = link.obstructed if link else problem.obstacle is not None
        scheme, steps = self.resolution.in_time(problem.pace, obstructed, exponential.fits(problem))
        if scheme is sdirk4 and _crowding(problem):  # a level gains less here, so the steps need not run ahead
            steps = max(steps // 2, 1 + self.level)
        space = spectral_space(self.comm, problem, self.vertices(problem.axes, density), degree)
        tableau = scheme.tableau(steps, problem.pace)
        work = _work(problem, space.dofs, len(tableau.solves) * tableau.repeats)
        self.count(space.dofs, steps, problem.obstacle is not None, work)
        return march(problem, Method(space, scheme.advance, steps), report)

    def _in_space(self, problem: Problem) -> tuple[int, float]:
        degree, density = self.resolution.in_space(problem.axes[0].rough)
        if problem.dimension == 1 or problem.axes[0].rough:
            return degree, density
        if corners := _crowding(problem):
            return self.resolution.among_corners(corners)
        return degree, density * (_IN_THE_TAILS if problem.pace.askew else 1.0)

    def finished(self, fields: list[Field]) -> list[Field]:
        """A chain's last fields, as they are to be read."""
        return fields

    def close(self) -> None:
        """Frees what is not pooled."""

    def count(self, dofs: int, steps: int, obstructed: bool, work: float) -> None:
        self.dofs, self.steps, self.work = max(self.dofs, dofs), self.steps + steps, self.work + work
        self.obstructed |= obstructed

    def vertices(self, axes: tuple[Axis, ...], density: float, cells: int | None = None) -> Vertices:
        """For the next mesh."""
        if self.like is not None and len(self.meshes) < len(self.like.meshes):
            kept = zip(axes, self.like.meshes[len(self.meshes)], strict=True)
            vertices = tuple(old if _fits(old, axis) else graded(axis, density, len(old) - 1) for axis, old in kept)
        else:
            # A spare cell a level, as a mesh that rounding left unchanged would show no error.
            vertices = tuple([graded(axis, density, cells, self.level) for axis in axes])
            if axes[0].singular and cells is None:
                vertices = tuple(
                    layered(each, axis.singular, self.resolution.layers)
                    for each, axis in zip(vertices, axes, strict=True)
                )
        self.meshes.append(vertices)
        return vertices


def _crowding(problem: Problem) -> int:
    """The most corners on an axis, if they are many for a smooth problem in two dimensions."""
    corners = max(len(axis.corners) for axis in problem.axes)
    return corners if corners > MANY_CORNERS and problem.dimension > 1 and not problem.axes[0].rough else 0


def _fits(vertices: Array, axis: Axis) -> bool:
    inside = [corner for corner in axis.corners if axis.lower < corner < axis.upper]
    close = 1e-7 * (axis.upper - axis.lower)
    same_ends = (vertices[0], vertices[-1]) == (axis.lower, axis.upper)
    return same_ends and all(np.abs(vertices - corner).min() <= close for corner in inside)


def _work(problem: Problem, dofs: int, solves: int) -> float:
    """About the seconds that so many linear solves take."""
    varies = callable(problem.coefficients) and not problem.steady
    iterates = problem.jumps is not None and not problem.jumps(0.0).commutes
    if problem.dimension == 1:
        local = 1e-3 + solves * (2e-5 + 3e-8 * dofs) * (12 if problem.obstacle else 8 if varies else 1)
        dense = solves * (3e-4 + 3e-9 * dofs**2) if iterates else 1e-9 * dofs**3 * problem.pace.share
        return local + (dense if problem.jumps else 0.0)
    per_node = 2.4 if varies and problem.obstacle is None else 12 if varies else 2 if problem.obstacle else 0.2
    setting_up = 2e-5 * (max(problem.pace.share, 0.1) if problem.pace.askew else 1.0)
    return (setting_up + 1e-6 * (per_node + iterates) * solves) * dofs * (dofs / 1e4) ** 0.2
