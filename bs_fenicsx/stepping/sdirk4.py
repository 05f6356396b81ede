"""A five-stage, fourth-order, L-stable diagonally implicit Runge-Kutta scheme, for coefficients that vary.

The coefficients are Table 6.5 of Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from functools import lru_cache

import numpy as np

from bs_fenicsx.fem.problem import Array, Pace
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.tableau import SOLVE, Tableau, follow

_DIAGONAL = 1 / 4
_BUTCHER = _DIAGONAL * np.eye(5) + np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 2, 0, 0, 0, 0],
        [17 / 50, -1 / 25, 0, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 0, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 0],
    ]
)


def advance(system: System, u: Array, steps: int) -> Array:
    return follow(tableau(steps, system.problem.pace), system, u)


def tableau(steps: int, pace: Pace) -> Tableau:
    return _tableau(steps, pace.grading)


@lru_cache(maxsize=128)
def _tableau(steps: int, grading: float) -> Tableau:
    """Register 0 has the step's start, and 1 to 4 its stages; the fifth stage is the step's end."""
    by_stages = np.tril(-_DIAGONAL * np.linalg.inv(_BUTCHER), -1)[:, :-1]
    solves = np.zeros(5, SOLVE)
    solves["time"], solves["step"] = _BUTCHER.sum(axis=1), _DIAGONAL
    solves["target"], solves["gain"] = (1, 2, 3, 4, 0), 1
    solves["known"], solves["guess"] = np.column_stack([1 - by_stages.sum(axis=1), by_stages]), np.eye(5)
    if grading == 1:
        return Tableau(solves, steps)
    ends, solves = np.linspace(0, 1, steps + 1) ** grading, np.tile(solves, (steps, 1))
    solves["time"] = ends[:-1, None] + np.diff(ends)[:, None] * solves["time"]
    solves["step"] *= np.diff(ends)[:, None]
    return Tableau(solves.ravel())
