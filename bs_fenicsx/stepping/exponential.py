"""exp(-t M^-1 A) u without stepping, for a steady operator: one factorization, and a solve for each term.

The exponential is a smooth function of y = (I + g M^-1 A)^-1, whose spectrum is in (0, 1]. Its Chebyshev series
in y, with g = t / terms, gains a digit every 2.7 terms however stiff A is (Andersson, 1981). Unlike a Krylov
basis it needs no inner products and keeps three vectors, and the result is linear in u, so bumps are smooth.
"""

from dataclasses import replace
from functools import lru_cache
from math import ceil, exp

import numpy as np

from bs_fenicsx.fem.problem import Array, Pace, Problem
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.tableau import SOLVE, Tableau, follow

#: Beyond this the series is exact to round-off, and more work goes into shorter stretches of time.
_MOST_TERMS = 44


def fits(problem: Problem) -> bool:
    walls_stay = problem.dirichlet is None or problem.dirichlet.steady
    mild = problem.pace.mild or not callable(problem.coefficients)
    return mild and problem.source is None and problem.obstacle is None and walls_stay


def advance(system: System, u: Array, steps: int) -> Array:
    """`steps` is the number of terms."""
    problem, discount = system.problem, 1.0
    if problem.dirichlet is None and not callable(problem.coefficients):
        # Taken out exactly, the discount leaves a matrix that cases with different rates can share.
        discount = exp(-float(problem.coefficients.decay) * problem.duration)
        undiscounted = replace(problem, coefficients=problem.coefficients._replace(decay=np.zeros(())))
        system = System(undiscounted, system.space, system.options, system.on_solve)
    return discount * follow(tableau(steps, problem.pace), system, u)


def tableau(steps: int, pace: Pace) -> Tableau:
    """Convection and growth take the spectrum off (0, 1], so each stretch of time may have only a little of them."""
    convection = pace.peclet**2 / (4 if steps <= 32 else 1)
    stretches = ceil(min(max(convection, 2 * pace.growth, steps / _MOST_TERMS), 500))
    return _tableau(round(min(steps, _MOST_TERMS) * (1 + 0.2 * min(pace.peclet / stretches**0.5, 2.0))), stretches)


@lru_cache(maxsize=512)
def _tableau(terms: int, stretches: int) -> Tableau:
    """Clenshaw's recurrence b_n = w_n u + (4 y - 2) b_(n+1) - b_(n+2), with u in register 0 and the b in 1 and 2."""
    weights, unit = series_weights(terms), np.eye(SOLVE["known"].shape[0])
    solves, newer, older = np.zeros(terms, SOLVE), weights[-1] * unit[0], 0 * unit[0]
    for index, n in enumerate(reversed(range(terms))):
        gain, target = (4.0, 1 + n % 2) if n else (2.0, 0)
        added = weights[n] * unit[0] - gain / 2 * newer - older
        solves[index] = (index + 1) / terms, 1 / terms, target, gain, newer, added, newer
        newer, older = unit[target], newer
    return Tableau(solves, stretches, follows_walls=False)


def series_weights(terms: int) -> Array:
    angles = np.pi * (np.arange(256) + 0.5) / 256
    values = np.exp(-terms * np.tan(angles / 2) ** 2)
    weights = np.cos(np.outer(np.arange(terms + 1), angles)) @ values / 128
    weights[0] /= 2
    # Make it exact for a steady state (y = 1) and for what dies at once (y = 0), so that neither leaves ripples.
    weights[0] += 0.5 - weights[::2].sum()
    weights[1] += 0.5 - weights[1::2].sum()
    return weights
