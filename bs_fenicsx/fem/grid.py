"""A DOLFINx mesh of intervals or rectangles with its space and form, whose mesh lines can be moved.

Building one costs more than a one-asset solve, so a grid is built once for each shape and serves every case.
"""

from typing import Any

import numpy as np
from dolfinx import cpp, fem, la, mesh
from mpi4py import MPI
from petsc4py import PETSc

from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.cell import cell_matrix, compiled
from bs_fenicsx.fem.problem import Array, Coefficients, Points
from bs_fenicsx.fem.quadrature import BATCH
from bs_fenicsx.parallel import together


class Grid:
    """For each of this rank's cells: `cell_dofs`, its unknowns in tensor order, and its `cell_positions`."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, ...], degree: int) -> None:
        dimension = len(shape)
        with together(comm):
            element, mass, form, parameters = compiled(dimension, degree)
        self.basis = basis_of(degree)
        self._mesh = _lattice(comm, shape)
        space = fem.functionspace(self._mesh, element)
        self._constants = [fem.Constant(self._mesh, np.zeros(each.ufl_shape)) for each in parameters]
        self._form = fem.create_form(
            form, [space, space], self._mesh, {}, {}, dict(zip(parameters, self._constants, strict=True))
        )
        self._mass = fem.create_form(mass, [space], self._mesh, {}, {}, {})
        self._no_coefficients = fem.pack_coefficients(self._form)
        self._map = space.dofmap.index_map
        self._vector = la.vector(self._map) if comm.size > 1 else None
        self.owned, self.dofs = self._map.size_local, self._map.size_global
        self._local = self.owned + self._map.num_ghosts

        self._vertex_lines = np.rint(self._mesh.geometry.x[:, :dimension].T).astype(int)
        lines = self._node_lines([np.arange(cells + 1.0) for cells in shape])
        coordinates = space.tabulate_dof_coordinates().T
        #: For each axis, which line of nodes each unknown is on.
        self.lines = np.array([np.searchsorted(line, x - 1e-6) for line, x in zip(lines, coordinates, strict=False)])
        dofs = space.dofmap.list[: self._mesh.topology.index_map(dimension).size_local]
        order = np.argsort(np.ravel_multi_index(tuple(self.lines), [len(line) for line in lines])[dofs], axis=1)
        self.cell_dofs = np.take_along_axis(dofs, order, 1).reshape(-1, *[degree + 1] * dimension)
        self.cell_positions = self.lines[:, self.cell_dofs.reshape(len(dofs), order.shape[1])[:, 0]] // degree
        self.slots = np.full(shape, -1, dtype=np.int32)
        self.slots[tuple(self.cell_positions)] = np.arange(len(dofs))
        self.lines = self.lines[:, : self.owned]

    def _node_lines(self, vertices: list[Array] | tuple[Array, ...]) -> list[Array]:
        nodes = self.basis.nodes[:-1]
        return [
            np.concatenate([(each[:-1, None] + (each[1:] - each[:-1])[:, None] * nodes).ravel(), each[-1:]])
            for each in vertices
        ]

    def move_to(self, vertices: tuple[Array, ...]) -> Points:
        """Returns the new places of this rank's unknowns."""
        x = self._mesh.geometry.x
        for axis, each in enumerate(vertices):
            x[:, axis] = each[self._vertex_lines[axis]]
        return np.array([line[index] for line, index in zip(self._node_lines(vertices), self.lines, strict=True)])

    def matrix(self, comm: MPI.Intracomm, mixed: bool) -> PETSc.Mat:
        """Without a mixed derivative a node couples only along its own lines, and the rest of a cell is left out."""
        size = (self.owned, self.dofs)
        matrix = PETSc.Mat().createAIJ((size, size), comm=comm)
        indices = self._map.local_to_global(np.arange(self._local, dtype=np.int32))
        numbering = PETSc.LGMap().create(indices.astype(PETSc.IntType), comm=comm)
        matrix.setLGMap(numbering, numbering)
        numbering.destroy()
        dofs, nodes = self.cell_dofs, self.basis.degree + 1
        if mixed:
            blocks = dofs.reshape(-1, nodes ** (dofs.ndim - 1))
        else:
            blocks = np.concatenate([np.moveaxis(dofs, axis, -1).reshape(-1, nodes) for axis in range(1, dofs.ndim)])
        # A row is in at most two blocks along each axis; the surplus is given back at assembly.
        in_blocks = self._to_owners(np.bincount(blocks.ravel(), minlength=self._local).astype(float))
        bound = (in_blocks * blocks.shape[1]).astype(PETSc.IntType)
        limits = (self.owned, self.dofs - self.owned)
        matrix.setPreallocationNNZ(tuple(np.minimum(bound, limit) if self.owned else 0 for limit in limits))
        for start in range(0, len(blocks), BATCH):
            some = np.ascontiguousarray(blocks[start : start + BATCH], dtype=PETSc.IntType)
            matrix.setValuesLocalRCV(some, some, np.zeros((len(some), some.shape[1] ** 2)), addv=True)
        matrix.assemble()
        return matrix

    def masses(self) -> Array:
        """The mass matrix's diagonal."""
        local = np.zeros(self._local)
        cpp.fem.assemble_vector(local, self._mass._cpp_object, local[:0], self._no_coefficients)
        return self._to_owners(local)

    def assemble(self, matrix: PETSc.Mat, coefficients: Coefficients) -> None:
        """The operator for constant coefficients."""
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)  # outside the pattern there is only round-off
        matrix.zeroEntries()
        packed = np.concatenate([each.ravel() for each in coefficients])
        cpp.fem.petsc.assemble_matrix(matrix, self._form._cpp_object, packed, self._no_coefficients, [])
        matrix.assemble()

    def assemble_derivative(self, matrix: PETSc.Mat, axes: tuple[int, ...], vertices: tuple[Array, ...]) -> None:
        """One derivative's part of the operator. All cells have the same matrix but for a factor, so one is integrated.

        Unless it is mixed, it joins a node only to those on one line.
        """
        dofs, nodes = self.cell_dofs, self.basis.degree + 1
        sizes = np.array([np.diff(each)[at] for each, at in zip(vertices, self.cell_positions, strict=True)])
        factors = sizes.prod(axis=0) / sizes[list(axes)].prod(axis=0)
        cell = cell_matrix(len(vertices), self.basis.degree, axes)
        if len(vertices) == len(set(axes)):
            dofs, cell = dofs.reshape(len(dofs), 1, len(cell)), cell[None]
        else:
            dofs = np.moveaxis(dofs, 1 + axes[0], -1)
            cell = np.einsum("ijil->ijl" if axes[0] else "ijkj->jik", cell.reshape((nodes,) * 4))
        matrix.zeroEntries()
        for start in range(0, len(dofs), BATCH):
            some = np.ascontiguousarray(dofs[start : start + BATCH], dtype=PETSc.IntType).reshape(-1, dofs.shape[-1])
            values = np.multiply.outer(factors[start : start + BATCH], cell).reshape(len(some), -1)
            matrix.setValuesLocalRCV(some, some, values, addv=True)
        matrix.assemble()

    def summed(self, values: Array) -> Array:
        """Contributions by cell and node, summed for each unknown."""
        return self._to_owners(
            np.bincount(self.cell_dofs.ravel(), values.ravel(), self._local).astype(float, copy=False)
        )

    def _to_owners(self, local: Array) -> Array:
        if self._vector is None:
            return local
        self._vector.array[:] = local
        self._vector.scatter_reverse(la.InsertMode.add)
        return self._vector.array[: self.owned].copy()

    def by_cell(self, u: Array) -> Array:
        if self._vector is None:
            return u[self.cell_dofs]
        self._vector.array[: self.owned] = u
        self._vector.scatter_forward()
        return self._vector.array[self.cell_dofs]


def _lattice(comm: MPI.Intracomm, shape: tuple[int, ...]) -> Any:
    """A mesh whose vertices are the whole numbers."""
    if len(shape) == 1:
        return mesh.create_interval(comm, shape[0], (0.0, float(shape[0])), ghost_mode=mesh.GhostMode.none)
    corners = (np.zeros(2), np.array(shape, dtype=float))
    return mesh.create_rectangle(comm, corners, shape, mesh.CellType.quadrilateral, ghost_mode=mesh.GhostMode.none)
