"""Backward Euler along the characteristics of the convection (Pironneau, 1982). First order, with no limit on the step.

    (u_n(x) - u_(n-1)(X(x))) / k = div(D grad u_n) - c u_n + f

The foot is X = x + k (b - div D), one Euler step. The space must give the right side alone as its operator.
"""

from functools import partial
from typing import cast

import numpy as np

from bs_fenicsx.fem.problem import Array, Field, Piecewise, Points, Problem
from bs_fenicsx.fem.system import System
from bs_fenicsx.methods.spaces.lagrange import Part, SplitSpace

IMPLICIT = Part.WITHOUT_ADVECTION


def advance(system: System, u: Array, steps: int, at_nodes: bool = False) -> Array:
    """The carried solution is integrated against the basis; or, `at_nodes`, interpolated, which smears it more."""
    problem, space, step = system.problem, cast(SplitSpace, system.space), system.problem.duration / steps
    assert space.implicit is IMPLICIT
    for n in range(1, steps + 1):
        carried = partial(_carried, space.field(u), problem, n * step, step)
        load = space.weigh(carried(space.points)) if at_nodes else space.load(Piecewise(carried))
        u = system.implicit(step, n * step, load, u)
    return u


def _carried(earlier: Field, problem: Problem, time: float, step: float, points: Points) -> Array:
    return earlier(points + step * _velocity(problem, points, time))


def _velocity(problem: Problem, points: Points, time: float) -> Array:
    """b - div D, with the divergence by differences that stay within the box."""
    lower, upper = np.array([[axis.lower, axis.upper] for axis in problem.axes]).T[..., None]
    nudges = 1e-7 * (upper - lower)
    points = np.clip(points, lower, upper - nudges)
    here = problem.coefficients_at(points, time)
    velocity = (here.drift.T + np.zeros_like(points.T)).T
    if here.diffusion.ndim > 2:
        for axis, nudge in enumerate(np.diagflat(nudges)):
            ahead = problem.coefficients_at(points + nudge[:, None], time)
            velocity -= (ahead.diffusion[:, axis] - here.diffusion[:, axis]) / nudge[axis]
    return velocity
