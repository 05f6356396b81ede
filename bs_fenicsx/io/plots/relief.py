"""A surface in 3D: PyVista shades it, and Matplotlib draws its axes in the same parallel projection.

Without OpenGL, VTK may crash instead of raising. So PyVista runs in a child process, and if that fails
the surface is painted here, back to front.
"""

import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from bs_fenicsx.io.paraview import grid_mesh
from bs_fenicsx.io.plots import style
from bs_fenicsx.market.curve import Array

_RENDERER = Path(__file__).with_name("render.py")
_RENDER_SECONDS = 60
_BOX = np.array([1.0, 1.0, 0.75])  # the surface is scaled into this box, centred on the origin
_REACH = 0.8  # half the side of a square view that holds the box from any angle
_TURN, _ELEVATION = np.radians(8), np.radians(24)  # away from the box's diagonal, and above its floor


def draw_relief(axes: Axes, x: Array, y: Array, heights: Array, labels: tuple[str, str, str]) -> None:
    """`heights` has shape (len(y), len(x))."""
    mesh = grid_mesh(x, y)
    points = np.column_stack([mesh.points, heights.ravel()])
    lower, span = points.min(axis=0), np.ptp(points, axis=0)
    span[span == 0] = 1
    unit = (points - lower) / span
    near = _lowest_corner(heights)
    camera = _camera(near)
    scene = (unit - 0.5) * _BOX
    colours = colormaps[style.COLOUR_MAP](0.08 + 0.87 * unit[:, 2])[:, :3]

    style.dress(axes, "Price today", grid=False)
    _draw_box(axes, camera, near, lower, span, labels)
    try:
        image = _render(points=scene, cells=mesh.cells, colours=colours, camera=camera, reach=np.array(_REACH))
        axes.imshow(image, extent=(-_REACH, _REACH, -_REACH, _REACH), origin="upper", zorder=2)
    except (OSError, subprocess.SubprocessError) as error:
        warnings.warn(f"Matplotlib drew the 3D surface, since PyVista {_reason(error)}", RuntimeWarning, stacklevel=2)
        seen = scene @ camera.T
        cells = mesh.cells[seen[mesh.cells, 2].mean(axis=1).argsort()]
        paint = colours[cells].mean(axis=1)
        axes.add_collection(PolyCollection(list(seen[cells, :2]), color=paint, lw=0.3, zorder=2, rasterized=True))
    axes.set(xlim=(-0.95, 0.8), ylim=(-0.8, 0.68), aspect="equal", anchor="N")
    axes.set_axis_off()


def _lowest_corner(heights: Array) -> Array:
    """The corner of the unit square from which the surface rises most, and so hides least of itself."""
    corners = heights[np.ix_([0, -1], [0, -1])].T
    return np.array(np.unravel_index((corners - corners[::-1, ::-1]).argmin(), (2, 2)), dtype=float)


def _camera(near: Array) -> Array:
    """Rows: the unit vectors to the picture's right, to its top, and towards the eye."""
    azimuth = np.arctan2(near[1] - 0.5, near[0] - 0.5) + _TURN
    eye = np.array([np.cos(azimuth) * np.cos(_ELEVATION), np.sin(azimuth) * np.cos(_ELEVATION), np.sin(_ELEVATION)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    return np.array([right, np.cross(eye, right), eye])


def _draw_box(axes: Axes, camera: Array, near: Array, lower: Array, span: Array, labels: tuple[str, ...]) -> None:
    """Grid lines on the floor and the two far walls; ticks along the two near edges and the left upright."""

    def project(unit: Array) -> Array:
        return np.asarray(((unit - 0.5) * _BOX) @ camera[:2].T)

    def write(text: str, place: Array, fontsize: float, rotation: float = 0) -> None:
        x, y = place
        axes.text(x, y, text, color=style.INK, va="center", ha="center", fontsize=fontsize, rotation=rotation)

    front, back = np.append(near, 0), np.append(1 - near, 0)
    left = min(np.array([[front[0], back[1], 0], [back[0], front[1], 0]]), key=lambda corner: project(corner)[0])
    for axis, label in enumerate(labels):
        along = np.arange(3) == axis
        edge = left if axis == 2 else front
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(lower[axis], lower[axis] + span[axis]))
        ticks = ticks[np.abs((ticks - lower[axis]) / span[axis] - 0.5) < 0.501]
        places = (ticks - lower[axis]) / span[axis]

        # A grid line crosses two of the three panes, bending where they meet.
        bends = [np.where(np.arange(3) == other, 1 - back, back) for other in range(3) if other != axis]
        lines = [project(np.where(along, place, [bends[0], back, bends[1]])) for place in (0, *places, 1)]
        axes.add_collection(LineCollection(lines, colors=style.PALE_GREY, linewidths=0.8, zorder=1))

        start, end = project(np.where(along, [[0], [1]], edge))
        axes.plot(*np.transpose([start, end]), color=style.GREY, linewidth=0.9, zorder=1)
        run = (end - start) / np.hypot(*(end - start))
        outward = np.array([run[1], -run[0]])
        outward *= np.sign(outward @ start)
        for tick, place in zip(ticks, places, strict=True):
            if axis == 1 and abs(place - near[1]) < 0.04:
                continue  # it would run into the other axis's label at the near corner
            write(f"{tick:.7g}", start + place * (end - start) + 0.07 * outward, fontsize=9)
        angle = 90 if axis == 2 else np.degrees(np.arctan(run[1] / run[0]))
        write(label, (start + end) / 2 + 0.18 * outward, fontsize=9.5, rotation=angle)


def _render(**scene: np.ndarray) -> np.ndarray:
    with TemporaryDirectory() as folder:
        source, image = Path(folder, "scene.npz"), Path(folder, "image.npy")
        np.savez(source, allow_pickle=False, **scene)
        command = [sys.executable, "-P", str(_RENDERER), str(source), str(image)]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=_RENDER_SECONDS)
        return np.asarray(np.load(image))


def _reason(error: Exception) -> str:
    if isinstance(error, subprocess.TimeoutExpired):
        return f"did not finish in {_RENDER_SECONDS} s"
    if isinstance(error, subprocess.CalledProcessError):
        if b"No module named 'pyvista'" in error.stderr:
            return "is not installed"
        return "could not render: it needs OpenGL, which libosmesa6 gives with no screen"
    return f"could not be run: {error}"
