"""What the ParaView writers take: point fields on an unstructured mesh, at one time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.market.curve import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` is (n, 1), (n, 2) or (n, 3). A row of `cells` is a line, a triangle, or a quad's corners in a ring."""

    points: Array
    cells: NDArray[np.integer]

    @property
    def xyz(self) -> Array:
        """The points with three coordinates, as VTK needs them."""
        return np.pad(np.asarray(self.points, dtype=float), ((0, 0), (0, 3 - self.points.shape[1])))

    @property
    def corners(self) -> int:
        return int(self.cells.shape[1])


@dataclass(frozen=True, eq=False)
class Frame:
    """Fields with one value a point; a viewer opens on the first. Reuse the `Mesh` object while the mesh stays."""

    mesh: Mesh
    fields: Mapping[str, Array]
    time: float = 0.0

    def __post_init__(self) -> None:
        for name, values in self.fields.items():
            if values.shape != (len(self.mesh.points),):
                raise ValueError(f"field {name} has shape {values.shape} on {len(self.mesh.points)} points")


def line_mesh(points: Array) -> Mesh:
    """Each point joined to the next."""
    starts = np.arange(len(points) - 1)
    return Mesh(points.reshape(len(points), -1), np.column_stack([starts, starts + 1]))


def grid_mesh(x: Array, y: Array) -> Mesh:
    """Quads between all pairs (x, y), numbered as an array of shape (len(y), len(x)) is flattened."""
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    number = np.arange(len(points)).reshape(len(y), len(x))
    ring = [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]]
    return Mesh(points, np.stack(ring, axis=-1).reshape(-1, 4))
