"""exp(-t M^-1 A) u without stepping, for constant coefficients: one factorization, and a solve for each term.

The exponential is a smooth function of y = (I + g M^-1 A)^-1, whose spectrum is in (0, 1]. Its Chebyshev series
in y, with g = t / terms, gains a digit every 2.7 terms however stiff A is (Andersson, 1981). Unlike a Krylov
basis it needs no inner products and keeps three vectors, and the result is linear in u, so bumps are smooth.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import ceil, exp

import numpy as np

from bs_fenicsx.fem.problem import Array, Coefficients, Problem
from bs_fenicsx.fem.system import System

#: Beyond this the series is exact to round-off, and more work goes into shorter stretches of time.
_MOST_TERMS = 44


def fits(problem: Problem) -> bool:
    walls_stay = problem.dirichlet is None or problem.dirichlet.steady
    return not callable(problem.coefficients) and problem.source is None and problem.obstacle is None and walls_stay


def advance(system: System, u: Array, steps: int) -> Array:
    """`steps` is the number of terms."""
    problem = system.problem
    assert isinstance(problem.coefficients, Coefficients)
    diffusion, drift, decay = problem.coefficients
    discount = 1.0
    if problem.dirichlet is None:
        # Taken out exactly, the discount leaves a matrix that cases with different rates can share.
        discount = exp(-float(decay) * problem.duration)
        undiscounted = replace(problem, coefficients=Coefficients(diffusion, drift, np.zeros(())))
        system = System(undiscounted, system.space, system.options, system.on_solve)
    peclet, stretches = problem.coefficients.peclet(problem.duration), stretches_for(problem, steps)
    terms = round(min(steps, _MOST_TERMS) * (1 + 0.2 * min(peclet / stretches**0.5, 2.0)))
    length = problem.duration / stretches
    for stretch in range(stretches):
        u = _series(system.resolvent(length / terms, length * (stretch + 0.5)), u, _weights(terms))
    return discount * u


def stretches_for(problem: Problem, steps: int) -> int:
    """Convection and growth take the spectrum off (0, 1], so each stretch of time may have only a little of them."""
    assert isinstance(problem.coefficients, Coefficients)
    convection = problem.coefficients.peclet(problem.duration) ** 2 / (4 if steps <= 32 else 1)
    growth = -2 * float(problem.coefficients.decay) * problem.duration if problem.dirichlet else 0.0
    return ceil(min(max(convection, growth, steps / _MOST_TERMS), 500))


def _series(resolvent: Callable[[Array], Array], u: Array, weights: list[float]) -> Array:
    """The sum of weights[n] T_n(2 y - 1) u, by the recurrence T_(n+1) = (4 y - 2) T_n - T_(n-1)."""
    previous, current = u, 2 * resolvent(u) - u
    total = weights[0] * previous + weights[1] * current
    for weight in weights[2:]:
        following = resolvent(current)
        following += following - current
        following += following - previous
        total += weight * following
        previous, current = current, following
    return total


@cache
def _weights(terms: int) -> list[float]:
    angles = np.pi * (np.arange(256) + 0.5) / 256
    values = np.exp(-terms * np.tan(angles / 2) ** 2)
    weights = np.cos(np.outer(np.arange(terms + 1), angles)) @ values / 128
    weights[0] /= 2
    # Make it exact for a steady state (y = 1) and for what dies at once (y = 0), so that neither leaves ripples.
    weights[0] += 0.5 - weights[::2].sum()
    weights[1] += 0.5 - weights[1::2].sum()
    return list(weights.tolist())
