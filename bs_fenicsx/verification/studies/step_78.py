"""deal.II's step-78: the Black-Scholes operator on [0, 1] with the manufactured solution V = 6 - S^2 - t^2."""

from dataclasses import replace

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Field, Piecewise, Points, Problem
from bs_fenicsx.io.charts import LevelLines
from bs_fenicsx.io.paraview import Frame, grid_mesh
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, near
from bs_fenicsx.verification.orders import Orders

VOL, RATE, STEPS = 0.2, 0.05, 5000
CELLS = [1, 2, 4, 8, 16, 32, 64, 128]
PUBLISHED = {
    "L2": [1.667e-01, 3.906e-02, 9.679e-03, 2.405e-03, 5.967e-04, 1.457e-04, 3.307e-05, 5.016e-06],
    "H1": [5.774e-01, 2.889e-01, 1.444e-01, 7.218e-02, 3.609e-02, 1.804e-02, 9.022e-03, 4.511e-03],
    "max": [2.222e-01, 5.380e-02, 1.357e-02, 3.419e-03, 8.597e-04, 2.155e-04, 5.388e-05, 1.342e-05],
}
CALL = {"payoff": "call", "spot": 0.5, "strike": 0.5, "rate": RATE, "vol": VOL, "s_max": 1}


def exact(points: Points, time: float = 1.0) -> Array:
    return np.asarray(6 - points[0] ** 2 - time**2)


PROBLEM = Problem(
    axes=(Axis(0.0, 1.0),),
    duration=1.0,
    coefficients=lambda s, _: Coefficients((VOL * s[None]) ** 2 / 2, RATE * s, np.array(RATE)),
    initial=harness.ZERO,
    source=lambda s, t: (VOL**2 + 2 * RATE) * s[0] ** 2 + RATE * exact(s, t) - 2 * t,
    dirichlet=Dirichlet(((0, 0), (0, 1)), exact, steady=False),
)


def findings() -> Findings:
    norms = [_errors(_solution(cells), cells) for cells in CELLS]
    orders = Orders("cells", CELLS, dict(zip(PUBLISHED, zip(*norms, strict=True), strict=True)))
    rows = [
        near(f"{norm} error, {cells} cell{'s' * (cells > 1)}", computed, published, relative=2e-3)
        for norm, figures in PUBLISHED.items()
        for cells, computed, published in zip(CELLS, orders.errors[norm], figures, strict=True)
    ]
    surface = _call_surface()
    return Findings(
        rows,
        [orders.chart(), LevelLines("The call, strike 0.5", "S", "time to maturity", surface)],
        {"surface": [surface]},
        {
            "errors": orders.table("Errors at t = 1", rates=False),
            "rates": orders.table("Reduction ratios, and their log2"),
        },
    )


def _solution(cells: int) -> Field:
    numerics = Numerics(scheme="imex", element="lagrange", degree=1, cells=cells, steps=STEPS)
    with harness.uniform_space(PROBLEM, numerics) as space:
        start = harness.interpolant(space, lambda points: exact(points, 0.0))
        return harness.solved(replace(PROBLEM, initial=Piecewise(start)), numerics, space)


def _errors(solution: Field, cells: int) -> tuple[float, float, float]:
    """As deal.II takes them: two Gauss points a cell, and for the maximum four equally spaced ones."""
    mesh, rule = Simplices.between(*solution.vertices), gauss_rule(1, 3)
    spaced = np.linspace(0, 1, 3 * cells + 1)[None]
    return (
        harness.l2_error(solution, exact, mesh, rule),
        harness.h1_error(solution, lambda points: -2 * points, mesh, rule),
        float(np.abs(solution(spaced) - exact(spaced)).max()),
    )


def _call_surface() -> Frame:
    spots, times = np.linspace(0, 1, 129), np.linspace(0, 1, 11)
    runs = [harness.option(CALL, maturity=time, scheme="imex", degree=1, cells=128, steps=50) for time in times]
    return Frame(grid_mesh(spots, times), {"price": np.concatenate([harness.prices_of(run, spots) for run in runs])})
