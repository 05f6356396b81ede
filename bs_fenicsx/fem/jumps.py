"""The matrix of u -> E[u(x + Y)] for a normal Y, along the first axis. No form can state it, as it is not local."""

from functools import lru_cache
from math import pi

import numpy as np

from bs_fenicsx.fem.basis import Basis, gauss
from bs_fenicsx.fem.cell import cell_matrix
from bs_fenicsx.fem.problem import Array, JumpTerm

#: In standard deviations of Y: how far it goes, the longest cell that one rule serves, and cuts around a sharp edge.
_REACH, _LONGEST, _CUTS = 8.0, 5.0, np.array([-7.0, -2.5, 0.0, 2.5, 7.0])


def jump_matrix(term: JumpTerm, vertices: Array, basis: Basis) -> Array:
    """From nodal values to nodal values."""
    return term.intensity * _of_one_jump(term._replace(intensity=1.0), tuple(vertices.tolist()), basis)


def jump_exponential(term: JumpTerm, vertices: Array, basis: Basis) -> Array:
    """Of a Poisson number of jumps."""
    return _of_all_jumps(term._replace(intensity=float(f"{term.intensity:.13g}")), tuple(vertices.tolist()), basis)


@lru_cache(maxsize=2)
def _of_all_jumps(term: JumpTerm, vertices: tuple[float, ...], basis: Basis) -> Array:
    from scipy.linalg import expm

    matrix = jump_matrix(term, np.array(vertices), basis)
    matrix -= term.intensity * np.eye(len(matrix))
    if term.centred:
        slopes, masses, degree = np.zeros_like(matrix), np.zeros(len(matrix)), basis.degree
        for cell, size in enumerate(np.diff(vertices)):
            nodes = slice(cell * degree, (cell + 1) * degree + 1)
            slopes[nodes, nodes] += cell_matrix(1, degree, (0,))
            masses[nodes] += size * cell_matrix(1, degree, ()).diagonal()
        matrix += term.intensity * term.mean * slopes / masses[:, None]
    return np.asarray(expm(matrix))


@lru_cache(maxsize=2)
def _of_one_jump(term: JumpTerm, mesh: tuple[float, ...], basis: Basis) -> Array:
    """By Galerkin's method, with which it is stable however small the jumps are."""
    vertices = np.array(mesh)
    sizes, degree = np.diff(vertices), basis.degree
    term = term._replace(deviation=max(term.deviation, 1e-9 * sizes.min()))
    # The image of a basis function is smooth but where a narrow Y takes the ends of its cells.
    sharp = vertices[np.maximum(np.append(sizes, 0), np.append(0, sizes)) > 2 * term.deviation]
    cuts = (sharp[:, None] - term.mean + term.deviation * (_CUTS if term.deviation > 1e-6 * sizes.min() else 0)).ravel()
    edges = np.unique(np.clip(np.concatenate([vertices, cuts]), vertices[0], vertices[-1]))
    places, weights = gauss(degree + 3)
    matrix, masses = np.zeros((len(sizes) * degree + 1,) * 2), np.zeros(len(sizes) * degree + 1)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * places).ravel()
    weights = (np.diff(edges)[:, None] * weights).ravel()
    images, starts = _images(term, x, vertices, basis), edges.searchsorted(vertices) * len(places)
    for cell, size in enumerate(sizes):
        rows, nodes = slice(*starts[cell : cell + 2]), slice(cell * degree, (cell + 1) * degree + 1)
        values = basis.values((x[rows] - vertices[cell]) / size)
        tests = values.T * weights[rows]
        matrix[nodes] += tests @ images[rows]
        # Less the exact mass and plus the diagonal one, so that no jump at all is exactly the identity.
        matrix[nodes, nodes] += np.diag(tests.sum(axis=1)) - tests @ values
        masses[nodes] += tests.sum(axis=1)
    return matrix / masses[:, None]


def _images(term: JumpTerm, x: Array, vertices: Array, basis: Basis) -> Array:
    """E[each basis function at x + Y], (points, nodes), for points in order."""
    from scipy.special import log_ndtr

    degree, deviation, centres = basis.degree, term.deviation, x + term.mean
    images = np.zeros((len(x), (len(vertices) - 1) * degree + 1))
    for cell, (left, right) in enumerate(zip(vertices[:-1].tolist(), vertices[1:].tolist(), strict=True)):
        rows = slice(*centres.searchsorted((left - _REACH * deviation, right + _REACH * deviation)))
        near = centres[rows, None]
        if right - left <= _LONGEST * deviation:
            places, weights = gauss(degree + 12)
            normals = (left + (right - left) * places - near) / deviation
            found = np.exp(-(normals**2) / 2) @ (basis.values(places) * weights[:, None]) * ((right - left) / deviation)
        else:
            places, weights = gauss(40)
            lower, upper = (np.clip((end - near) / deviation, -_REACH, _REACH) for end in (left, right))
            normals = lower + (upper - lower) * places
            values = basis.values(((near - left + deviation * normals) / (right - left)).ravel())
            density = (upper - lower) * weights * np.exp(-(normals**2) / 2)
            found = (density[:, None] @ values.reshape(*normals.shape, degree + 1))[:, 0]
        images[rows, cell * degree : (cell + 1) * degree + 1] += found / (2 * pi) ** 0.5
    images[:, 0] += np.exp(log_ndtr((vertices[0] - centres) / deviation))
    images[:, -1] += np.exp(log_ndtr((centres - vertices[-1]) / deviation))
    images /= images.sum(axis=1, keepdims=True)  # however many jumps there are, a constant stays one
    for end, outward, beyond in zip((0, -1), (-1, 1), term.beyond, strict=True):
        if beyond is not None:
            (factor, growth), past = beyond, centres - vertices[end]
            images[:, end] -= np.exp(log_ndtr(outward * past / deviation))
            shifted = log_ndtr(outward * (past / deviation + growth * deviation))
            images[:, end] += factor * np.exp(growth * past + (growth * deviation) ** 2 / 2 + shifted)
    return images
