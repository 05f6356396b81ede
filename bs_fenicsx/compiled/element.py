"""The spectral element on an interval, as the loops take it."""

from functools import cache
from typing import Any

from bs_fenicsx.compiled.library import library
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.cell import cell_matrix


def element_of(degree: int) -> Any:
    """An `Element *`. The operator is linear in D, b and c, and a cell's length only scales each of their parts."""
    return _element_and_arrays(degree)[0]


@cache
def _element_and_arrays(degree: int) -> tuple[Any, list[Any]]:
    ffi, basis, parts = library().ffi, basis_of(degree), [cell_matrix(1, degree, axes) for axes in ((0, 0), (0,), ())]
    tables = (basis.nodes, basis.barycentric, parts[-1].diagonal(), basis.derivative, *(part.T for part in parts))
    arrays = [ffi.new("double[]", each.ravel().tolist()) for each in tables]
    return ffi.new("Element *", (degree, *arrays)), arrays
