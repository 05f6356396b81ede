"""The UFL forms on spectral elements, and the matrices that FFCx's kernels give on one cell."""

from functools import cache
from itertools import combinations_with_replacement, product
from typing import Any

import basix.ufl
import numpy as np
import ufl

from bs_fenicsx.fem import forms, jit
from bs_fenicsx.fem.problem import Array


@cache
def compiled(dimension: int, degree: int) -> tuple[Any, Any, Any, tuple[ufl.Constant, ...]]:
    """The element, the compiled forms of the mass matrix's diagonal and of the operator, and the parameters D, b and c.

    Nodes and quadrature points are the same Gauss-Lobatto points, which makes the mass matrix diagonal.
    """
    cell = "interval" if dimension == 1 else "quadrilateral"
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    element = basix.ufl.element("Lagrange", cell, degree, lagrange_variant=basix.LagrangeVariant.gll_warped)
    space = ufl.FunctionSpace(domain, element)
    parameters = tuple(ufl.Constant(domain, (dimension,) * rank) for rank in (2, 1, 0))
    dx = ufl.Measure("dx", metadata={"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1})
    tensor, drift, decay = parameters
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass, operator = forms.mass(1.0, v) * dx, forms.operator(tensor, drift, decay, u, v) * dx
    return element, jit.compile_form(mass), jit.compile_form(operator), parameters


def derivatives(dimension: int) -> list[tuple[int, ...]]:
    """The axes of each second derivative, and then of each first."""
    return [each for order in (2, 1) for each in combinations_with_replacement(range(dimension), order)]


@cache
def cell_matrix(dimension: int, degree: int, axes: tuple[int, ...]) -> Array:
    """The operator on the unit cell, with nodes in tensor order, where only the derivative along `axes` is in it."""
    element, _, operator, _ = compiled(dimension, degree)
    parameters = [np.zeros((dimension,) * rank) for rank in (2, 1, 0)]
    parameters[2 - len(axes)][axes] = parameters[2 - len(axes)][axes[::-1]] = 1.0
    order = np.lexsort(element.basix_element.points.T[::-1].round(9))
    ffi, tensor = operator.module.ffi, np.zeros((len(order),) * 2)
    corners = np.array([(*corner[::-1], 0.0, 0.0)[:3] for corner in product((0.0, 1.0), repeat=dimension)])
    packed = np.concatenate([each.ravel() for each in parameters])
    out, given, cell = (ffi.from_buffer("double[]", each) for each in (tensor, packed, corners))
    operator.ufcx_form.form_integrals[0].tabulate_tensor_float64(out, ffi.NULL, given, cell, *[ffi.NULL] * 3)
    return tensor[np.ix_(order, order)]
