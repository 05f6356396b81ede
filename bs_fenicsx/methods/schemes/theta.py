"""The theta scheme: first order, but second at theta = 1/2 (Crank-Nicolson); stable for any step from there up.

    (M + theta k A) u_n = (M - (1 - theta) k A) u_(n-1) + k (theta F_n + (1 - theta) F_(n-1))

Crank-Nicolson does not damp a kink's oscillations. Each damping step is two backward Euler half steps that do.
"""

import warnings

from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.methods.schemes.stability import has_blown_up, longest_stable_step


def advance(system: System, u: Array, steps: int, theta: float = 0.5, damping_steps: int = 0) -> Array:
    step = system.problem.duration / steps
    if theta < 0.5 and damping_steps < steps and (excess := step / longest_stable_step(system, theta)) > 1:
        warnings.warn(
            f"scheme theta is unstable at theta {theta:g} on this mesh: "
            f"it needs {excess:.3g} times as many steps, or a theta of 0.5 or more",
            AccuracyWarning,
            stacklevel=1,
        )
    for n in range(steps):
        if n < damping_steps:
            u = _step(system, _step(system, u, n * step, step / 2, 1.0), (n + 0.5) * step, step / 2, 1.0)
        else:
            u = _step(system, u, n * step, step, theta)
        if theta < 0.5 and has_blown_up(system, u):
            break
    return u


def _step(system: System, u: Array, time: float, step: float, theta: float) -> Array:
    load = system.space.weigh(u)
    if theta < 1:
        load += (1 - theta) * step * system.slope(u, time)
    return system.implicit(theta * step, time + step, load, u)
