"""Fourth-order backward differences on steps that end at t ~ n^2.5: one solve a step, as an obstacle needs.

A free boundary leaves a kink a little faster than sqrt(t); on t ~ n^2 the first steps would spoil the order.
The solution is only once differentiable in t across the boundary, but its averages are smooth, and so is the price.
"""

from functools import lru_cache
from math import prod

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System

_ORDER = 4
_GRADING = 2.5


def advance(system: System, u: Array, steps: int) -> Array:
    duration = system.problem.duration
    history = np.tile(u, (_ORDER, 1))
    for n, (time, step, weights) in enumerate(_schedule(steps)):
        known, guess = weights @ history
        u = system.implicit(duration * step, duration * time, system.space.weigh(known), guess)
        history[(n + 1) % _ORDER] = u
    return u


@lru_cache(maxsize=64)
def _schedule(steps: int) -> list[tuple[float, float, Array]]:
    """For each step on [0, 1]: its end t, then k and w with u'(t) = (u(t) - w[0] . history) / k.

    w[1] . history extrapolates to t. The history is a ring, with the solution after n steps in place n % _ORDER.
    """
    ends = (np.linspace(0, 1, steps + 1) ** _GRADING).tolist()
    schedule = []
    for n in range(1, steps + 1):
        # The order rises slowly, as the first steps grow fast and start from a kink.
        past = range(n - min(_ORDER, (n + 1) // 2), n)
        step = 1 / sum(1 / (ends[n] - ends[j]) for j in past)
        weights = np.zeros((2, _ORDER))
        for j in past:
            lagrange = prod((ends[n] - ends[i]) / (ends[j] - ends[i]) for i in past if i != j)
            weights[:, j % _ORDER] = lagrange * step / (ends[n] - ends[j]), lagrange
        schedule.append((ends[n], step, weights))
    return schedule
