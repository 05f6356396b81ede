"""Where the vertices go along an axis: close around sharp features, and ever further apart away from them."""

import numpy as np

from bs_fenicsx.equations.problem import Array, Axis

#: Cell counts are rounded up to these, so that few meshes serve all cases.
_COUNTS = np.unique(np.ceil(1.12 ** np.arange(1, 140))).astype(int)
_GROWTH = 0.3


def graded(axis: Axis, density: float, cells: int | None = None, spare: int = 0) -> Array:
    """Vertices with `density` cells to each local width and `spare` more, or with `cells` cells in all."""
    length = axis.upper - axis.lower
    x = np.array([axis.lower, axis.upper])
    if len(axis.centres):
        far = min(np.arcsinh(length / axis.widths.min()), 40.0)
        around = np.sinh(np.linspace(-far, far, 21 + 4 * int(far)))
        x = np.sort(np.clip(np.append(axis.centres[:, None] + axis.widths[:, None] * around, x), *x))
        if len(x) > 2000:
            x = np.append(x[: -1 : len(x) // 1000], axis.upper)
        apart = np.abs((x[1:] + x[:-1]) / 2 - axis.centres[:, None])
        widths = axis.widths[:, None]
        # Ten widths away, a smoothed kink has died out altogether.
        local = (np.hypot(widths, _GROWTH * apart) + 0.5 * np.maximum(apart - 10 * widths, 0)).min(axis=0)
    else:
        local = np.array([length])
    gathered = np.concatenate([[0.0], np.cumsum((x[1:] - x[:-1]) / np.minimum(local, length / 3))])
    cells = cells or int(_COUNTS[min(np.searchsorted(_COUNTS, density * gathered[-1] + spare), len(_COUNTS) - 1)])
    corners = sorted({each for each in axis.corners if axis.lower + 1e-9 * length < each < axis.upper - 1e-9 * length})
    if not corners or len(corners) >= cells:
        return _with_ends(np.interp(np.arange(cells + 1) * (gathered[-1] / cells), gathered, x), axis)
    stations = np.concatenate([[0.0], np.interp(corners, x, gathered), gathered[-1:]])
    rank = np.arange(len(stations))
    index = np.round(stations / stations[-1] * (cells - len(corners) - 1)).astype(int) + rank
    vertices = np.interp(np.interp(np.arange(cells + 1), index, stations), gathered, x)
    vertices[index[1:-1]] = corners
    return _with_ends(vertices, axis)


def _with_ends(vertices: Array, axis: Axis) -> Array:
    vertices[0], vertices[-1] = axis.lower, axis.upper
    return vertices
