"""Where the vertices go along an axis: close around sharp features, and ever further apart away from them."""

from functools import lru_cache
from math import asinh

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis

#: Cell counts are rounded up to these, so that few meshes serve all cases.
_COUNTS = np.unique(np.ceil(1.12 ** np.arange(1, 140))).astype(int)
_GROWTH = 0.3


def graded(axis: Axis, density: float, cells: int | None = None, spare: int = 0) -> Array:
    """Vertices with `density` cells to each local width and `spare` more, or with `cells` cells in all."""
    length = axis.upper - axis.lower
    x, gathered = _widths_gathered(axis)
    kept = [axis.lower, axis.upper]
    for corner in axis.corners:  # of two that are all but equal, the first
        if axis.lower < corner < axis.upper and min(abs(corner - other) for other in kept) > 1e-7 * length:
            kept.append(corner)
    corners = sorted(kept[2:])
    wanted = density * gathered[-1] + spare + max(len(corners) - 1, 0)
    cells = cells or int(_COUNTS[min(_COUNTS.searchsorted(wanted), len(_COUNTS) - 1)])
    if not corners or len(corners) >= cells:
        return _with_ends(np.interp(np.arange(cells + 1) * (gathered[-1] / cells), gathered, x), axis)
    stations = np.concatenate([[0.0], np.interp(corners, x, gathered), gathered[-1:]])
    rank = np.arange(len(stations))
    index = np.round(stations / stations[-1] * (cells - len(corners) - 1)).astype(int) + rank
    vertices = np.interp(np.interp(np.arange(cells + 1), index, stations), gathered, x)
    vertices[index[1:-1]] = corners
    return _with_ends(vertices, axis)


@lru_cache(maxsize=8)
def _widths_gathered(axis: Axis) -> tuple[Array, Array]:
    """Sample points, and how many local widths there are from the lower end to each."""
    length = axis.upper - axis.lower
    x = np.array([axis.lower, axis.upper])
    if not len(axis.centres):
        return x, np.array([0.0, 3.0])
    centres, widths = axis.centres[:, None], axis.widths[:, None]
    far = min(asinh(length / axis.widths.min()), 40.0)
    samples = 10 + 2 * int(far) if len(centres) < 8 else 2 + int(far)
    around = centres + widths * np.sinh(np.arange(-samples, samples + 1) * (far / samples))
    x = np.sort(np.concatenate([around[(around > axis.lower) & (around < axis.upper)], x]))
    if len(x) > 1000:
        x = np.append(x[: -1 : len(x) // 500], axis.upper)
    apart = np.abs((x[1:] + x[:-1]) / 2 - centres)
    # Ten widths away, a smoothed kink has died out altogether.
    local = (np.sqrt(widths**2 + (_GROWTH * apart) ** 2) + 0.5 * np.maximum(apart - 10 * widths, 0)).min(axis=0)
    return x, np.concatenate([[0.0], ((x[1:] - x[:-1]) / np.minimum(local, length / 3)).cumsum()])


def _with_ends(vertices: Array, axis: Axis) -> Array:
    vertices[0], vertices[-1] = axis.lower, axis.upper
    return vertices
