"""The default method, and how fine it is at each level of refinement.

Level 0 is meant to just meet the tolerance on an ordinary case, so that level 1 can confirm it. The constants
only decide how soon that happens; whether a price is accepted depends on the error estimate alone.
"""

from dataclasses import dataclass
from math import ceil, log, log10, sqrt

from bs_fenicsx.fem.problem import STRONG_PECLET, Problem
from bs_fenicsx.stepping import bdf, exponential, sdirk4
from bs_fenicsx.stepping.march import Scheme

#: Across a free boundary the solution has but two derivatives, so there more cells beat a higher degree.
SMOOTH_DEGREE, OBSTACLE_DEGREE = 8, 4


@dataclass(frozen=True)
class Resolution:
    """`density` is the number of cells to each length over which the solution varies."""

    scheme: Scheme
    degree: int
    density: float
    steps: int


def reach_for(tol: float) -> float:
    """So many standard deviations that the paths which go further are worth a small part of the least error allowed."""
    return round(sqrt(2 * log(10) * (3.7 + min(_digits(tol), 30.0))), 1)


def default_resolution(problem: Problem, tol: float, level: int) -> Resolution:
    digits = min(_digits(tol), 12.0)
    convected = problem.peclet > STRONG_PECLET
    # A short period needs fewer steps than the whole life would, and a drift that has to be followed needs more.
    effort = (1.0 if convected else max(problem.share**0.5, 0.15)) * (1 + min(problem.peclet, 20.0) / 2)
    if problem.obstacle is not None:
        # The error is of order 2.5 or so in the cells, and of order 4 in the steps.
        if problem.dimension == 1:
            density, steps = 0.5 * 1.8**level * 2 ** (digits - 5), 28 * 1.6**level * 1.78 ** (digits - 5)
        else:
            density, steps = 1.3 * 1.41**level * 2.4 ** (digits - 4), 26 * 1.3**level * 1.78 ** (digits - 4)
        if convected:
            return Resolution(sdirk4.advance, OBSTACLE_DEGREE, max(density, 0.2), ceil(steps))
        return Resolution(bdf.advance, OBSTACLE_DEGREE, max(density, 0.2), ceil(max(steps * effort, 4 + level)))
    # Here each level gains a digit or more, in space and in time.
    density = 0.5 * 1.33 ** (level + 0.8 * (digits - 6))
    if exponential.fits(problem) and not convected:
        return Resolution(exponential.advance, SMOOTH_DEGREE, density, round(2.7 * (digits + 1.5)) + 4 * level)
    steps = 3 * 1.8 ** (level + digits - 4) * problem.grading * effort
    return Resolution(sdirk4.advance, SMOOTH_DEGREE, density, max(ceil(steps), 2 + level))


def _digits(tol: float) -> float:
    """Rounded up to halves, so that like tolerances share their meshes."""
    return max(ceil(-2 * log10(tol) - 1e-6) / 2, 3.0)
