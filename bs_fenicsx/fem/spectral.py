"""Spectral elements: few cells of high degree on a tensor-product grid, with a diagonal mass matrix."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bs_fenicsx.fem import quadrature
from bs_fenicsx.fem.cell import derivatives
from bs_fenicsx.fem.grid import Grid
from bs_fenicsx.fem.grid_field import GridField
from bs_fenicsx.fem.jumps import jump_exponential, jump_matrix
from bs_fenicsx.fem.linear import LinearSolver
from bs_fenicsx.fem.problem import Array, Coefficients, Contact, Field, JumpTerm, Piecewise, Problem
from bs_fenicsx.fem.quadrature import BATCH
from bs_fenicsx.fem.sampling import at_nodes
from bs_fenicsx.fem.space import Rows
from bs_fenicsx.parallel import together

_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class SpectralSpace:
    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, ...], degree: int, mixed: bool) -> None:
        self.comm = comm
        self._grid = Grid(comm, shape, degree)
        self.dofs = self._grid.dofs
        self.mass = self._grid.matrix(comm, mixed)
        self._operator = self.mass.duplicate()
        self.solver = LinearSolver(self.mass)
        self._boundaries: dict[object, Rows] = {}
        self._terms: dict[tuple[int, ...], PETSc.Mat] = {}
        self._terms_are_current = False
        self._vertices: tuple[Array, ...] = ()
        self._place: object = None
        self._assembled: object = None

    def move_to(self, vertices: tuple[Array, ...]) -> None:
        place = [each.tobytes() for each in vertices]
        if place == self._place:
            return
        self._place, self._assembled, self._terms_are_current, self.solver.holds = None, None, False, None
        self._vertices, self.points = vertices, self._grid.move_to(vertices)
        self._weights = self._grid.masses()
        self.mass.setDiagonal(self.solver.vector(self._weights))
        self._place = place

    def operator(self, problem: Problem, time: float) -> PETSc.Mat:
        if callable(problem.coefficients):
            with together(self.comm):
                coefficients = at_nodes(
                    lambda points: problem.coefficients_at(points, time), self.points, problem.axes, self._vertices
                )
            if not (problem.steady and self._holds(coefficients)):
                self._assembled = self.solver.holds = None
                self._combine(coefficients)
                self._assembled = coefficients
        elif self._assembled != (key := [each.tobytes() for each in problem.coefficients]):
            self._assembled = self.solver.holds = None
            self._grid.assemble(self._operator, problem.coefficients)
            self._assembled = key
        return self._operator

    def _holds(self, coefficients: Coefficients) -> bool:
        """Whether the operator has these already, as it does from one of many equal periods to the next."""
        same = isinstance(self._assembled, Coefficients) and all(
            np.shape(new) == np.shape(old) and np.allclose(new, old, rtol=1e-12, atol=0)
            for new, old in zip(coefficients, self._assembled, strict=True)
        )
        return bool(self.comm.allreduce(same, MPI.LAND)) if self.comm.size > 1 else same

    def _combine(self, coefficients: Coefficients) -> None:
        """Each derivative's matrix, with its rows scaled by the coefficient at their nodes.

        That is the weak form with D v for the test function, interpolated: the derivative of D is in it,
        though never formed, and nothing is assembled again when the coefficients change with time.
        """
        if not self._terms_are_current:
            for axes in derivatives(len(self._vertices)):
                if axes not in self._terms:
                    self._terms[axes] = self.mass.duplicate()
                elif axes == (0, 1):  # the sizes of the cells cancel in it
                    continue
                self._grid.assemble_derivative(self._terms[axes], axes, self._vertices)
            self._terms_are_current = True
        scratch, nodes = self.solver.matrix, np.zeros(self._grid.owned)
        self.mass.copy(self._operator, _SAME)
        self.solver.scale_rows(self._operator, coefficients.decay + nodes)
        for axes, term in self._terms.items():
            term.copy(scratch, _SAME)
            self.solver.scale_rows(scratch, coefficients[2 - len(axes)][axes] + nodes)
            self._operator.axpy(1.0, scratch, _SAME)

    def jump_operator(self, term: JumpTerm, exponential: bool = False) -> Callable[[Array], Array]:
        grid, shape = self._grid, [(len(each) - 1) * self._grid.basis.degree + 1 for each in self._vertices]
        matrix = (jump_exponential if exponential else jump_matrix)(term, self._vertices[0], grid.basis)
        mine = np.ravel_multi_index(tuple(grid.lines), shape)

        def apply(u: Array) -> Array:
            whole = np.zeros(self.dofs)
            whole[mine] = u
            if self.comm.size > 1:
                self.comm.Allreduce(MPI.IN_PLACE, whole)
            return (matrix @ whole.reshape(shape)).ravel()[mine]

        return apply

    def weigh(self, u: Array) -> Array:
        return self._weights * u

    def unweigh(self, load: Array) -> Array:
        return load / self._weights

    def load(self, data: Piecewise) -> Array:
        grid, earlier = self._grid, data.values
        if isinstance(earlier, GridField) and earlier.slots is grid.slots and _equal(earlier.vertices, self._vertices):
            return self._weights * grid.summed(earlier.values) / grid.summed(np.ones_like(earlier.values))
        if len(self._vertices) == 1:
            return grid.summed(quadrature.on_intervals(data, self._vertices[0], grid.basis)[grid.cell_positions[0]])
        lower, upper = (
            np.array([each[position + end] for each, position in zip(self._vertices, grid.cell_positions, strict=True)])
            for end in (0, 1)
        )
        integrate = quadrature.on_lines if data.by_lines else quadrature.on_rectangles
        with together(self.comm):
            blocks = [
                integrate(data, lower[:, start : start + BATCH], upper[:, start : start + BATCH], grid.basis)
                for start in range(0, max(lower.shape[1], 1), BATCH)
            ]
        return grid.summed(np.concatenate(blocks))

    def boundary(self, sides: tuple[tuple[int, int], ...]) -> Rows:
        if sides not in self._boundaries:
            lines, last = self._grid.lines, [(len(each) - 1) * self._grid.basis.degree for each in self._vertices]
            on = np.any([lines[axis] == end * last[axis] for axis, end in sides], axis=0)
            self._boundaries[sides] = np.flatnonzero(on).astype(np.int32)
        return self._boundaries[sides]

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        return GridField(self.comm, self._vertices, self._grid.basis, self._grid.slots, self._grid.by_cell(u), contact)

    def destroy(self) -> None:
        self.solver.destroy()
        for matrix in (self.mass, self._operator, *self._terms.values()):
            matrix.destroy()


def _equal(vertices: tuple[Array, ...], others: tuple[Array, ...]) -> bool:
    return all(map(np.array_equal, vertices, others))
