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
def cell_matrices(degree: int) -> tuple[Array, list[Array]]:
    """On the unit cell, by node: the mass, which is diagonal, and the operator where one of D, b and c is 1."""
    element, mass, operator, _ = grid.compiled(1, degree)
    order = np.argsort(element.basix_element.points[:, 0])
    parts = [_on_one_cell(operator, unit, (degree + 1,) * 2)[np.ix_(order, order)] for unit in np.eye(3)]
    return _on_one_cell(mass, np.zeros(1), (degree + 1,))[order], parts


@cache
def _element_and_arrays(degree: int) -> tuple[Any, list[Any]]:
    ffi, basis, (weights, parts) = library().ffi, basis_of(degree), cell_matrices(degree)
    tables = (basis.nodes, basis.barycentric, weights, basis.derivative, *(part.T for part in parts))
    arrays = [ffi.new("double[]", each.ravel().tolist()) for each in tables]
    return ffi.new("Element *", (degree, *arrays)), arrays


def _on_one_cell(form: Any, constants: Array, shape: tuple[int, ...]) -> Array:
    ffi, tensor = form.module.ffi, np.zeros(shape)
    out, given, cell = (ffi.from_buffer("double[]", each) for each in (tensor, constants, _UNIT_CELL))
    form.ufcx_form.form_integrals[0].tabulate_tensor_float64(out, ffi.NULL, given, cell, *[ffi.NULL] * 3)
    return tensor
