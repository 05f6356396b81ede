"""FreeFEM's heat equation  u_t - 0.01 lap u = f  on the unit square, with the solution t x^4."""

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Array, Axis, Dirichlet, Field, Points, Problem, constant
from bs_fenicsx.io.charts import LevelLines
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, near

CONDUCTIVITY, CELLS, STEP = 0.01, 16, 0.1
SQUARE, SIDES = (Axis(0.0, 1.0), Axis(0.0, 1.0)), ((0, 0), (0, 1), (1, 0), (1, 1))
EDGE_MIDPOINTS = np.array([[0.5, 0.0], [0.5, 0.5], [0.0, 0.5]]), np.full(3, 1 / 6)
#: The L2 error at two times. The source prints the first pair; the second is FreeFEM 4.11's with an exact rule.
PUBLISHED = {
    "edge midpoints": (EDGE_MIDPOINTS, {0.1: 0.000213269, 3.0: 0.00628589}),
    "exact integration": (gauss_rule(2, 8), {0.1: 0.00019068, 3.0: 0.0055947}),
}


def exact(points: Points, time: float) -> Array:
    return time * points[0] ** 4


def findings() -> Findings:
    mesh = Simplices.between(*[np.linspace(0, 1, CELLS + 1)] * 2)
    solutions = {time: _solution(time) for time in (0.1, 3.0)}
    rows = []
    for name, (rule, figures) in PUBLISHED.items():
        for time, published in figures.items():
            error = harness.l2_error(solutions[time], lambda x, t=time: exact(x, t), mesh, rule)  # type: ignore[misc]
            rows.append(near(f"L2 error at t {time:g}, {name}", error, published, relative=2e-3))
    frames = [harness.frame_of(mesh, time, u=solution) for time, solution in solutions.items()]
    errors = harness.frame_of(mesh, error=lambda points: solutions[3.0](points) - exact(points, 3.0))
    charts = [LevelLines("Solution at t 3", "x", "y", frames[-1]), LevelLines("Error at the nodes", "x", "y", errors)]
    return Findings(rows, charts, {"solution": frames})


def _solution(duration: float) -> Field:
    def source(points: Points, time: float) -> Array:
        return harness.interpolant(space, lambda x: x[0] ** 4 - 12 * CONDUCTIVITY * time * x[0] ** 2)(points)

    heat = constant(CONDUCTIVITY * np.eye(2), [0, 0], 0)
    problem = Problem(SQUARE, duration, heat, harness.ZERO, source=source, dirichlet=Dirichlet(SIDES, exact, False))
    numerics = Numerics(
        scheme="theta", theta=1, element="lagrange", degree=1, cells=CELLS, steps=round(duration / STEP)
    )
    with harness.uniform_space(problem, numerics) as space:
        return harness.solved(problem, numerics, space)
