"""Textbook finite elements on any mesh of intervals or triangles: a consistent mass matrix and Gauss quadrature."""

from collections.abc import Iterable
from enum import Enum
from functools import cache, cached_property
from typing import Any, Protocol

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from bs_fenicsx.fem import forms, jit, quadrature
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.grid_field import GridField
from bs_fenicsx.fem.linear import LinearSolver, solver_of
from bs_fenicsx.fem.problem import Array, Coefficients, Contact, Field, Piecewise, Problem
from bs_fenicsx.fem.space import Rows, Space
from bs_fenicsx.methods.spaces import triangles
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule, ufl_domain
from bs_fenicsx.parallel import together


class Part(Enum):
    """A part of the operator, as the weights of `forms.self_adjoint`, `forms.transport` and the term (div b) u.

    Convection is b . grad u to a scheme that follows characteristics, and div(b u) to IMEX.
    """

    WHOLE = (1.0, 1.0, 0.0)
    WITHOUT_ADVECTION = (1.0, 0.0, 0.0)
    WITHOUT_FLUX = (1.0, 0.0, 1.0)
    FLUX = (0.0, 1.0, -1.0)


class SplitSpace(Space, Protocol):
    """A space whose `operator` is only the `implicit` part, for a scheme that has its own way with convection."""

    implicit: Part

    def assemble(self, problem: Problem, time: float, part: Part) -> PETSc.Mat:
        """The next call for the same part overwrites it."""


@cache
def lagrange(dimension: int, degree: int, shape: tuple[int, ...] | None = None) -> Any:
    cell = ufl_domain(dimension).ufl_cell().cellname
    return basix.ufl.element("Lagrange", cell, degree, basix.LagrangeVariant.gll_warped, shape=shape or None)


@cache
def _compiled(dimension: int, element: Any) -> tuple[Any, list[ufl.Coefficient], ufl.Constant]:
    """D, b and c are functions of one degree more than the element, which holds S^2 exactly."""
    domain, degree = ufl_domain(dimension), element.embedded_subdegree + 1
    tensor, drift, decay = parameters = [
        ufl.Coefficient(ufl.FunctionSpace(domain, lagrange(dimension, degree, (dimension,) * rank)))
        for rank in (2, 1, 0)
    ]
    space, weights = ufl.FunctionSpace(domain, element), ufl.Constant(domain, (3,))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = (
        weights[0] * forms.self_adjoint(tensor, decay, u, v)
        + weights[1] * forms.transport(tensor, drift, u, v)
        + weights[2] * ufl.div(drift) * forms.mass(u, v)
    )
    return jit.compile_form(form * ufl.dx(degree=2 * element.embedded_superdegree + 1)), parameters, weights


class MeshSpace:
    """Triangles are shared among the ranks of `comm`; intervals are too few to be. Whoever makes one destroys it."""

    def __init__(self, comm: MPI.Intracomm, mesh: Simplices, element: Any) -> None:
        self.comm = comm = comm if mesh.dimension > 1 else MPI.COMM_SELF
        self.mesh, self.implicit, self._element = mesh, Part.WHOLE, element.basix_element
        with together(comm):
            form, parameters, weights = _compiled(mesh.dimension, element)
        shared = mesh.shared_among(comm)
        space = fem.functionspace(shared, element)
        self._functions = [fem.Function(fem.functionspace(shared, each.ufl_element())) for each in parameters]
        self._weights = fem.Constant(shared, np.zeros(3))
        coefficients = dict(zip(parameters, self._functions, strict=True))
        self._form = fem.create_form(form, [space, space], shared, {}, coefficients, {weights: self._weights})
        self._nodes = [each.function_space.tabulate_dof_coordinates().T[: mesh.dimension] for each in self._functions]
        self._nodes = [np.clip(each.T, *mesh.box).T for each in self._nodes]

        self._cells = np.array(shared.topology.original_cell_index)
        self._cell_order = np.argsort(np.concatenate(comm.allgather(self._cells)))
        #: The unknowns of each of this rank's cells.
        self.cell_dofs = space.dofmap.list
        self._vector = la.vector(space.dofmap.index_map)
        self._owned, self.dofs = space.dofmap.index_map.size_local, space.dofmap.index_map.size_global
        points = np.empty((mesh.dimension, len(self._vector.array)))
        points[:, self.cell_dofs.ravel()] = mesh.mapped(self._places(), self._cells)
        self.points = points[:, : self._owned]

        self.mass = petsc.create_matrix(self._form)
        self._fill(self.mass, [Coefficients(np.zeros(()), np.zeros(()), np.ones(()))] * 3, Part.WHOLE)
        self._matrices: dict[Part, PETSc.Mat] = {}
        self.solver, self._projector = LinearSolver(self.mass), solver_of(self.mass, {})

    def _places(self) -> Array:
        """Of the unknowns in the reference cell."""
        return np.asarray(self._element.points)

    def operator(self, problem: Problem, time: float) -> PETSc.Mat:
        self.solver.holds = None
        return self.assemble(problem, time, self.implicit)

    def assemble(self, problem: Problem, time: float, part: Part) -> PETSc.Mat:
        if part not in self._matrices:
            self._matrices[part] = self.mass.duplicate()
        with together(self.comm):
            sampled = [problem.coefficients_at(nodes, time) for nodes in self._nodes]
        self._fill(self._matrices[part], sampled, part)
        return self._matrices[part]

    def _fill(self, matrix: PETSc.Mat, sampled: Iterable[Coefficients], part: Part) -> None:
        """`sampled` has the coefficients at the nodes of D, of b and of c."""
        for index, (function, coefficients) in enumerate(zip(self._functions, sampled, strict=True)):
            function.x.array.reshape(-1, function.function_space.value_size)[:] = _by_point(
                coefficients[index], 2 - index
            )
        self._weights.value[:] = part.value
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, self._form)  # type: ignore[arg-type]
        matrix.assemble()

    def weigh(self, u: Array) -> Array:
        return self.solver.times(self.mass, u)

    def unweigh(self, load: Array) -> Array:
        return self._projector.solve(load, load)

    def load(self, data: Piecewise) -> Array:
        with together(self.comm):
            if self.mesh.dimension == 1 and len(data.breaks):
                basis, at_nodes = _on_interval(self._element)
                moments = quadrature.on_intervals(data, self.mesh.points[:, 0], basis)[self._cells] @ at_nodes
            elif data.kinks is not None:
                moments = triangles.moments(data, self.mesh, self._cells, self._element)
            else:
                points, weights, table = self._rule
                moments = (data.values(points).reshape(weights.shape) * weights) @ table
        self._vector.array[:] = np.bincount(self.cell_dofs.ravel(), moments.ravel(), len(self._vector.array))
        self._vector.scatter_reverse(la.InsertMode.add)
        return np.array(self._vector.array[: self._owned])

    @cached_property
    def _rule(self) -> tuple[Array, Array, Array]:
        """For smooth data: points, weights (cells, q), and the basis there (q, functions)."""
        places, weights = gauss_rule(self.mesh.dimension, 2 * self._element.embedded_superdegree + 2)
        table = self._element.tabulate(0, places)[0, :, :, 0]
        return self.mesh.mapped(places, self._cells), np.outer(self.mesh.determinants[self._cells], weights), table

    def boundary(self, sides: tuple[tuple[int, int], ...]) -> Rows:
        return on_sides(self.points, self.mesh.box, sides)

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        self._vector.array[: self._owned] = u
        self._vector.scatter_forward()
        values = np.concatenate(self.comm.allgather(self._vector.array[self.cell_dofs]))[self._cell_order]
        if self.mesh.dimension > 1:
            return triangles.TriangleField(self.mesh, self._element, values, contact)
        basis, at_nodes = _on_interval(self._element)
        slots = np.arange(len(values), dtype=np.int32)
        return GridField(self.comm, (self.mesh.points[:, 0],), basis, slots, values @ at_nodes.T, contact)

    def destroy(self) -> None:
        for each in (self.solver, self._projector, self.mass, *self._matrices.values()):
            each.destroy()


def on_sides(points: Array, box: Array, sides: tuple[tuple[int, int], ...]) -> Rows:
    """Which points are on some sides of a box (2, d), but for round-off."""
    on = np.zeros(points.shape[1], dtype=bool)
    for axis, end in sides:
        on |= np.abs(points[axis] - box[end, axis]) <= 1e-14 * abs(box[end, axis])
    return np.flatnonzero(on).astype(np.int32)


def _by_point(values: Array, rank: int) -> Array:
    """A tensor of some rank, constant or with a last axis for the points, as one row or a row a point."""
    values = np.asarray(values)
    return values.reshape(len(values) ** rank, -1).T if values.ndim > rank else values.reshape(1, -1)


def _on_interval(element: Any) -> tuple[Any, Array]:
    """A nodal basis that holds the element, and the element's functions at its nodes (nodes, functions)."""
    basis = basis_of(element.embedded_superdegree)
    return basis, element.tabulate(0, basis.nodes[:, None])[0, :, :, 0]
