"""Dupire's forward equation, which gives the undiscounted puts of every strike K from one solve:

    P_T = vol(K)^2 K^2 / 2  P_KK - drift K P_K + drift P

It is the equation of the UFL forms, on spectral elements in K itself: those hold put-call parity exactly.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs

from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.cell import cell_matrix
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.surface import Stretch
from bs_fenicsx.stepping.exponential import series_weights

_weights = cache(series_weights)


class StrikeMesh:
    """A mesh from 0. Puts on it are columns of values at the `nodes`: the prices, and then any derivatives of them."""

    def __init__(self, vertices: Array, degree: int) -> None:
        self.vertices, self.degree, self._basis = vertices, degree, basis_of(degree)
        diffusion, convection, mass = (cell_matrix(1, degree, axes) for axes in ((0, 0), (0,), ()))
        sizes, weights = np.diff(vertices), mass.diagonal()
        self.nodes = np.append(vertices[:-1, None] + sizes[:, None] * self._basis.nodes[:-1], vertices[-1])
        dofs = degree * np.arange(len(sizes))[:, None] + np.arange(degree + 1)
        rows, columns = (each.ravel() for each in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
        mass = np.bincount(dofs.ravel(), np.outer(sizes, weights).ravel())
        # The mass is diagonal, so a coefficient that varies just scales each row. At both ends a put is straight.
        bending = np.append(self.nodes[:-1] ** 2 / 2, 0.0) / mass
        self._diffusion, self._convection = (
            sparse.csr_array((scale[rows] * cells.ravel(), (rows, columns)))
            for scale, cells in (
                (bending, diffusion / sizes[:, None, None]),
                (-self.nodes / mass, np.tile(convection, (len(sizes), 1, 1))),
            )
        )
        self._band_rows = np.clip(np.arange(len(mass)) + np.arange(-2 * degree, degree + 1)[:, None], 0, len(mass) - 1)
        self._bands = [self._banded(each) for each in (self._diffusion, self._convection)]

    def _banded(self, matrix: sparse.csr_array) -> Array:
        """As LAPACK stores it."""
        band, entries = np.zeros(self._band_rows.shape), matrix.tocoo()
        band[2 * self.degree + entries.row - entries.col, entries.col] = entries.data
        return band

    def at(self, puts: Array, strikes: Array) -> Array:
        within = np.minimum(strikes, self.vertices[-1])
        cells = self.vertices[1:-1].searchsorted(within, "right")
        shapes = self._basis.values((within - self.vertices[cells]) / np.diff(self.vertices)[cells])
        values = (shapes[:, None] @ puts[self.degree * cells[:, None] + np.arange(self.degree + 1)])[:, 0]
        values[:, 0] += strikes - within
        return values

    def advance(self, puts: Array, variances: Array, stretch: Stretch, terms: int, repeats: int) -> Array:
        """By the series of `stepping.exponential`. The variances have a column for each derivative too."""
        step, degree = (stretch.closes - stretch.opens) / repeats / terms, self.degree
        band = step * (variances[:, 0][self._band_rows] * self._bands[0] + stretch.drift * self._bands[1])
        band[2 * degree] += 1
        factors, pivots, _ = dgbtrf(band, degree, degree)
        changes = step * variances[:, 1:]

        def shifted(known: Array) -> Array:
            solved = dgbtrs(factors, degree, degree, known[:, :1], pivots)[0]
            if changes.size:
                loads = known[:, 1:] - changes * (self._diffusion @ solved)
                solved = np.hstack([solved, dgbtrs(factors, degree, degree, loads, pivots)[0]])
            return 2 * solved - known

        first, second, *weights = _weights(terms)
        for _ in range(repeats):
            older, newer = puts, shifted(puts)
            puts = first * older + second * newer
            for weight in weights:
                older, newer = newer, 2 * shifted(newer) - older
                puts += weight * newer
        return stretch.growth * puts
