"""From the keys to a way of stepping in time."""

from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import cast

from bs_fenicsx.case.limits import MAX_STEPS, MAX_UNKNOWN_STEPS
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import Problem
from bs_fenicsx.fem.space import Space
from bs_fenicsx.fem.system import System
from bs_fenicsx.methods.schemes import characteristics, dg1, imex, projected_gradient, projected_lu, theta
from bs_fenicsx.methods.schemes.partly_explicit import PartlyExplicitSystem
from bs_fenicsx.methods.schemes.stability import longest_stable_step
from bs_fenicsx.methods.spaces.lagrange import Part, SplitSpace
from bs_fenicsx.stepping import active_set, bdf, exponential, pade, sdirk4
from bs_fenicsx.stepping.march import Method, Scheme
from bs_fenicsx.stepping.obstacle import ObstacleSolver, ObstacleSystem
from bs_fenicsx.stepping.resolution import resolution_of


@dataclass(frozen=True)
class Stepper:
    """A scheme, its order, about how many linear solves a step is worth, and what it needs of space and solver."""

    advance: Scheme
    order: int
    cost: float
    implicit: Part = Part.WHOLE
    options: dict[str, str] = field(default_factory=dict)


STEPPERS = {
    "exponential": Stepper(exponential.advance, 8, 1),
    "pade": Stepper(pade.advance, 7, 8),
    "sdirk4": Stepper(sdirk4.advance, 4, 5),
    "bdf": Stepper(bdf.advance, 4, 1),
    "theta": Stepper(theta.advance, 2, 1.5),
    "imex": Stepper(imex.advance, 1, 10, imex.IMPLICIT, imex.CG_WITH_SSOR),
    "dg1": Stepper(dg1.advance, 3, 4),
    "characteristics": Stepper(characteristics.advance, 1, 20, characteristics.IMPLICIT),
}
OBSTACLE_SOLVERS: dict[str, ObstacleSolver] = {
    "active-set": active_set.solve,
    "projected-gradient": projected_gradient.solve,
    "projected-lu": projected_lu.solve,
}
#: Steps over the whole life at level 0, by the order.
_FIRST_STEPS = {1: 50, 2: 25, 3: 10, 4: 10, 7: 4}


def stepper_of(numerics: Numerics, problem: Problem) -> Stepper:
    if numerics.scheme is None:
        usual = _usual(numerics, problem, 0)[0]
        return next(each for each in STEPPERS.values() if each.advance is usual)
    if numerics.scheme == "exponential" and not exponential.fits(problem):
        raise InputError("scheme exponential needs constant coefficients and no American exercise")
    if numerics.scheme != "theta":
        return STEPPERS[numerics.scheme]
    advance = partial(theta.advance, theta=numerics.theta, damping_steps=numerics.damping_steps)
    return Stepper(advance, 2 if numerics.theta == 0.5 else 1, STEPPERS["theta"].cost)


def method_on(space: Space, numerics: Numerics, problem: Problem, level: int = 0) -> Method:
    stepper = stepper_of(numerics, problem)
    if stepper.implicit is not Part.WHOLE:
        cast(SplitSpace, space).implicit = stepper.implicit
    if numerics.steps is None:
        steps = min(_open_steps(space, numerics, problem, level), MAX_STEPS, MAX_UNKNOWN_STEPS // space.dofs)
    elif stepper.advance is exponential.advance:
        steps = numerics.steps
    else:
        steps = max(ceil(numerics.steps * problem.pace.share - 1e-9), 1)
    # An active set pins rows as it goes, which leaves the matrix unsymmetric whatever the scheme.
    options = {**(stepper.options if problem.obstacle is None else {}), **numerics.petsc_options}
    constrained = PartlyExplicitSystem if numerics.scheme in ("theta", "imex", "characteristics") else ObstacleSystem
    return Method(space, stepper.advance, steps, OBSTACLE_SOLVERS[numerics.obstacle], options, constrained)


def _usual(numerics: Numerics, problem: Problem, level: int) -> tuple[Scheme, int]:
    """The default method's scheme and steps."""
    resolution = resolution_of(numerics.tol, level, problem.dimension)
    scheme, steps = resolution.in_time(problem.pace, problem.obstacle is not None, exponential.fits(problem))
    return scheme.advance, steps


def _open_steps(space: Space, numerics: Numerics, problem: Problem, level: int) -> int:
    stepper, (usual, usual_steps) = stepper_of(numerics, problem), _usual(numerics, problem, 1)
    if stepper.advance is exponential.advance:
        return (usual_steps if usual is stepper.advance else 24) + 2 * level
    order = stepper.order if problem.obstacle is None else min(stepper.order, 3)
    first = usual_steps if usual is stepper.advance else max(_FIRST_STEPS[order] * problem.pace.share**0.5, 2)
    steps = max(first * 4.0 ** (level / order), numerics.damping_steps)
    if numerics.scheme == "theta" and numerics.theta < 0.5:
        steps = max(steps, 1.1 * problem.duration / longest_stable_step(System(problem, space), numerics.theta))
    return ceil(steps)
