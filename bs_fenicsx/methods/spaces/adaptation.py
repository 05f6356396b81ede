"""A triangle mesh adapted to a solution, within a budget of vertices.

The jump of the gradient across a cell's edges, times the cell's size h, indicates its error. Over h^(degree + 1) that
is the size of the solution's next derivative, which belongs to the place and not to the mesh. A new mesh is refined
from the starting one wherever that predicts the largest error, so it also coarsens where the solution has smoothed.
"""

from collections.abc import Callable

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis, Points
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.methods.spaces.triangles import TriangleField

#: Two Gauss points on each edge of the reference triangle; edge k is opposite vertex k.
_NEAR, _FAR = 0.5 - 12**-0.5, 0.5 + 12**-0.5
_ON_EDGES = np.array([[_NEAR, _FAR], [_FAR, _NEAR], [0, _NEAR], [0, _FAR], [_NEAR, 0], [_FAR, 0]])
_WITHIN = np.array([[1, 1], [4, 1], [1, 4]]) / 6
#: Indicators this close are equal but for round-off, which must not make the mesh depend on the number of ranks.
_TIE = 1e-5


def adapted(start: Simplices, solution: TriangleField, axes: tuple[Axis, ...], budget: int) -> Simplices:
    """`start` refined to nearly `budget` vertices, and never more."""
    roughness, power = _roughness(solution), solution.element.degree + 3
    mesh = start
    while (room := budget - len(mesh.points)) > 0.02 * budget:
        points = mesh.mapped(_WITHIN)
        errors = (roughness(points) * _relevance(axes, points)).reshape(-1, 3).mean(axis=1)
        errors *= mesh.determinants ** (power / 2)
        ranked = np.sort(errors)[::-1]
        count = min(room // 3, len(ranked) // 4 + 1, int(np.count_nonzero(ranked > ranked[0] / 2**power)))
        while count:
            finer = mesh.refined(errors > ranked[count - 1] * (1 - _TIE))
            if len(finer.points) <= budget:
                break
            count //= 2
        if not count:
            break
        mesh = finer
    return mesh


def _indicators(solution: TriangleField) -> Array:
    """For each cell, h times the mean jump of the gradient across its inner edges."""
    mesh, count = solution.mesh, len(solution.mesh.cells)
    gradients = solution.derivatives_in(np.repeat(np.arange(count), 6), np.tile(_ON_EDGES, (count, 1)))[1]
    # The two cells at a point of an edge agree on which end of the edge it is near, and which far.
    near, far = (mesh.cells[:, ends].ravel().astype(np.int64) for ends in ([2, 1, 0, 2, 0, 1], [1, 2, 2, 0, 1, 0]))
    names = near * len(mesh.points) + far
    order = np.argsort(names)
    shared = np.flatnonzero(np.diff(names[order]) == 0)
    one, other = order[shared], order[shared + 1]
    jumps = np.tile(np.linalg.norm(gradients[one] - gradients[other], axis=1), 2)
    cells = np.concatenate([one, other]) // 6
    return np.asarray(mesh.determinants**0.5 * np.bincount(cells, jumps, count) / np.bincount(cells, minlength=count))


def _roughness(solution: TriangleField) -> Callable[[Points], Array]:
    """The indicators over h^(degree + 1), smoothed by taking their mean around each vertex."""
    mesh = solution.mesh
    by_cell = _indicators(solution) / mesh.determinants ** ((solution.element.degree + 1) / 2)
    by_vertex = np.bincount(mesh.cells.ravel(), np.repeat(by_cell, 3)) / np.bincount(mesh.cells.ravel())

    def at(points: Points) -> Array:
        return np.asarray(by_vertex[mesh.cells[mesh.locate(points)[0]]].mean(axis=1))

    return at


def _relevance(axes: tuple[Axis, ...], points: Points) -> Array:
    """An error counts for less the further it has to diffuse to where the solution will be read."""
    squares = np.zeros(points.shape[1])
    for axis, x in zip(axes, points, strict=True):
        if len(axis.centres):
            squares += (((x - np.array(axis.centres)[:, None]) / np.array(axis.widths)[:, None]) ** 2).min(axis=0)
    return np.exp(-np.sqrt(squares))
