"""Where the theta scheme is stable: FreeFEM's sweep of theta on triangles, and Printems's explicit differences."""

import warnings

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.fem.problem import Array, Axis, Field, Piecewise, Points, Problem, constant
from bs_fenicsx.fem.system import System
from bs_fenicsx.io.charts import Curves
from bs_fenicsx.methods.schemes.stability import longest_stable_step
from bs_fenicsx.methods.spaces.simplices import Simplices, gauss_rule
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, Row, Table, near

THETAS = [tenths / 10 for tenths in range(11)]
#: Steps to a unit of time, and whether the source finds that stable.
EXPLICIT = {22000: True, 18000: False}
DIFFERENCES = Numerics(method="finite-difference", scheme="theta", theta=0, cells=100, steps=15)


def exact(points: Points, time: float = 3.0) -> Array:
    return time * (points[0] * (1 - points[0])) ** 2


#: u_t - lap u + u = f, with a natural boundary.
REACTION = Problem(
    axes=(Axis(0.0, 1.0), Axis(0.0, 1.0)),
    duration=3.0,
    coefficients=constant(np.eye(2), [0, 0], 1),
    initial=harness.ZERO,
    source=lambda x, t: exact(x, 1 + t) - t * (2 - 12 * x[0] + 12 * x[0] ** 2),
)


def plateau(frequency: int) -> Problem:
    """u_t = u_xx from 1 on [0.25, 0.75], for 15 steps."""
    data = Piecewise(lambda x: (np.abs(x[0] - 0.5) < 0.25 + 1e-9).astype(float))
    return Problem((Axis(0.0, 1.0),), 15 / frequency, constant(1, 0, 0), data, dirichlet=harness.ZERO_AT_BOTH_ENDS)


def findings() -> Findings:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # instability is what is being shown
        errors = [_error(theta) for theta in THETAS]
        explicit = {frequency: harness.solved(plateau(frequency), DIFFERENCES) for frequency in EXPLICIT}
    # The solution is linear in t, so every theta has the same error, that of the mesh, unless a mode grows.
    steady = [error < 1.1 * errors[-1] for error in errors]
    rows = [_verdict(f"elements, theta {t:g}", each, t >= 0.5) for t, each in zip(THETAS, steady, strict=True)]
    x = np.linspace(0, 1, 101)
    for frequency, solution in explicit.items():
        bounded = np.abs(solution(x[None])).max() <= 1 + 1e-12
        rows.append(_verdict(f"differences, step 1/{frequency}", bounded, EXPLICIT[frequency]))
    with harness.uniform_space(plateau(1), DIFFERENCES) as space:
        limit = longest_stable_step(System(plateau(1), space), theta=0.0)
    rows.append(near("differences, longest stable step, h^2 / 2", limit, 0.01**2 / 2, relative=2e-3))

    profiles = {f"step 1/{frequency}": (x, solution(x[None])) for frequency, solution in reversed(explicit.items())}
    charts = [
        Curves("Elements, step 0.1", "theta", "relative L2 error at t 3", {"12 x 12": (THETAS, errors)}, log="y"),
        Curves("Explicit differences, 15 steps", "x", "u", profiles),
    ]
    frame = harness.frame_of(Simplices.between(x), stable=explicit[22000], unstable=explicit[18000])
    lines = [(f"{theta:g}", f"{error:.3e}") for theta, error in zip(THETAS, errors, strict=True)]
    table = Table("Elements: the error at t 3, or where it passed 1e60", ("theta", "relative L2 error"), lines)
    return Findings(rows, charts, {"differences": [frame]}, {"errors": table})


def _verdict(label: str, stable: object, published: bool) -> Row:
    return near(f"{label}: stable (1) or not (0)", float(bool(stable)), float(published))


def _error(theta: float) -> float:
    numerics = Numerics(scheme="theta", theta=theta, element="lagrange", degree=1, cells=12, steps=30)
    solution: Field = harness.solved(REACTION, numerics)
    size = 3 / 630**0.5  # the L2 norm of the exact solution
    return harness.l2_error(solution, exact, Simplices.between(*solution.vertices), gauss_rule(2, 8)) / size
