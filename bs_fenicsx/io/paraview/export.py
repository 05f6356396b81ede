"""A solved surface as ParaView files, in real asset prices and years from now."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.paraview.frame import Frame, Mesh, grid_mesh, line_mesh
from bs_fenicsx.io.paraview.series import check_output, write_series
from bs_fenicsx.io.sampling import scalar_fields, viewing_axes
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface

_LINE_POINTS = 401
_GRID_POINTS = 121  # each way
_SERIES_STEPS = 20
_SURFACE_STEPS = 100


def write_surface(surface: "Surface", path: PathLike) -> None:
    """Write the time series to `path`; for one asset also NAME_surface and, with early exercise, NAME_boundary."""
    with together(surface.comm):
        if surface.comm.rank == 0:
            check_output(path)
    path = Path(path)
    outputs: dict[Path, Iterable[Frame]]
    if surface.case.assets == 2:
        outputs = {path: _time_series(surface, grid_mesh(*viewing_axes(surface, _GRID_POINTS)))}
    else:
        line = line_mesh(*viewing_axes(surface, _LINE_POINTS))
        outputs = {path: _time_series(surface, line)}
        outputs[path.with_stem(f"{path.stem}_surface")] = _space_time(surface, line)
        if surface.case.contract.exercise != "european" and (boundary := _exercise_boundary(surface)):
            outputs[path.with_stem(f"{path.stem}_boundary")] = [boundary]
    write_series(outputs, surface.comm)


def _time_series(surface: "Surface", mesh: Mesh, steps: int = _SERIES_STEPS) -> Iterator[Frame]:
    for time, sample in surface.frames(mesh.points, steps):
        yield Frame(mesh, scalar_fields(sample), time)


def _space_time(surface: "Surface", line: Mesh) -> Iterator[Frame]:
    """One frame with x = S and y = t. At maturity 0 it has no extent in time, and is the line itself."""
    rows = {frame.time: frame.fields for frame in _time_series(surface, line, _SURFACE_STEPS)}
    times = sorted(rows)
    mesh = grid_mesh(line.points.ravel(), np.array(times)) if len(times) > 1 else line
    yield Frame(mesh, {name: np.concatenate([rows[time][name] for time in times]) for name in rows[times[0]]})


def _exercise_boundary(surface: "Surface") -> Frame | None:
    """The ends of the exercise region as lines with x = S and y = t, or None if it is never best to exercise."""
    times, lower, upper = surface.exercise_boundary()
    spots, years = np.concatenate([lower, upper]), np.tile(times, 2)
    side = np.repeat([-1.0, 1.0], len(times))
    kept = np.flatnonzero(np.isfinite(spots) & (spots > 0))
    if not kept.size:
        return None
    joined = (np.diff(kept) == 1) & (np.diff(side[kept]) == 0) & (surface.case.contract.exercise == "american")
    # A point joined to nothing, as on a Bermudan date, is a line of no length.
    starts = np.flatnonzero(np.append(joined, False) | ~np.insert(joined, 0, False))
    cells = np.column_stack([starts, starts + np.append(joined, False)[starts]])
    mesh = Mesh(np.column_stack([spots[kept], years[kept]]), cells)
    return Frame(mesh, {"spot": spots[kept], "time": years[kept], "side": side[kept]})
