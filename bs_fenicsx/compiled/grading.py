"""Where the vertices go along an axis: close around sharp features, and ever further apart away from them."""

from bisect import bisect_left
from math import ceil

import numpy as np

from bs_fenicsx.compiled.library import library
from bs_fenicsx.fem.problem import Array, Axis

#: Cell counts are rounded up to these, so that few meshes serve all cases.
_COUNTS = sorted({ceil(1.12**power) for power in range(1, 140)})
_LAYER = 0.12


def graded(axis: Axis, density: float, cells: int | None = None, spare: int = 0) -> Array:
    """Vertices with `density` cells to each local width and `spare` more, or with `cells` cells in all."""
    module, (lower, upper, centres, widths, *_) = library(), axis
    ffi, lib = module.ffi, module.lib
    room = 512
    while True:
        table = ffi.new("double[]", 2 * room)
        rows = lib.gather_widths(lower, upper, len(centres), centres, widths, room, table)
        if rows < room:
            break
        room *= 8
    corners = _corners(axis) if axis.corners else []
    wanted = density * table[2 * rows - 1] + spare + max(len(corners) - 1, 0)
    cells = cells or _COUNTS[min(bisect_left(_COUNTS, wanted), len(_COUNTS) - 1)]
    if len(corners) >= cells:
        corners = []
    vertices = np.empty(cells + 1)
    lib.place_vertices(rows, table, len(corners), corners, cells, ffi.from_buffer("double[]", vertices))
    return vertices


def layered(vertices: Array, ends: tuple[int, ...], layers: int) -> Array:
    """With the cells at some ends cut into layers that shrink geometrically, which a singularity there needs."""
    parts = _LAYER ** np.arange(1, layers + 1)
    cuts = [vertices[-end] + (vertices[1 - 3 * end] - vertices[-end]) * parts for end in ends]
    return np.sort(np.concatenate([vertices, *cuts]))


def _corners(axis: Axis) -> list[float]:
    """Those inside, in order. Of two that are all but equal, the first."""
    kept, close = [axis.lower, axis.upper], 1e-7 * (axis.upper - axis.lower)
    for corner in axis.corners:
        place = bisect_left(kept, corner)
        if 0 < place < len(kept) and kept[place - 1] + close < corner < kept[place] - close:
            kept.insert(place, corner)
    return kept[1:-1]
