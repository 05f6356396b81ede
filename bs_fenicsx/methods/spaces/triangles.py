"""Polynomials on triangles: a field made of them, and the integrals of data against them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bs_fenicsx.fem import quadrature
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.problem import Array, Contact, Piecewise, Points
from bs_fenicsx.fem.quadrature import BATCH
from bs_fenicsx.methods.spaces.simplices import Indices, Simplices


@dataclass(frozen=True)
class TriangleField:
    """`values` has each cell's coefficients in a Basix `element`.

    Every rank has all cells, so it can follow a characteristic, or fill a new mesh, across the partition.
    """

    mesh: Simplices
    element: Any
    values: Array
    contact: Contact | None = None
    jump_integral = None

    @property
    def vertices(self) -> tuple[Array, ...]:
        return tuple(np.unique(each) for each in self.mesh.points.T)

    def __call__(self, points: Points) -> Array:
        return self._in_reference(0, *self.mesh.locate(points))[0]

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        return self.derivatives_in(*self.mesh.locate(points))

    def derivatives_in(self, cells: Indices, places: Array) -> tuple[Array, Array, Array]:
        """At a place in the reference cell for each of some cells."""
        jet, inverses = self._in_reference(2, cells, places).T, self.mesh.inverses[cells]
        hessians = inverses.transpose(0, 2, 1) @ jet[:, [[3, 4], [4, 5]]] @ inverses
        return jet[:, 0], np.einsum("ni,nij->nj", jet[:, 1:3], inverses), hessians

    def _in_reference(self, order: int, cells: Indices, places: Array) -> Array:
        tables = self.element.tabulate(order, np.ascontiguousarray(places))[..., 0]
        return np.einsum("knj,nj->kn", tables, self.values[cells])

    def edges(self) -> Array:
        return self.mesh.points[self.mesh.edges]


def moments(data: Piecewise, mesh: Simplices, cells: Indices, element: Any) -> Array:
    """The integrals of data with kinks against each basis function of some cells, (cells, functions)."""
    batches = [cells[start : start + BATCH] for start in range(0, len(cells), BATCH)]
    return np.concatenate([np.zeros((0, element.dim)), *(_across_kinks(data, mesh, each, element) for each in batches)])


def _across_kinks(data: Piecewise, mesh: Simplices, cells: Indices, element: Any) -> Array:
    """A triangle is a square with one side collapsed, X = (s, t (1 - s)), so the rule for rectangles serves.

    The squares are laid in a row, where the whole part of the first coordinate tells the cell.
    """
    count, basis, kinks = len(cells), basis_of(element.degree), data.kinks
    assert kinks is not None

    def unfolded(row: Points) -> tuple[Points, Array]:
        """Real points, and the Jacobian of the collapse."""
        square = np.minimum(row[0] // 2, count - 1).astype(int)
        s, cell = row[0] - 2 * square, cells[square]
        along = mesh.jacobians[cell]
        points = mesh.corners[cell, 0].T + along[:, :, 0].T * s + along[:, :, 1].T * (row[1] * (1 - s))
        return np.clip(points.T, *mesh.box).T, 1 - s

    def values(row: Points) -> Array:
        points, jacobian = unfolded(row)
        return data.values(points) * jacobian

    smooth_over = data.smooth_over / np.abs(mesh.jacobians[cells]).max()
    in_a_row = Piecewise(values, kinks=lambda row: kinks(unfolded(row)[0]), smooth_over=smooth_over)
    lower = np.array([2.0 * np.arange(count), np.zeros(count)])
    on_squares = quadrature.on_rectangles(in_a_row, lower, lower + 1, basis).reshape(count, -1)
    s, t = (each.ravel() for each in np.meshgrid(basis.nodes, basis.nodes, indexing="ij"))
    at_nodes = element.tabulate(0, np.column_stack([s, t * (1 - s)]))[0, :, :, 0]
    return mesh.determinants[cells, None] * (on_squares @ at_nodes)
