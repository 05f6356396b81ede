"""A solved surface as ParaView files, in real asset prices and years from now."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.paraview.adapted import adapted_meshes
from bs_fenicsx.io.paraview.frame import Frame, Mesh, grid_mesh, line_mesh
from bs_fenicsx.io.paraview.series import check_output, write_series
from bs_fenicsx.io.sampling import boundary_stretches, closed_ends, scalar_fields, viewing_axes
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from bs_fenicsx.pricing.result import Progress
    from bs_fenicsx.pricing.surface import Surface

_LINE_POINTS = 401
_GRID_POINTS = 121  # each way
_STEPS = {1: 40, 2: 10}  # by the dimension; each is a solve


def write_surface(surface: "Surface", path: PathLike, progress: "Progress | None" = None) -> None:
    """Write the time series to `path`; in one dimension also NAME_surface and NAME_boundary, with adapt NAME_mesh."""
    with together(surface.comm):
        if surface.comm.rank == 0:
            check_output(path)
    path = Path(path)
    outputs: dict[Path, Iterable[Frame]]
    if surface.case.market.dimension == 2:
        outputs = {path: _time_series(surface, grid_mesh(*viewing_axes(surface, _GRID_POINTS)), progress)}
        if surface.case.numerics.adapt and surface.run.solved:
            outputs[path.with_stem(f"{path.stem}_mesh")] = adapted_meshes(surface)
    else:
        line = line_mesh(*viewing_axes(surface, _LINE_POINTS))
        frames = list(_time_series(surface, line, progress))  # 1 MB at most, and the (S, t) surface needs them all
        outputs = {path: frames, path.with_stem(f"{path.stem}_surface"): [_space_time(frames)]}
        if boundary := _exercise_boundary(surface):
            outputs[path.with_stem(f"{path.stem}_boundary")] = [boundary]
    write_series(outputs, surface.comm)


def _time_series(surface: "Surface", mesh: Mesh, progress: "Progress | None") -> Iterator[Frame]:
    steps = _STEPS[surface.case.market.dimension]
    for done, (time, sample) in enumerate(surface.frames(mesh.points, steps)):
        if progress:
            progress("writing", done / steps)
        yield Frame(mesh, scalar_fields(sample), time)


def _space_time(frames: list[Frame]) -> Frame:
    """One frame with x = S and y = t. At maturity 0 it has no extent in time, and is the line itself."""
    today, *later = rows = sorted(frames, key=lambda frame: frame.time)
    if not later:
        return today
    mesh = grid_mesh(today.mesh.points.ravel(), np.array([row.time for row in rows]))
    return Frame(mesh, {name: np.concatenate([row.fields[name] for row in rows]) for name in today.fields})


def _exercise_boundary(surface: "Surface") -> Frame | None:
    """The ends of the exercise region as lines with x = S and y = t, or None if it is never best to exercise."""
    rows: list[tuple[float, float, float]] = []
    cells: list[tuple[int, int]] = []
    for stretch in boundary_stretches(surface):
        for side, spots in zip((-1.0, 1.0), closed_ends(stretch).T, strict=True):
            for index in np.flatnonzero(np.isfinite(spots)):
                # The first point of a run is a line of no length, so that a Bermudan date shows too.
                joined = index > 0 and np.isfinite(spots[index - 1])
                cells.append((len(rows) - 1 if joined else len(rows), len(rows)))
                rows.append((spots[index], stretch[index, 0], side))
    if not rows:
        return None
    table = np.array(rows)
    return Frame(Mesh(table[:, :2], np.array(cells)), dict(zip(("spot", "time", "side"), table.T, strict=True)))
