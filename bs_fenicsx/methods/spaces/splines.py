"""Cubic B-splines. They are the C2 functions of the cubic Lagrange space, so each matrix is P^T A P of that space's."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bs_fenicsx.fem.linear import LinearSolver, solver_of
from bs_fenicsx.fem.problem import Array, Contact, Field, Piecewise, Problem
from bs_fenicsx.fem.space import Rows
from bs_fenicsx.methods.spaces.lagrange import MeshSpace, Part, lagrange, on_sides
from bs_fenicsx.methods.spaces.simplices import Indices, Simplices


class SplineSpace:
    """The end knots are fourfold, so the first and last coefficients are the values at the ends.

    `points` are the knot averages (Greville's), at which a straight line's values are its coefficients. As B-splines
    are positive, coefficients above a straight obstacle's keep the whole spline above it.
    """

    def __init__(self, vertices: Array) -> None:
        self.comm, self.dofs, self.implicit = MPI.COMM_SELF, len(vertices) + 2, Part.WHOLE
        self._cubics = MeshSpace(self.comm, Simplices.between(vertices), lagrange(1, 3))
        knots = np.pad(vertices, 3, mode="edge")
        self.points = (knots[1:-3] + knots[2:-2] + knots[3:-1])[None] / 3
        self._columns, self._values = _b_splines(knots, self._cubics.points[0])
        rows = (4 * np.arange(self._cubics.dofs + 1, dtype=np.int32), self._columns.ravel(), self._values.ravel())
        self._embedding = PETSc.Mat().createAIJ((self._cubics.dofs, self.dofs), csr=rows, comm=self.comm)
        self.mass = self._cubics.mass.ptap(self._embedding)
        self._matrices: dict[Part, PETSc.Mat] = {}
        self.solver, self._projector = LinearSolver(self.mass), solver_of(self.mass, {})

    def operator(self, problem: Problem, time: float) -> PETSc.Mat:
        self.solver.holds = None
        return self.assemble(problem, time, self.implicit)

    def assemble(self, problem: Problem, time: float, part: Part) -> PETSc.Mat:
        self._matrices[part] = self._cubics.assemble(problem, time, part).ptap(
            self._embedding, self._matrices.get(part)
        )
        return self._matrices[part]

    def weigh(self, u: Array) -> Array:
        return self.solver.times(self.mass, u)

    def unweigh(self, load: Array) -> Array:
        return self._projector.solve(load, load)

    def load(self, data: Piecewise) -> Array:
        shares = self._values * self._cubics.load(data)[:, None]
        return np.bincount(self._columns.ravel(), shares.ravel(), self.dofs).astype(float)

    def boundary(self, sides: tuple[tuple[int, int], ...]) -> Rows:
        return on_sides(self.points, self._cubics.mesh.box, sides)

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        return self._cubics.field((self._values * u[self._columns]).sum(axis=1), contact)

    def destroy(self) -> None:
        for each in (self.solver, self._projector, self.mass, *self._matrices.values(), self._embedding, self._cubics):
            each.destroy()


def _b_splines(knots: Array, x: Array) -> tuple[Indices, Array]:
    """Which four splines live at each point, and their values there, by the recurrence of Cox and de Boor."""
    span = np.clip(np.searchsorted(knots, x, side="right") - 1, 3, len(knots) - 5)[:, None]
    values = np.ones((len(x), 1))
    for degree in (1, 2, 3):
        first = span + np.arange(1 - degree, 1)
        rising = (x[:, None] - knots[first]) / (knots[first + degree] - knots[first])
        values = np.pad(values * (1 - rising), ((0, 0), (0, 1))) + np.pad(values * rising, ((0, 0), (1, 0)))
    return (span + np.arange(-3, 1)).astype(np.int32), values
