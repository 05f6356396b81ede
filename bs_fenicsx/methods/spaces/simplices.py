"""A mesh of intervals or triangles as two arrays that every rank has whole, and its DOLFINx counterpart."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import geometry, mesh
from mpi4py import MPI
from numpy.typing import NDArray

from bs_fenicsx.fem.problem import Array, Points

type Indices = NDArray[np.integer]
#: Points (q, d) of the reference cell, and their weights.
type Rule = tuple[Array, Array]

#: How far outside its cell a point may seem to be by round-off, in barycentric coordinates.
_SLACK = 1e-9


def ufl_domain(dimension: int) -> ufl.Mesh:
    return ufl.Mesh(basix.ufl.element("Lagrange", ("interval", "triangle")[dimension - 1], 1, shape=(dimension,)))


def gauss_rule(dimension: int, degree: int) -> Rule:
    points, weights = basix.make_quadrature((basix.CellType.interval, basix.CellType.triangle)[dimension - 1], degree)
    return np.asarray(points), np.asarray(weights)


@dataclass(frozen=True, eq=False)
class Simplices:
    """`points` is (n, d) and `cells` (m, d + 1). Intervals are in order, from left to right."""

    points: Array
    cells: Indices
    _located: list[tuple[Points, tuple[Indices, Array]]] = field(default_factory=list, repr=False)

    @classmethod
    def between(cls, *lines: Array) -> "Simplices":
        """Intervals between vertices, or rectangles between two sets of lines, cut by their rising diagonals."""
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        number = np.arange(points[..., 0].size).reshape(points.shape[:-1])
        if len(lines) == 1:
            return cls(points, np.column_stack([number[:-1], number[1:]]))
        low, high = number[:-1, :-1], number[1:, 1:]
        halves = [np.stack([low, corner, high], axis=-1) for corner in (number[1:, :-1], number[:-1, 1:])]
        return cls(points.reshape(-1, 2), np.stack(halves, axis=2).reshape(-1, 3))

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def box(self) -> Array:
        """The lowest and the highest coordinates, (2, d)."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @cached_property
    def corners(self) -> Array:
        """(m, d + 1, d)."""
        return self.points[self.cells]

    @cached_property
    def jacobians(self) -> Array:
        """dx / dX from the reference cell, (m, d, d)."""
        return (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)

    @cached_property
    def inverses(self) -> Array:
        return np.linalg.inv(self.jacobians)

    @cached_property
    def determinants(self) -> Array:
        return np.abs(np.linalg.det(self.jacobians))

    @cached_property
    def edges(self) -> Indices:
        pairs = np.sort(self.cells[:, list(combinations(range(self.dimension + 1), 2))].reshape(-1, 2), axis=1)
        return np.unique(pairs, axis=0)

    def mapped(self, reference: Array, cells: Indices | slice = slice(None)) -> Points:
        """Where points (q, d) of the reference cell are in each of some cells, cell after cell."""
        weights = np.column_stack([1 - reference.sum(axis=1), reference])
        return (weights @ self.corners[cells]).reshape(-1, self.dimension).T

    def stretched_to(self, box: Array) -> "Simplices":
        part = (self.points - self.box[0]) / (self.box[1] - self.box[0])
        return Simplices((1 - part) * box[0] + part * box[1], self.cells)

    def shared_among(self, comm: MPI.Intracomm) -> Any:
        """Partitioned by DOLFINx. Its `topology.original_cell_index` gives the rows of `cells` that a rank has."""
        given = slice(None if comm.rank == 0 else 0)
        cells = np.ascontiguousarray(self.cells[given], dtype=np.int64)
        return mesh.create_mesh(comm, cells, ufl_domain(self.dimension), np.ascontiguousarray(self.points[given]))

    def refined(self, marked: NDArray[np.bool_]) -> "Simplices":
        """With the marked triangles cut in four, and as many of their neighbours bisected as conformity needs."""
        coarse = self.shared_among(MPI.COMM_SELF)
        coarse.topology.create_entities(1)
        cells = np.flatnonzero(marked[coarse.topology.original_cell_index]).astype(np.int32)
        fine, _, _ = mesh.refine(coarse, mesh.compute_incident_entities(coarse.topology, cells, 2, 1))
        return Simplices(fine.geometry.x[:, :2].copy(), fine.geometry.dofmaps[0].copy())

    @cached_property
    def _tree(self) -> tuple[Any, Indices]:
        """It outlives the mesh that it is built from, and so holds on to no communicator."""
        whole = self.shared_among(MPI.COMM_SELF)
        tree = geometry.bb_tree(whole, self.dimension, padding=1e-12 * float(np.abs(self.box).max()))
        return tree, np.array(whole.topology.original_cell_index)

    def locate(self, points: Points) -> tuple[Indices, Array]:
        """Each point's cell, and its place (n, d) in the reference cell. A point outside is moved to the boundary."""
        # Steady characteristics have the same feet at every step.
        if not self._located or not np.array_equal(self._located[0][0], points):
            self._located[:] = [(points.copy(), self._search(np.clip(points.T, *self.box)))]
        return self._located[0][1]

    def _search(self, x: Array) -> tuple[Indices, Array]:
        tree, original = self._tree
        near = geometry.compute_collisions_points(tree, np.pad(x, ((0, 0), (0, 3 - self.dimension))))
        asker, candidates = np.repeat(np.arange(len(x)), np.diff(near.offsets)), original[near.array]
        inside = self._barycentric(candidates, x[asker]).min(axis=1) > -_SLACK
        cells = np.full(len(x), -1)
        cells[asker[inside]] = candidates[inside]
        if len(lost := np.flatnonzero(cells < 0)):
            centres = self.corners.mean(axis=1)
            cells[lost] = [np.square(centres - point).sum(axis=1).argmin() for point in x[lost]]
        weights = np.maximum(self._barycentric(cells, x), 0.0)
        return cells, weights[:, 1:] / weights.sum(axis=1, keepdims=True)

    def _barycentric(self, cells: Indices, x: Array) -> Array:
        reference = np.einsum("nij,nj->ni", self.inverses[cells], x - self.corners[cells, 0])
        return np.column_stack([1 - reference.sum(axis=1), reference])
