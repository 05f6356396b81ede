"""The outline of a region that is known on a grid, without the steps of that grid and of the mesh beneath it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.typing import NDArray
from scipy.interpolate import make_smoothing_spline
from scipy.ndimage import find_objects, label

from bs_fenicsx.market.curve import Array

#: In steps of the grid: the lengths of the waves to iron out, as tried in turn, and how far that may move a point.
_WAVELENGTHS, _MOST_SHIFT = (60, 40, 25, 15, 8), 2.5
_SPECK = 12  # points of the grid: a smaller island or hole is taken for the mesh's noise


def smooth_outline(x: Array, y: Array, inside: NDArray[np.bool_]) -> Path:
    """`inside` has shape (len(y), len(x)). Where the region reaches the grid's edge, its outline runs beyond that."""
    if (cleared := ~_without_specks(~_without_specks(inside))).any():
        inside = cleared
    last = np.array([len(x), len(y)]) - 1
    rings = Figure().add_subplot().contour(np.pad(inside, 1).astype(float), [0.5]).allsegs[0]
    corner, step = np.array([x[0], y[0]]), np.array([np.ptp(x), np.ptp(y)]) / last
    return Path.make_compound_path(*(Path(corner + step * _smooth_ring(ring - 1, last), closed=True) for ring in rings))


def _without_specks(inside: NDArray[np.bool_]) -> NDArray[np.bool_]:
    parts = label(inside)[0]
    return inside & (np.bincount(parts.ravel())[parts] >= _SPECK)


def _smooth_ring(ring: Array, last: Array) -> Array:
    """Each stretch within the grid is smoothed alone, so that the corners at its edge stay sharp."""
    is_beyond = (ring < 0) | (ring > last)
    order = (np.arange(len(ring)) + is_beyond.any(axis=1).argmax()) % (len(ring) - 1)
    ring, is_beyond = ring[order], is_beyond[order]
    smooth = ring.copy()
    for (within,) in find_objects(label(~is_beyond.any(axis=1))[0]):
        stretch = slice(max(within.start - 1, 0), within.stop + 1)
        smooth[stretch] = _smooth_line(ring[stretch])
    return np.where(is_beyond, ring + np.sign(ring), smooth)


def _smooth_line(points: Array) -> Array:
    lengths = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    for wavelength in (each for each in _WAVELENGTHS if each < 2 * lengths[-1] and len(points) >= 5):
        stiffness = (wavelength / (2 * np.pi)) ** 4  # halves a wave of that length
        smooth = np.transpose([make_smoothing_spline(lengths, each, lam=stiffness)(lengths) for each in points.T])
        if np.hypot(*(smooth - points).T).max() <= _MOST_SHIFT:
            return smooth
    return points
