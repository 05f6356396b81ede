"""Integrals of piecewise smooth data against the basis, with the quadrature split at every kink.

Interpolating a kink would cost all but second order. Integrating it keeps the full order, because diffusion
damps whatever part of the data is orthogonal to the smooth functions.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.fem.basis import Basis, gauss
from bs_fenicsx.fem.problem import Array, Piecewise, Points
from bs_fenicsx.fem.roots import find_roots

type Indices = NDArray[np.intp]

#: So many cells are worked on at once, which bounds the memory.
BATCH = 512
#: Kinks are looked for just inside a cell, where this rank is sure to know the previous solution.
_INSIDE = 1e-11


def on_intervals(data: Piecewise, vertices: Array, basis: Basis) -> Array:
    """(cells, degree + 1)."""
    edges = np.sort(np.concatenate([vertices, data.breaks[(data.breaks > vertices[0]) & (data.breaks < vertices[-1])]]))
    starts = edges.searchsorted(vertices[:-1])
    cell = vertices[1:-1].searchsorted(edges[:-1], side="right")
    x, weights = _gauss_on(edges[:-1], edges[1:], basis.degree + 2)
    local = (x - vertices[cell, None]) / (vertices[1:] - vertices[:-1])[cell, None]
    weighted = weights * data.values(x.reshape(1, -1)).reshape(x.shape)
    return np.add.reduceat(_moments(weighted, local, basis), starts)


def on_rectangles(data: Piecewise, lower: Array, upper: Array, basis: Basis) -> Array:
    """(cells, degree + 1, degree + 1), for cells with corners (2, cells).

    The integral is iterated. The inner one, along the second axis, is split where it meets a kink; the outer one
    where a kink enters or leaves the cell or meets another, as the inner one is not smooth there.
    """
    count, size, order = lower.shape[1], upper - lower, basis.degree + 2
    if not count:
        return np.zeros((0, basis.degree + 1, basis.degree + 1))
    strips = int(min(np.ceil(size.max() / data.smooth_over), 64)) or 1
    heights = np.linspace(_INSIDE, 1 - _INSIDE, strips + 1)
    cell = np.repeat(np.arange(count), len(heights))
    starts = lower[:, cell] + size[:, cell] * np.array([np.zeros(len(cell)), np.tile(heights, count)])
    line, cuts = _crossings(data.kinks, starts, size[0, cell], axis=0, samples=7)
    evenly = np.tile(np.arange(1, strips) / strips, count)
    owners, places = [cell[line], np.repeat(np.arange(count), strips - 1)], [cuts, evenly]
    if data.meet and data.kinks is not None:
        owner, place = _junctions(data.kinks, lower, size)
        owners, places = [*owners, owner], [*places, place]
    cell, left, right = _pieces(count, np.concatenate(owners), np.concatenate(places))
    outer, outer_weights = (each.ravel() for each in _gauss_on(left, right, order))
    first_line = np.searchsorted(cell, np.arange(count)) * order
    cell = np.repeat(cell, order)

    starts = np.array([lower[0, cell] + size[0, cell] * outer, lower[1, cell]])
    line, bottom, top = _pieces(len(cell), *_crossings(data.kinks, starts, size[1, cell], axis=1, samples=3))
    inner, weights = _gauss_on(bottom, top, order)
    points = np.array(
        [np.repeat(starts[0, line], order), (starts[1, line, None] + size[1, cell[line], None] * inner).ravel()]
    )
    weighted = weights * data.values(points).reshape(inner.shape)
    moments = weighted @ basis.values(gauss(order)[0])
    cut = top - bottom < 1
    moments[cut] = _moments(weighted[cut], inner[cut], basis)
    along_lines = np.add.reduceat(moments, np.searchsorted(line, np.arange(len(cell))))
    across = basis.values(outer) * (outer_weights * size[0, cell] * size[1, cell])[:, None]
    by_piece = across.reshape(-1, order, basis.degree + 1).transpose(0, 2, 1) @ along_lines.reshape(
        -1, order, basis.degree + 1
    )
    return np.add.reduceat(by_piece, first_line // order)


def on_lines(data: Piecewise, lower: Array, upper: Array, basis: Basis) -> Array:
    """The same for data known `by_lines`: exactly along each line of nodes, and across them by their weights."""
    count, size, nodes = lower.shape[1], upper - lower, basis.degree + 1
    if not count:
        return np.zeros((0, nodes, nodes))
    cell, heights = np.repeat(np.arange(count), nodes), np.tile(basis.nodes.clip(_INSIDE, 1 - _INSIDE), count)
    starts, lengths = np.array([lower[0, cell], lower[1, cell] + size[1, cell] * heights]), size[0, cell]
    places = (data.breaks - starts[0, :, None]) / lengths[:, None]
    broken, crossed = (places > 0) & (places < 1), _crossings(data.kinks, starts, lengths, axis=0, samples=7)
    line, left, right = _pieces(
        len(cell), np.append(broken.nonzero()[0], crossed[0]), np.append(places[broken], crossed[1])
    )
    inner, weights = _gauss_on(left, right, nodes + 1)
    x = starts[0, line, None] + lengths[line, None] * inner
    weighted = weights * data.values(np.array([x.ravel(), np.repeat(starts[1, line], nodes + 1)])).reshape(x.shape)
    along = np.add.reduceat(_moments(weighted, inner, basis), np.searchsorted(line, np.arange(len(cell))))
    across = gauss(nodes)[1] @ basis.values(gauss(nodes)[0])
    return along.reshape(count, nodes, nodes).transpose(0, 2, 1) * across * size.prod(axis=0)[:, None, None]


def _gauss_on(left: Array, right: Array, order: int) -> tuple[Array, Array]:
    points, weights = gauss(order)
    length = (right - left)[:, None]
    return left[:, None] + length * points, length * weights


def _moments(weighted: Array, local: Array, basis: Basis) -> Array:
    return (weighted[:, None, :] @ basis.values(local.ravel()).reshape(*local.shape, basis.degree + 1))[:, 0]


def _crossings(
    kinks: Callable[[Points], Array] | None, starts: Points, lengths: Array, axis: int, samples: int
) -> tuple[Indices, Array]:
    """Which segments along an axis meet a kink, and at what fraction of their length."""
    if kinks is None:
        return np.empty(0, dtype=np.intp), np.empty(0)

    def levels(segment: Indices, fraction: Array) -> Array:
        points = starts[:, segment]
        points[axis] += lengths[segment] * fraction
        return kinks(points)

    at = np.linspace(_INSIDE, 1 - _INSIDE, samples)
    sampled = levels(np.repeat(np.arange(len(lengths)), samples), np.tile(at, len(lengths))).reshape(
        -1, len(lengths), samples
    )
    kink, segment, gap = np.nonzero((sampled[..., :-1] > 0) != (sampled[..., 1:] > 0))
    if not len(kink):
        return segment, np.empty(0)
    each = np.arange(len(kink))
    before, after = sampled[kink, segment, gap], sampled[kink, segment, gap + 1]
    return segment, find_roots(lambda x: levels(segment, x)[kink, each], at[gap], at[gap + 1], before, after)


def _junctions(kinks: Callable[[Points], Array], lower: Array, size: Array) -> tuple[Indices, Array]:
    """The cells in which two kinks meet, and at what fraction of the first axis. By Newton's method, for each pair."""

    def levels(cell: Indices, places: Array) -> Array:
        """At places (2, m, cells)."""
        points = lower[:, None, cell] + size[:, None, cell] * places
        return kinks(points.reshape(2, -1)).reshape(-1, *points.shape[1:])

    lattice = np.reshape(np.meshgrid(*[np.linspace(_INSIDE, 1 - _INSIDE, 3)] * 2), (2, -1, 1))
    above = levels(np.arange(lower.shape[1]), lattice) > 0
    crosses = above.any(axis=1) & ~above.all(axis=1)
    first, second, cell = np.nonzero(crosses[:, None] & crosses & np.tri(len(crosses), k=-1, dtype=bool)[:, :, None])
    place, nudge = np.full((2, len(cell)), 0.5), 1e-6
    for _ in range(6):
        if not len(cell):
            break
        found, each = levels(cell, place[:, None] + nudge * np.eye(2, 3, 1)[:, :, None]), np.arange(len(cell))
        (f, f_x, f_y), (g, g_x, g_y) = (found[row, :, each].T for row in (first, second))
        f_x, f_y, g_x, g_y = f_x - f, f_y - f, g_x - g, g_y - g
        determinant = f_x * g_y - f_y * g_x
        apart = np.abs(determinant) > 1e-6 * np.hypot(f_x, f_y) * np.hypot(g_x, g_y)
        place = place - nudge * np.array([f * g_y - g * f_y, g * f_x - f * g_x]) / np.where(apart, determinant, 1.0)
        near = apart & (np.abs(place - 0.5) < 1).all(axis=0)
        first, second, cell, place = first[near], second[near], cell[near], place[:, near].clip(nudge, 1 - 2 * nudge)
    inside = (np.abs(place - 0.5) < 0.5 - 3 * nudge).all(axis=0)
    return cell[inside], place[0, inside]


def _pieces(count: int, owner: Indices, cuts: Array) -> tuple[Indices, Array, Array]:
    """[0, 1] for each of `count` owners, cut where told: each piece's owner and ends, in order."""
    owner, left = np.concatenate([np.arange(count), owner]), np.concatenate([np.zeros(count), cuts])
    order = np.lexsort((left, owner))
    owner, left = owner[order], left[order]
    right = np.append(np.where(owner[1:] == owner[:-1], left[1:], 1.0), 1.0)
    real = right - left > 1e-13
    return owner[real], left[real], right[real]
