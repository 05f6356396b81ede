"""Polynomials on [0, 1], by their values at the Gauss-Lobatto points."""

from functools import cache

import basix
import numpy as np

from bs_fenicsx.fem.problem import Array

_ORDERS = np.arange(3.0)[:, None, None]


class Basis:
    def __init__(self, degree: int) -> None:
        points, _ = basix.make_quadrature(basix.CellType.interval, 2 * degree - 1, basix.QuadratureType.gll)
        self.degree = degree
        self.nodes: Array = np.sort(np.ravel(points))
        self.nodes[[0, -1]] = 0.0, 1.0
        apart = self.nodes[:, None] - self.nodes + np.eye(degree + 1)
        self.barycentric = 1 / apart.prod(axis=1)
        derivative = self.barycentric / self.barycentric[:, None] / apart
        self._ones = np.ones((degree + 1, 1))
        derivative -= np.diag(derivative.sum(axis=1))
        self.derivative: Array = derivative
        self._derivatives = np.array([np.eye(degree + 1), derivative, derivative @ derivative])

    def values(self, x: Array) -> Array:
        """(n, degree + 1)."""
        apart = x[:, None] - self.nodes
        apart[apart == 0] = 1e-200
        terms = self.barycentric / apart
        terms /= terms @ self._ones
        return terms

    def derivatives(self, x: Array, size: Array) -> Array:
        """Values, first and second derivatives in cells of these sizes: (3, n, degree + 1)."""
        return self.values(x) @ self._derivatives / size[:, None] ** _ORDERS


basis_of = cache(Basis)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    points, weights = basix.make_quadrature(basix.CellType.interval, 2 * count - 1)
    return np.ravel(points), np.ravel(weights)
