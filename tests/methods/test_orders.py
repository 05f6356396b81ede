"""Manufactured solutions converge at the orders that theory gives, in space and in time, each measured alone."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Axis, Coefficients, Dirichlet, Piecewise, Problem
from bs_fenicsx.methods.schemes import dg1
from bs_fenicsx.methods.spaces import lagrange as mesh_space
from bs_fenicsx.methods.spaces.orthogonal import OrthogonalSpace, orthogonal
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule
from bs_fenicsx.stepping import sdirk4
from bs_fenicsx.verification import harness

DIFFUSION, DRIFT = np.array([[0.3, -0.12], [-0.12, 0.2]]), np.array([0.4, -0.3])
WAVES = {1: np.array([3.5]), 2: np.array([2.0, 3.0])}


def wave(x):
    """A function of space, with its gradient and Hessian."""
    k = WAVES[len(x)]
    return (
        np.sin(k @ x + 0.5),
        np.outer(k, np.cos(k @ x + 0.5)),
        -np.multiply.outer(np.outer(k, k), np.sin(k @ x + 0.5)),
    )


def bowl(x):
    """One that elements of degree 2 hold exactly, so that only the steps err."""
    total = x.sum(axis=0)
    return 1 + total**2, 2 * total + 0 * x, np.full((len(x), *x.shape), 2.0)


def manufactured(dimension, shape, pace, varying, moving=False):
    """The problem whose solution is pace(t) shape(x), and that solution at its end. `pace` gives its slope too."""

    def coefficients(x, t):
        diffusion, drift = DIFFUSION[:dimension, :dimension], DRIFT[:dimension]
        if not varying:
            return Coefficients(diffusion, drift, np.array(0.5))
        factor = (1 + x[0] * x[-1] / 2) * (1 + t * moving)
        return Coefficients(np.multiply.outer(diffusion, factor), np.outer(drift, 1 - x[0] / 2), 0.5 + x[-1])

    def source(x, t):
        (value, gradient, hessian), (size, slope) = shape(x), pace(t)
        diffusion, drift, decay = coefficients(x, t)
        second, first = (diffusion.T * hessian.T).sum(axis=(1, 2)), (drift.T * gradient.T).sum(axis=1)
        return slope * value - size * (second + first - decay * value)

    problem = Problem(
        (Axis(0.0, 1.0),) * dimension,
        1.0,
        coefficients if varying else coefficients(None, 0),
        Piecewise(lambda x: pace(0.0)[0] * shape(x)[0]),
        steady=not moving,
        source=source,
        dirichlet=Dirichlet(tuple(product(range(dimension), (0, 1))), lambda x, t: pace(t)[0] * shape(x)[0], False),
    )
    return problem, lambda x: pace(1.0)[0] * shape(x)[0]


def error(problem, exact, numerics):
    solution = harness.solved(problem, numerics)
    mesh, rule = Simplices.between(*solution.vertices), gauss_rule(problem.dimension, 12)
    return harness.l2_error(solution, exact, mesh, rule)


def in_space(dimension, varying, cells, **keys):
    """The order, and the finer error. The solution is linear in t, which a few implicit steps follow exactly."""
    problem, exact = manufactured(dimension, wave, lambda t: (1 + t, 1.0), varying)
    numerics = Numerics(scheme="theta", theta=1, steps=4, **keys)
    coarse, fine = (error(problem, exact, replace(numerics, cells=n)) for n in (cells, 2 * cells))
    return np.log2(coarse / fine), fine


def in_time(dimension, steps, moving=False, **keys):
    problem, exact = manufactured(dimension, bowl, lambda t: (np.cos(2 * t), -2 * np.sin(2 * t)), True, moving)
    numerics = Numerics(**{"element": "lagrange", "degree": 2, "cells": 2, **keys})
    coarse, fine = (error(problem, exact, replace(numerics, steps=n)) for n in (steps, 2 * steps))
    return np.log2(coarse / fine), fine


SPACES = [
    *((d, 16, {"element": element, "degree": 1}, 2) for d in (1, 2) for element in ("spectral", "lagrange")),
    *((d, 8, {"element": element, "degree": 2}, 3) for d in (1, 2) for element in ("spectral", "lagrange")),
    (1, 4, {"degree": 4}, 5),
    (2, 4, {"degree": 4}, 5),
    (1, 2, {"degree": 8}, 9),
    (2, 2, {"degree": 8}, 9),
    (1, 8, {"element": "lagrange", "degree": 3}, 4),
    (1, 16, {"element": "spline", "degree": 3}, 4),
    (1, 16, {"element": "orthogonal", "degree": 1}, 2),
    (1, 8, {"element": "orthogonal", "degree": 3, "lps_weight": 0.05}, 4),
    *((d, 16, {"method": "finite-difference", "degree": 1}, 2) for d in (1, 2)),
    (1, 256, {"method": "finite-difference", "degree": 1, "convection": "upwind"}, 1),
]  # fmt: skip


@pytest.mark.parametrize("varying", [False, True], ids=["constant", "varying"])
@pytest.mark.parametrize(("dimension", "cells", "keys", "expected"), SPACES, ids=str)
def test_order_in_space(dimension, cells, keys, expected, varying):
    order, fine = in_space(dimension, varying, cells, **keys)
    assert order == pytest.approx(expected, abs=0.15 if expected < 9 else 0.4)
    assert fine < 3 * (2 * cells) ** -expected


@pytest.mark.parametrize("moving", [False, True], ids=["steady", "moving"])
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"scheme": "sdirk4"}, 4),
        ({"scheme": "bdf"}, 4),
        ({"scheme": "dg1"}, 3),
        ({"scheme": "dg1", "element": "spectral", "degree": 4, "cells": 1}, 3),
        ({"scheme": "theta"}, 2),
        ({"scheme": "theta", "damping_steps": 2}, 2),
        ({"scheme": "theta", "theta": 1}, 1),
        ({"scheme": "theta", "theta": 0.75}, 1),
        ({"scheme": "imex"}, 1),
        ({"scheme": "characteristics"}, 1),
    ],
    ids=str,
)
def test_order_in_time(keys, expected, dimension, moving):
    # With boundary values that change, the stages of sdirk4 reach its order only where a step is not stiff.
    steps, cells = (128, 1) if keys["scheme"] == "sdirk4" else (64, 2)
    order, fine = in_time(dimension, steps, moving, **{"cells": cells} | keys)
    assert order == pytest.approx(expected, abs=0.25)
    assert fine < 100 * (2 * steps) ** -expected


def test_a_wrong_weight_in_a_tableau_shows(monkeypatch):
    monkeypatch.setattr(dg1, "_STAGES", (0.34, 1.0))
    assert in_time(1, 64, scheme="dg1")[0] < 1.5
    monkeypatch.setattr(sdirk4, "_BUTCHER", sdirk4._BUTCHER + 1e-3 * np.eye(5, k=-1))
    monkeypatch.setattr(sdirk4, "_tableau", sdirk4._tableau.__wrapped__)
    assert in_time(1, 64, scheme="sdirk4")[0] < 1.5


def test_a_dropped_mixed_term_shows():
    problem, exact = manufactured(2, wave, lambda t: (1 + t, 1.0), varying=False)
    broken = replace(problem, coefficients=problem.coefficients._replace(diffusion=DIFFUSION * np.eye(2)))
    numerics = Numerics(scheme="theta", theta=1, steps=4, degree=4, cells=8)
    assert error(broken, exact, numerics) > 1000 * error(problem, exact, numerics)


@pytest.mark.parametrize("degree", [1, 3])
def test_the_orthogonal_element_has_a_diagonal_mass_matrix(degree):
    space = OrthogonalSpace(np.array([0.0, 0.3, 1.0, 1.2]), degree)
    assert space.dofs == 3 * (degree + 1) + 1
    assert dg1.is_diagonal(space.mass)
    space.destroy()
    consistent = mesh_space.MeshSpace(None, Simplices.between(np.arange(4.0)), mesh_space.lagrange(1, degree))
    assert not dg1.is_diagonal(consistent.mass)
    consistent.destroy()


@pytest.mark.parametrize("degree", [1, 2, 5, 12])
def test_the_orthogonal_basis_is_orthogonal_at_any_degree(degree):
    points, weights = gauss_rule(1, 2 * degree + 4)
    values = orthogonal(degree).basix_element.tabulate(0, points)[0, :, :, 0]
    mass = values.T * weights @ values
    assert np.abs(mass - np.diag(mass.diagonal())).max() < 1e-14
