"""Delta and gamma for degrees 1 and 2, whose own slope jumps and whose own curvature is 0, or constant in a cell.

A quadratic is fitted to the values around each vertex (Zhang and Naga, 2005), and its derivatives are interpolated
between vertices. On a uniform grid in one dimension those are the centred differences.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from bs_fenicsx.fem.problem import Array, Contact, Field, Points
from bs_fenicsx.methods.spaces.simplices import Indices, Simplices
from bs_fenicsx.methods.spaces.triangles import TriangleField


@dataclass(frozen=True)
class Recovered:
    """If `curved`, values between the vertices follow the fits too: finite differences have none of their own there."""

    raw: Field
    curved: bool = False

    @property
    def vertices(self) -> tuple[Array, ...]:
        return self.raw.vertices

    @property
    def contact(self) -> Contact | None:
        return self.raw.contact

    @property
    def jump_integral(self) -> Field | None:
        return self.raw.jump_integral

    def __call__(self, points: Points) -> Array:
        return self.raw(points)

    def edges(self) -> Array:
        return self.raw.edges()

    @cached_property
    def mesh(self) -> Simplices:
        return self.raw.mesh if isinstance(self.raw, TriangleField) else Simplices.between(*self.vertices)

    @cached_property
    def _values(self) -> Array:
        return self.raw.derivatives(self.mesh.points.T)[0]

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        mesh = self.mesh
        cells, places = mesh.locate(points)
        weights = np.column_stack([1 - places.sum(axis=1), places])
        needed, which = np.unique(mesh.cells[cells], return_inverse=True)
        gradients, hessians = (each[which.reshape(weights.shape)] for each in self._fits(needed))
        if self.curved:
            # Each vertex's value, carried half way by its slope: the mean of these is exact for a quadratic.
            away = np.einsum("nk,nki->ni", weights, mesh.corners[cells])[:, None] - mesh.corners[cells]
            values = (weights * (self._values[mesh.cells[cells]] + (gradients * away).sum(axis=2) / 2)).sum(axis=1)
        else:
            values = self.raw.derivatives(points)[0]
        return values, np.einsum("nk,nki->ni", weights, gradients), np.einsum("nk,nkij->nij", weights, hessians)

    def _fits(self, vertices: Indices) -> tuple[Array, Array]:
        """Gradients and Hessians by least squares, in coordinates scaled to each patch."""
        patches, dimension = self._patches(vertices), self.mesh.dimension
        away = self.mesh.points[patches] - self.mesh.points[vertices, None]
        scale = np.abs(away).max(axis=1)
        away /= scale[:, None]
        i, j = np.triu_indices(dimension)
        design = np.concatenate([away, away[..., i] * away[..., j] / (1 + (i == j))], axis=2)
        rises = self._values[patches] - self._values[vertices, None]
        fitted = (np.linalg.pinv(design, 1e-10) @ rises[..., None])[..., 0]
        hessians = np.empty((len(vertices), dimension, dimension))
        hessians[:, i, j] = hessians[:, j, i] = fitted[:, dimension:]
        return fitted[:, :dimension] / scale, hessians / scale[:, :, None] / scale[:, None, :]

    def _patches(self, vertices: Indices) -> Indices:
        """On a grid, three vertices each way; on triangles, two rings. A row is filled up with its own vertex."""
        if not isinstance(self.raw, TriangleField):
            shape = np.array([len(line) for line in self.vertices])[:, None, None]
            middle = np.clip(np.array(np.unravel_index(vertices, shape.ravel()))[..., None], 1, shape - 2)
            around = middle + np.array(list(product((-1, 0, 1), repeat=len(shape)))).T[:, None]
            return np.asarray(np.ravel_multi_index(tuple(around), shape.ravel(), mode="clip"))
        rings = np.sort(self._neighbours[self._neighbours[vertices]].reshape(len(vertices), -1), axis=1)
        return np.where(np.diff(rings, axis=1, prepend=-1) == 0, vertices[:, None], rings)

    @cached_property
    def _neighbours(self) -> Indices:
        pairs = np.concatenate([self.mesh.edges, self.mesh.edges[:, ::-1]])
        start, end = pairs[np.argsort(pairs[:, 0], kind="stable")].T
        slot = np.arange(len(start)) - np.searchsorted(start, start)
        neighbours = np.repeat(np.arange(len(self.mesh.points))[:, None], slot.max() + 2, axis=1)
        neighbours[start, slot] = end
        return neighbours
