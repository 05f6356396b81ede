"""A five-stage, fourth-order, L-stable diagonally implicit Runge-Kutta scheme, for coefficients that vary.

The tableau is Table 6.5 of Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from itertools import pairwise

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System, step_ends

_DIAGONAL = 1 / 4
_BELOW = [
    np.array(row, dtype=float)
    for row in (
        [],
        [1 / 2],
        [17 / 50, -1 / 25],
        [371 / 1360, -137 / 2720, 15 / 544],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12],
    )
]
_TIMES = [float(row.sum()) + _DIAGONAL for row in _BELOW]


def advance(system: System, u: Array, steps: int) -> Array:
    problem = system.problem
    increments = np.empty((len(_BELOW), len(u)))
    for start, end in pairwise(step_ends(problem, steps)):
        # Equal steps must be equal to the last bit, to share a factorization.
        step = problem.duration / steps if problem.grading == 1 else end - start
        stage = u
        for index, (row, time) in enumerate(zip(_BELOW, _TIMES, strict=True)):
            known = u + row @ increments[:index]
            stage = system.implicit(_DIAGONAL * step, start + time * step, system.space.weigh(known), stage)
            increments[index] = (stage - known) / _DIAGONAL
        u = stage
    return u
