"""The L2-orthogonal element, and local projection stabilization (Schieweck, Skrzypacz and Tobiska, 2018).

With Legendre polynomials L_n and bubbles b_n = L_n - L_(n-2), the element of degree r is the polynomials of degree r
and b_(r+1) + a b_(r+2). Its bubbles are orthogonal, and its two vertex functions are orthogonal to them. For
a^2 = (2r + 5) / (6r + 9) those two are orthogonal to each other as well, so the mass matrix is diagonal.
"""

from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bs_fenicsx.fem.basis import gauss
from bs_fenicsx.fem.problem import Array, Problem
from bs_fenicsx.methods.spaces.lagrange import MeshSpace, Part
from bs_fenicsx.methods.spaces.simplices import Simplices


@cache
def orthogonal(degree: int) -> Any:
    """The unknowns are the values at the ends, and the moments against the orthogonal bubbles."""
    count = degree + 3
    # A row is a function, in the orthonormal Legendre polynomials of Basix, where inner products are dot products.
    legendre = np.diag((2 * np.arange(count) + 1.0) ** -0.5)
    bubbles = legendre[2:] - legendre[:-2]
    enrichment = bubbles[-2] + ((2 * degree + 5) / (6 * degree + 9)) ** 0.5 * bubbles[-1]
    # With the enrichment first, the stabilization is felt by the bubbles' pivots, which convection leaves at 0.
    interior = np.linalg.qr(np.vstack([enrichment, bubbles[:-2][::-1]]).T)[0].T
    points, weights = gauss(count)
    moments = interior @ _legendre(count - 1, points) * weights
    return basix.ufl.custom_element(
        basix.CellType.interval,
        [],
        np.vstack([legendre[: degree + 1], enrichment]),
        [[np.zeros((1, 1)), np.ones((1, 1))], [points[:, None]]],
        [[np.ones((1, 1, 1, 1))] * 2, [np.ascontiguousarray(moments[:, None, :, None])]],
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        degree,
        degree + 2,
    )


def _fluctuations(degree: int) -> Array:
    """h (k u', k v') on a cell of any length h, where k takes away the L2 projection onto one degree less."""
    points, weights = gauss(degree + 3)
    slopes = orthogonal(degree).basix_element.tabulate(1, points[:, None])[1, :, :, 0]
    kept = _legendre(degree + 1, points)[degree:] * weights @ slopes
    return np.asarray(kept.T @ kept)


def _legendre(degree: int, points: Array) -> Array:
    kind, cell = basix.PolynomialType.legendre, basix.CellType.interval
    return np.asarray(basix.tabulate_polynomials(kind, cell, degree, points[:, None]))


class OrthogonalSpace(MeshSpace):
    """`weight` is the gamma of the stabilization, which adds gamma s h (k u', k v') on each cell.

    The speed s is |b|, or sqrt(D / duration) where diffusion is the faster. The source has s = 1; with s in the term,
    one gamma serves at any scale of price and time.
    """

    def __init__(self, vertices: Array, degree: int, weight: float = 0.0) -> None:
        self._degree, self._middles = degree, (vertices[None, 1:] + vertices[None, :-1]) / 2
        super().__init__(MPI.COMM_SELF, Simplices.between(vertices), orthogonal(degree))
        diagonal = self.mass.getDiagonal()
        self._diagonal: Array = diagonal.getArray().copy()
        diagonal.destroy()
        self._stabilization = weight * _fluctuations(degree).ravel()

    def _places(self) -> Array:
        """A moment has no place; the middle of the cell keeps it off the boundary."""
        return np.array([0.0, 1.0] + [0.5] * self._degree)[:, None]

    def assemble(self, problem: Problem, time: float, part: Part) -> PETSc.Mat:
        matrix = super().assemble(problem, time, part)
        if part is not Part.FLUX:
            diffusion, drift, _ = problem.coefficients_at(self._middles, time)
            speeds = np.maximum(np.abs(drift[0]), np.sqrt(diffusion[0, 0] / problem.duration))
            speeds = np.broadcast_to(speeds, self._cells.shape)[self._cells]
            matrix.setValuesRCV(self.cell_dofs, self.cell_dofs, np.outer(speeds, self._stabilization), addv=True)
            matrix.assemble()
        return matrix

    def weigh(self, u: Array) -> Array:
        return self._diagonal * u

    def unweigh(self, load: Array) -> Array:
        return load / self._diagonal
