"""The spectral element on an interval, with the matrices that FFCx's kernels of the UFL forms give on one cell."""

from functools import cache
from typing import Any

import numpy as np

from bs_fenicsx.compiled.library import library
from bs_fenicsx.fem import grid
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.problem import Array

_UNIT_CELL = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0]])


def element_of(degree: int) -> Any:
    """An `Element *`. The operator is linear in D, b and c, and a cell's length only scales each of their parts."""
    return _element_and_arrays(degree)[0]


@cache
def _element_and_arrays(degree: int) -> tuple[Any, list[Any]]:
    element, mass, operator, _ = grid.compiled(1, degree)
    ffi, basis, order = library().ffi, basis_of(degree), np.argsort(element.basix_element.points[:, 0])
    parts = [_on_one_cell(operator, unit, (degree + 1,) * 2)[np.ix_(order, order)].T for unit in np.eye(3)]
    weights = _on_one_cell(mass, np.zeros(1), (degree + 1,))[order]
    tables = (basis.nodes, basis.barycentric, weights, basis.derivative, *parts)
    arrays = [ffi.new("double[]", each.ravel().tolist()) for each in tables]
    return ffi.new("Element *", (degree, *arrays)), arrays


def _on_one_cell(form: Any, constants: Array, shape: tuple[int, ...]) -> Array:
    ffi, tensor = form.module.ffi, np.zeros(shape)
    out, given, cell = (ffi.from_buffer("double[]", each) for each in (tensor, constants, _UNIT_CELL))
    form.ufcx_form.form_integrals[0].tabulate_tensor_float64(out, ffi.NULL, given, cell, *[ffi.NULL] * 3)
    return tensor
