"""Solve a problem by a given method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from bs_fenicsx.fem.problem import Array, Coefficients, Field, JumpTerm, Points, Problem
from bs_fenicsx.fem.space import JumpSpace, Space
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping import active_set
from bs_fenicsx.stepping.obstacle import ObstacleSolver, ObstacleSystem

#: Takes a system's u from time 0 to its duration, in so many steps.
type Scheme = Callable[[System, Array, int], Array]


@dataclass(frozen=True)
class Method:
    """How one problem is solved."""

    space: Space
    scheme: Scheme
    steps: int
    obstacle: ObstacleSolver = active_set.solve
    options: Mapping[str, str] = field(default_factory=dict)
    obstacle_system: type[ObstacleSystem] = ObstacleSystem


def march(problem: Problem, method: Method, report: Callable[[float], None] | None = None) -> Field:
    """The field at the problem's end. `report` is told the part of its duration that is done."""
    if problem.jumps and (term := problem.jumps(0.0)).commutes:
        system = System(_without(problem, term), method.space, method.options, report)
        all_jumps = cast(JumpSpace, method.space).jump_operator(term, exponential=True)
        u = all_jumps(method.scheme(system, system.initial(), method.steps))
        system.problem = problem
        return system.field(u)
    if problem.obstacle is None:
        system = System(problem, method.space, method.options, report)
    else:
        system = method.obstacle_system(problem, method.space, method.options, report, method.obstacle)
    return system.field(method.scheme(system, system.initial(), method.steps))


def _without(problem: Problem, term: JumpTerm) -> Problem:
    """Less its jumps, and the decay and any drift that go with them."""

    def coefficients(points: Points, time: float) -> Coefficients:
        diffusion, drift, decay = problem.coefficients_at(points, time)
        drift = drift.copy()
        drift[0] += term.centred * term.intensity * term.mean
        return Coefficients(diffusion, drift, decay - term.intensity)

    return replace(problem, coefficients=coefficients, jumps=None)
