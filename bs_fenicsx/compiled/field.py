"""A piecewise polynomial on a line, as the compiled loops leave it."""

from typing import Any

import numpy as np

from bs_fenicsx.compiled.library import library
from bs_fenicsx.fem.problem import Array, Contact, Points


class LineField:
    """`mesh` is a `Mesh *` of these `vertices`, and `values` are those at its nodes."""

    __slots__ = ("_mesh", "_values", "contact", "vertices")
    jump_integral = None

    def __init__(self, mesh: Any, vertices: Array, values: Array, contact: Contact | None = None) -> None:
        self._mesh, self._values, self.vertices, self.contact = mesh, values, (vertices,), contact

    def __call__(self, points: Points) -> Array:
        return self.derivatives(points)[0]

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        module, count = library(), points.shape[1]
        jet, doubles = np.empty((3, count)), module.ffi.from_buffer
        x = np.ascontiguousarray(points, dtype=float)
        module.lib.evaluate(
            self._mesh, doubles("double[]", self._values), count, doubles("double[]", x), doubles("double[]", jet)
        )
        return jet[0], jet[1, :, None], jet[2, :, None, None]

    def edges(self) -> Array:
        return np.column_stack([self.vertices[0][:-1], self.vertices[0][1:]])[..., None]
