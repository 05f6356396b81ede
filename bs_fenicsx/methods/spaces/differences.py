"""Finite differences on a uniform grid, as a space whose mass matrix is the identity. No form or element is used.

Second derivatives are centred; first ones centred or upwind. The mixed derivative takes the seven points along the
diagonal that matches its coefficient's sign. On a side with no condition the grid is mirrored.
"""

from itertools import product

import numpy as np
from mpi4py import MPI
from numpy.lib.stride_tricks import sliding_window_view
from petsc4py import PETSc

from bs_fenicsx.fem import quadrature
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.grid_field import GridField
from bs_fenicsx.fem.linear import LinearSolver
from bs_fenicsx.fem.problem import Array, Coefficients, Contact, Field, Piecewise, Problem
from bs_fenicsx.fem.space import Rows
from bs_fenicsx.methods.spaces.lagrange import on_sides
from bs_fenicsx.parallel import together

_HERE, _SECOND, _CENTRED = np.array([0.0, 1.0, 0.0]), np.array([1.0, -2.0, 1.0]), np.array([-0.5, 0.0, 0.5])
#: 2 hx hy u_xy, by the rising diagonal.
_SEVEN_POINTS = np.array([[1.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -1.0, 1.0]])
#: The last value, from the two before it and h times the slope: (3/2 u_N - 2 u_(N-1) + 1/2 u_(N-2)) / h = slope.
_LAST = np.array([-1 / 3, 4 / 3, 2 / 3])


class DifferenceSpace:
    """At the upper end of the `sloped` axes the unknown is the slope, so pinning it is a Neumann condition."""

    def __init__(
        self, comm: MPI.Intracomm, lines: tuple[Array, ...], upwind: bool = False, sloped: tuple[int, ...] = ()
    ) -> None:
        self.comm = comm if len(lines) > 1 else MPI.COMM_SELF
        self._lines, self._upwind, self._sloped = lines, upwind, sloped
        self._shape = tuple(len(line) for line in lines)
        self._spacing = np.array([line[1] - line[0] for line in lines])
        self.dofs = int(np.prod(self._shape))
        self._rows = np.array_split(np.arange(self.dofs, dtype=PETSc.IntType), self.comm.size)[self.comm.rank]
        self._index = np.array(np.unravel_index(self._rows, self._shape))
        self.points = np.array([line[index] for line, index in zip(lines, self._index, strict=True)])

        last = np.array(self._shape)[:, None, None] - 1
        neighbours = self._index[:, :, None] + np.array(list(product((-1, 0, 1), repeat=len(lines)))).T[:, None]
        mirrored = last - np.abs(last - np.abs(neighbours))
        self._columns = np.ravel_multi_index(tuple(mirrored), self._shape).astype(PETSc.IntType)
        size, width = (len(self._rows), self.dofs), self._columns.shape[1]
        self.mass = PETSc.Mat().createAIJ((size, size), nnz=(width, width), comm=self.comm)
        self._fill(self.mass, np.tile(self._along(0, _HERE), (len(self._rows), *[1] * len(lines))))
        self._operator = self.mass.duplicate()
        self.solver = LinearSolver(self.mass)

    def _along(self, axis: int, weights: Array) -> Array:
        """A stencil along one axis, among all the neighbours."""
        if len(self._lines) == 1:
            return weights
        return np.outer(_HERE, weights) if axis else np.outer(weights, _HERE)

    def _fill(self, matrix: PETSc.Mat, stencils: Array) -> None:
        matrix.setValuesRCV(self._rows[:, None], self._columns, stencils.reshape(self._columns.shape), addv=True)
        matrix.assemble()

    def operator(self, problem: Problem, time: float) -> PETSc.Mat:
        with together(self.comm):
            stencils = self._stencils(problem.coefficients_at(self.points, time))
        for axis in self._sloped:
            rows = self._index[axis] == self._shape[axis] - 2
            weights = np.moveaxis(stencils[rows], axis + 1, -1)
            weights = weights * [1, 1, 0] + weights[..., 2:] * self._last(axis)
            stencils[rows] = np.moveaxis(weights, -1, axis + 1)
        self.solver.holds = None
        self._operator.zeroEntries()
        self._fill(self._operator, -stencils)
        return self._operator

    def _last(self, axis: int) -> Array:
        return _LAST * np.array([1.0, 1.0, self._spacing[axis]])

    def _stencils(self, coefficients: Coefficients) -> Array:
        """The weights of D : grad grad u + b . grad u - c u, for each row."""
        diffusion, drift, decay = coefficients
        terms = [(-decay, self._along(0, _HERE))]
        for i, h in enumerate(self._spacing):
            smearing = np.abs(drift[i]) * h / 2 if self._upwind else 0.0  # all that sets upwind apart from centred
            terms += [((diffusion[i, i] + smearing) / h**2, self._along(i, _SECOND))]
            terms += [(drift[i] / h, self._along(i, _CENTRED))]
        if len(self._lines) == 2:
            mixed = diffusion[0, 1] / self._spacing.prod()
            terms += [(np.maximum(mixed, 0), _SEVEN_POINTS), (np.maximum(-mixed, 0), _SEVEN_POINTS[::-1])]
        return np.sum([np.multiply.outer(factor + np.zeros(len(self._rows)), each) for factor, each in terms], axis=0)

    def weigh(self, u: Array) -> Array:
        return u.copy()

    def unweigh(self, load: Array) -> Array:
        return load

    def load(self, data: Piecewise) -> Array:
        """Values at the nodes; but next to a kink or a jump the mean around the node, which keeps second order."""
        inner = ((self._index.T > 0) & (np.array(self._shape) - 1 > self._index.T)).all(axis=1)
        lower, upper = (self.points + side * self._spacing[:, None] / 2 for side in (-1, 1))
        with together(self.comm):
            values = data.values(self.points) + 0.0
            if len(self._lines) == 1 and len(data.breaks):
                breaks = np.sort(data.breaks)
                cut = inner & (breaks.searchsorted(lower[0]) < breaks.searchsorted(upper[0]))
                sums = quadrature.on_intervals(data, lower[0, 1:], basis_of(1)).sum(axis=1)
                values[cut] = sums[cut[1:-1]] / self._spacing[0]
            elif data.kinks is not None:
                signs = [
                    data.kinks(np.array(corner)[:, inner]) > 0 for corner in product(*zip(lower, upper, strict=True))
                ]
                cut = np.flatnonzero(inner)[(np.any(signs, axis=0) != np.all(signs, axis=0)).any(axis=0)]
                sums = quadrature.on_rectangles(data, lower[:, cut], upper[:, cut], basis_of(1)).sum(axis=(1, 2))
                values[cut] = sums / self._spacing.prod()
        return values

    def boundary(self, sides: tuple[tuple[int, int], ...]) -> Rows:
        return on_sides(self.points, np.array([line[[0, -1]] for line in self._lines]).T, sides)

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        """Linear between the nodes along each axis. Every rank has all of it."""
        values = np.concatenate(self.comm.allgather(u)).reshape(self._shape)
        for axis in self._sloped:
            along = np.moveaxis(values, axis, -1)
            along[..., -1] = along[..., -3:] @ self._last(axis)
        window = (2,) * values.ndim
        by_cell = sliding_window_view(values, window).reshape(-1, *window)
        slots = np.arange(len(by_cell), dtype=np.int32).reshape([count - 1 for count in self._shape])
        return GridField(MPI.COMM_SELF, self._lines, basis_of(1), slots, by_cell, contact)

    def destroy(self) -> None:
        for each in (self.solver, self.mass, self._operator):
            each.destroy()
