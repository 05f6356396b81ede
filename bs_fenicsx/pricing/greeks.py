"""The Greeks that take more solves than the price: which are wanted, and refining them until they settle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.estimate import GREEK_SLACK, is_notable
from bs_fenicsx.pricing.refinement import MOST_LEVELS, MOST_WORK_FOR_GREEKS
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.second_order import SecondOrder, widened
from bs_fenicsx.pricing.sensitivities import Sensitivities

#: Beyond this a second difference gains more round-off than it loses error.
_FINEST_TOL = 1e-7


class MoreGreeks(NamedTuple):
    """Is read at spots, and under Heston's model at any `variances`. `doubt` names those that did not settle."""

    parts: tuple[Sensitivities | SecondOrder, ...] = ()
    doubt: str = ""

    def __call__(self, spots: Array, variances: Array | None = None) -> dict[str, Array]:
        return {name: values for part in self.parts for name, values in part(spots, variances).items()}


NO_MORE = MoreGreeks()


def rough_greeks(run: Run) -> MoreGreeks:
    """On the run's own level."""
    case = run.case
    if case.numerics.greeks == "full":
        return MoreGreeks((Sensitivities(run), SecondOrder(Run(case, widened(case, run.request), run.comm))))
    return MoreGreeks((Sensitivities(run),)) if case.numerics.greeks == "all" else NO_MORE


def settled_greeks(run: Run, spots: Array, progress: Progress | None) -> MoreGreeks:
    """From an accepted run, or from finer ones while they still change at `spots`."""
    if run.case.numerics.greeks not in ("all", "full"):
        return NO_MORE
    first = Sensitivities(run, progress)
    # A bump moves a free boundary past nodes, and dividing by it magnifies that part of the error.
    if run.method.obstructed and not run.case.numerics.is_chosen and _is_cheap(run):
        first, _ = _refined(first, run, spots, progress)
    if run.case.numerics.greeks == "all":
        return MoreGreeks((first,))
    second, changes = _second_order(run, spots, progress)
    return MoreGreeks((first, second), _doubt(changes, run.case.numerics.tol))


def _second_order(run: Run, spots: Array, progress: Progress | None) -> tuple[SecondOrder, dict[str, float]]:
    """They are always held against others: the level's before, or for a user's method the default's."""
    numerics = replace(run.case.numerics, tol=max(run.case.numerics.tol, _FINEST_TOL))
    case = replace(run.case, numerics=numerics)
    request = widened(case, run.request)
    if not case.numerics.is_chosen:
        coarse = Run(case, request._replace(level=request.level - 1), run.comm, progress)
        return _refined(SecondOrder(coarse, progress), coarse, spots, progress)
    default = replace(case, numerics=Numerics(tol=case.numerics.tol))
    chosen, reference = (
        SecondOrder(Run(each, request._replace(level=level), run.comm, progress), progress)
        for each, level in ((case, request.level), (default, 1))
    )
    return chosen, _changes(chosen, reference, spots)


def _refined[Part: (Sensitivities, SecondOrder)](
    coarse: Part, run: Run, spots: Array, progress: Progress | None
) -> tuple[Part, dict[str, float]]:
    """At least one level finer, with the last changes."""
    while True:
        run = run.finer(progress)
        fine = type(coarse)(run, progress)
        changes, allowed = _changes(coarse, fine, spots), GREEK_SLACK * run.case.numerics.tol / 2
        if not (_is_cheap(run) and any(change > allowed for change in changes.values())):
            return fine, changes
        coarse = fine


def _is_cheap(run: Run) -> bool:
    return run.method.work < MOST_WORK_FOR_GREEKS and run.request.level < MOST_LEVELS


def _changes[Part: (Sensitivities, SecondOrder)](rough: Part, fine: Part, spots: Array) -> dict[str, float]:
    """The largest of each Greek, relative to its size. NaN if it has no value."""
    before, floors = rough(spots), fine.floors(spots)
    changes = {}
    for name, values in fine(spots).items():
        moved = np.abs(values - np.nan_to_num(before[name]))
        changes[name] = float((moved / np.maximum(np.abs(values), floors[name]).clip(1e-300)).max())
    return changes


def _doubt(changes: dict[str, float], tol: float) -> str:
    if missing := [name for name, change in changes.items() if np.isnan(change)]:
        return f"no {' or '.join(missing)} is given: at a vol, spot or maturity of 0 the price need not be smooth"
    off = [f"{name} may be off by {change:.0%}" for name, change in changes.items() if is_notable(change, tol)]
    return f"some Greeks did not settle: {', '.join(off)}" if off else ""
