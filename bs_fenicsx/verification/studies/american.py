"""Printems's American put by each obstacle solver, and the gradient iteration on his stationary model problem."""

from dataclasses import replace
from functools import partial

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Array, Axis, Field, Points, Problem, constant
from bs_fenicsx.io.charts import Curves
from bs_fenicsx.methods.chosen_scheme import method_on
from bs_fenicsx.methods.schemes import projected_gradient
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.stepping.march import march
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, Row, claimed, near

PUT = {"payoff": "put", "exercise": "american", "spot": 10, "strike": 10, "maturity": 1, "rate": 0.1, "vol": 0.2}
PUT |= {"s_max": 20, "cells": 200, "steps": 100}
EXACT = 0.48162798
ELEMENTS = {"degree 1": {"element": "lagrange", "degree": 1}, "splines": {"element": "spline", "degree": 3}}
METHODS = {
    "active set, degree 1": {"obstacle": "active-set", "scheme": "theta", **ELEMENTS["degree 1"]},
    "projected LU, degree 1": {"obstacle": "projected-lu", "scheme": "theta", **ELEMENTS["degree 1"]},
    **{
        f"projected gradient, {name}": {"obstacle": "projected-gradient", "scheme": "imex", **keys}
        for name, keys in ELEMENTS.items()
    },
}


def cap(points: Points, _time: float = 0.0) -> Array:
    return np.asarray(0.5 - 2 * points[0] ** 2)


def taut_string(points: Points) -> Array:
    """The model problem's solution: the cap, and its tangents through the ends."""
    leaves, x = 1 - 3**0.5 / 2, np.abs(points[0])
    return np.where(x < leaves, cap(points), 4 * leaves * (1 - x))


#: -u'' >= 0 and u >= cap. One implicit step of this length gives the steady state.
MODEL = Problem(
    axes=(Axis(-1.0, 1.0),),
    duration=1e20,
    coefficients=constant(1, 0, 0),
    initial=harness.ZERO,
    dirichlet=harness.ZERO_AT_BOTH_ENDS,
    obstacle=cap,
)
MODEL_CELLS = 40


def findings() -> Findings:
    runs = {name: harness.option(PUT | keys) for name, keys in METHODS.items()}
    rows = [near(f"{name}, beside the exact value", harness.price_of(run), EXACT, 1e-3) for name, run in runs.items()]
    x, histories, shapes = np.linspace(-1, 1, 401), {}, {}
    for name, keys in ELEMENTS.items():
        shapes[name], errors = _iterate(Numerics(scheme="theta", theta=1, steps=1, cells=MODEL_CELLS, **keys))  # type: ignore[arg-type]
        histories[name] = np.arange(1, len(errors) + 1), errors
        worst = np.abs(shapes[name](x[None]) - taut_string(x[None])).max()
        rows.append(Row(f"model problem, {name}: iterations to an error of 1e-6", float(np.argmax(errors < 1e-6) + 1)))
        rows.append(
            claimed(f"model problem, {name}: largest error, to be under h^2", worst, worst < (2 / MODEL_CELLS) ** 2)
        )

    spots = np.linspace(6, 14, 161)
    prices = {
        "price": harness.prices_of(runs["projected gradient, splines"], spots),
        "payoff": np.maximum(10 - spots, 0),
    }
    above = x[np.abs(x) <= 0.5]
    model = {name: (x, shape(x[None])) for name, shape in shapes.items()} | {"obstacle": (above, cap(above[None]))}
    charts = [
        Curves("The put", "S", "price", {name: (spots, each) for name, each in prices.items()}),
        Curves("The model problem", "x", "u", model),
        Curves("Projected gradient on it", "iteration", "distance from the limit", histories, log="y"),
    ]
    frame = harness.frame_of(Simplices.between(x), degree_1=shapes["degree 1"], splines=shapes["splines"], obstacle=cap)
    return Findings(rows, charts, {"model": [frame]})


def _iterate(numerics: Numerics) -> tuple[Field, Array]:
    """The model problem's solution, and each iterate's distance from the last."""
    iterates: list[Array] = []
    watched = partial(projected_gradient.solve, watch=iterates.append)
    with harness.uniform_space(MODEL, numerics) as space:
        solution = march(MODEL, replace(method_on(space, numerics, MODEL), obstacle=watched))
    distances = np.abs(np.array(iterates) - iterates[-1]).max(axis=1)
    return solution, distances[distances > 1e-9]
