"""The meshes of an adaptive solve, in real asset prices."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bs_fenicsx.io.paraview.frame import Frame, Mesh

if TYPE_CHECKING:
    from bs_fenicsx.pricing.run import Run
    from bs_fenicsx.pricing.surface import Surface

_STEPS = 5  # each is a solve


def adapted_meshes(surface: "Surface") -> Iterator[Frame]:
    """The mesh that the solver ends on for each of a few times, with the price at its vertices."""
    for years, run in surface.runs(_STEPS):
        if frame := last_mesh(run, years):
            yield frame


def last_mesh(run: "Run", years: float = 0.0) -> Frame | None:
    """None where the run needed no mesh, as at maturity."""
    mesh = getattr(run.field, "mesh", None)
    if mesh is None:
        return None
    spots = run.chart(mesh.points.T)
    return Frame(Mesh(spots, mesh.cells), {"price": run.quote(spots).price}, years)
