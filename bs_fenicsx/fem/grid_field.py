"""A piecewise polynomial on a tensor-product grid, where finding a point's cell is one search an axis."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from bs_fenicsx.fem.basis import Basis
from bs_fenicsx.fem.problem import Array, Contact, Field, Points


@dataclass(frozen=True)
class GridField:
    """`values` has the nodal values of this rank's cells. `slots` maps grid positions to those cells, or to -1."""

    comm: MPI.Intracomm
    vertices: tuple[Array, ...]
    basis: Basis
    slots: NDArray[np.int32]
    values: Array
    contact: Contact | None = None
    jump_integral: Field | None = None

    def _locate(self, points: Points) -> tuple[NDArray[np.int32], list[Array], list[Array]]:
        """Each point's cell, its place within the cell, and the cell's size."""
        positions, places, sizes = [], [], []
        for x, vertices in zip(points, self.vertices, strict=True):
            position = vertices[1:-1].searchsorted(x)
            left = vertices[position]
            size = vertices[position + 1] - left
            positions.append(position)
            places.append(np.minimum(np.maximum((x - left) / size, 0.0), 1.0))
            sizes.append(size)
        return self.slots[tuple(positions)], places, sizes

    def __call__(self, points: Points) -> Array:
        cells, places, _ = self._locate(points)
        values = self.values[cells]
        for place in places:
            values = np.einsum("ni,ni...->n...", self.basis.values(place), values)
        return values

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        cells, places, sizes = self._locate(points)
        nodal = self.values[cells] if self.comm.size == 1 else self._where_mine(cells)
        # Differencing values less one of them keeps round-off at the size of the variation within a cell.
        offset = nodal[:, 0] if nodal.ndim == 2 else nodal[:, 0, 0]
        nodal = (nodal.T - offset).T
        tables = [self.basis.derivatives(place, size) for place, size in zip(places, sizes, strict=True)]
        if len(tables) == 1:
            value, slope, bend = (tables[0] * nodal).sum(axis=2)
            return value + offset, slope[:, None], bend[:, None, None]
        jet = tables[0].transpose(1, 0, 2) @ nodal @ tables[1].transpose(1, 2, 0)
        jet[:, 0, 0] += offset
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, jet)
        return jet[:, 0, 0], jet[:, [1, 0], [0, 1]], jet[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]]

    def _where_mine(self, cells: NDArray[np.int32]) -> Array:
        """Zero in the cells of other ranks, so that a sum over the ranks gives each point once."""
        nodal = np.zeros((len(cells), *self.values.shape[1:]))
        nodal[cells >= 0] = self.values[cells[cells >= 0]]
        return nodal

    def whole(self) -> "GridField":
        """With the cells of all ranks, for another mesh to take its values from. Collective."""
        if self.comm.size == 1:
            return self
        values = self._where_mine(self.slots.ravel())
        self.comm.Allreduce(MPI.IN_PLACE, values)
        slots = np.arange(self.slots.size, dtype=np.int32).reshape(self.slots.shape)
        return replace(self, comm=MPI.COMM_SELF, slots=slots, values=values)

    def edges(self) -> Array:
        grid = np.stack(np.meshgrid(*self.vertices, indexing="ij"), axis=-1)
        lines = (np.moveaxis(grid, axis, 0) for axis in range(len(self.vertices)))
        return np.concatenate(
            [np.stack([line[:-1], line[1:]], axis=-2).reshape(-1, 2, grid.shape[-1]) for line in lines]
        )
