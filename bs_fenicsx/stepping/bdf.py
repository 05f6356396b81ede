"""Backward differences on steps that end at t ~ n^2: one solve a step, which is what an obstacle needs.

A free boundary leaves a kink as sqrt(t), so it moves evenly on these steps. The solution is only once
differentiable across it, but its averages are smoother, and a high order pays all the same.
"""

from functools import lru_cache

import numpy as np

from bs_fenicsx.equations.problem import Array
from bs_fenicsx.fem.system import System

ORDER = 4
TUNE = [4, 2.0]


def advance(system: System, u: Array, steps: int) -> Array:
    duration = system.problem.duration
    history = np.tile(u, (TUNE[0], 1))
    for n, (time, step, weights) in enumerate(_schedule(steps, *TUNE)):
        u = system.implicit(duration * step, duration * time, system.space.weigh(weights @ history), u)
        history[(n + 1) % TUNE[0]] = u
    return u


@lru_cache(maxsize=64)
def _schedule(steps: int, ORDER, g) -> list[tuple[float, float, Array]]:
    """For each step on [0, 1]: its end t, and k and w such that u'(t) = (u(t) - w . history) / k.

    The history is a ring, with the solution after n steps in place n % ORDER.
    """
    ends = (np.linspace(0, 1, steps + 1) ** g).tolist()
    schedule = []
    for n in range(1, steps + 1):
        # The order rises slowly, as the first steps grow fast and start from a kink.
        past = range(n - min(ORDER, (n + 1) // 2), n)
        step = 1 / sum(1 / (ends[n] - ends[j]) for j in past)
        weights = np.zeros(ORDER)
        for j in past:
            weights[j % ORDER] = step / (ends[n] - ends[j])
            for i in past:
                if i != j:
                    weights[j % ORDER] *= (ends[n] - ends[i]) / (ends[j] - ends[i])
        schedule.append((ends[n], step, weights))
    return schedule
