"""The cases of a convergence study. All are read, and so checked, before any is solved."""

from collections.abc import Mapping, Sequence

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.read import read_case
from bs_fenicsx.errors import InputError

REFINABLE = ("cells", "degree", "steps")
#: Where a refined key is not given: its first value, in one dimension and in two.
_FIRST = {"cells": (16, 4), "degree": (1, 1), "steps": (8, 8)}
#: Where the keys leave it open while something else is refined. A high degree would be at round-off too soon.
_HELD_DEGREE, _HELD_CELLS = 2, (16, 12)


def refinements(keys: Mapping[str, object], refined: Sequence[str], levels: int) -> list[Case]:
    """Cells and steps double from each level to the next, and the degree rises by one."""
    case = read_case(keys)
    numerics, held, index = case.numerics, dict[str, object](), case.market.dimension - 1
    if "degree" in refined and (numerics.method == "finite-difference" or numerics.element == "spline"):
        fixed = "element spline" if numerics.element else "method finite-difference"
        raise InputError(f"refine degree does not apply to {fixed}, whose degree is fixed")
    if "cells" in refined and numerics.max_vertices:
        raise InputError("refine cells does not apply with max_vertices, which fixes the size of the mesh")
    if "cells" in refined and numerics.degree is None:
        held["degree"] = _HELD_DEGREE
    if "degree" in refined and numerics.cells is None:
        held["cells"] = _HELD_CELLS[index]
    if "steps" in refined and numerics.scheme is None:
        held["scheme"] = "bdf" if case.contract.exercise == "american" else "sdirk4"  # the exponential has no order
    first = {name: (keys.get(name) and getattr(numerics, name)) or _FIRST[name][index] for name in refined}

    def at(level: int) -> dict[str, int]:
        return {name: size + level if name == "degree" else size << level for name, size in first.items()}

    cases = []
    for level in range(levels):
        try:
            cases.append(read_case({**keys, **held, **at(level)}))
        except InputError as error:
            raise InputError(f"levels {levels} is too many: {error}" if level else str(error)) from None
    return cases
