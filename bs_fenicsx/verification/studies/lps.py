"""Zhanatova's test of local projection stabilization:  -1e-8 u'' + u' = f  on (0, 1), with a layer at 1."""

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.fem.problem import Array, Axis, Field, Points, Problem, constant
from bs_fenicsx.io.charts import Curves
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, near
from bs_fenicsx.verification.orders import Orders

EPSILON = 1e-8
CELLS = [5 * 2**level for level in range(7)]
#: By the degree and gamma.
PUBLISHED = {
    (1, 0.1): [5.564e-03, 1.328e-03, 3.419e-04, 8.667e-05, 2.182e-05, 5.472e-06, 1.370e-06],
    (2, 0.06): [1.013e-04, 1.177e-05, 1.506e-06, 1.903e-07, 2.391e-08, 2.996e-09, 3.750e-10],
    (3, 0.05): [9.442e-05, 1.189e-07, 5.488e-09, 3.469e-10, 2.180e-11, 1.367e-12, 8.512e-14],
}
#: The two smallest figures are not far above round-off.
ROUND_OFF = 5e-14


def exact(points: Points) -> Array:
    """Away from the layer."""
    return np.asarray(points[0] + np.expm1(points[0]) - points[0] * (np.e - 1))


#: One implicit step of this length leaves nothing of the mass matrix: it gives the steady state.
PROBLEM = Problem(
    axes=(Axis(0.0, 1.0),),
    duration=1e20,
    coefficients=constant(EPSILON, -1, 0),
    initial=harness.ZERO,
    source=lambda x, _: 2 - np.e + (1 - EPSILON) * np.exp(x[0]),
    dirichlet=harness.ZERO_AT_BOTH_ENDS,
)


def findings() -> Findings:
    rows, errors = [], {}
    for (degree, weight), figures in PUBLISHED.items():
        name = f"r {degree}, gamma {weight:g}"
        errors[name] = [_error(_solution(cells, "orthogonal", degree, weight)) for cells in CELLS]
        for level, (computed, published) in enumerate(zip(errors[name], figures, strict=True), start=1):
            rows.append(near(f"{name}, level {level}", computed, published, 2e-3, ROUND_OFF * (published < 1e-11)))
    orders, x = Orders("cells", CELLS, errors), np.linspace(0, 1, 601)
    stabilized, plain = _solution(21, "orthogonal", 1, 0.1), _solution(21, "lagrange", 1, None)
    lines = {
        "LPS": (x, stabilized(x[None])),
        "plain Galerkin": (x, plain(x[None])),
        "exact": (x[:-1], exact(x[None, :-1])),
    }
    return Findings(
        rows,
        [orders.chart("L2 errors left of 0.7"), Curves("Degree 1 on 21 cells", "x", "u", lines)],
        {"solution": [harness.frame_of(Simplices.between(x), lps=stabilized, galerkin=plain)]},
        {"errors": orders.table("L2 errors left of 0.7")},
    )


def _solution(cells: int, element: str, degree: int, weight: float | None) -> Field:
    steady = Numerics(scheme="theta", theta=1, steps=1, element=element, degree=degree, cells=cells, lps_weight=weight)
    return harness.solved(PROBLEM, steady)


def _error(solution: Field) -> float:
    (vertices,) = solution.vertices
    return harness.l2_error(solution, exact, Simplices.between(vertices[vertices < 0.7 - 1e-9]), gauss_rule(1, 17))
