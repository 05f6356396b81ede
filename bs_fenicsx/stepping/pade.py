"""An L-stable rational scheme of order 7 for a steady operator: one factorization, and eight solves a step.

Correlation and jumps take a spectrum far off the real axis, where the Chebyshev series diverges. With
y = (I + g k M^-1 A)^-1, a step is the start of exp(-k M^-1 A) = y sum L_n(1/g) (1 - y)^n, in Laguerre's polynomials
(Norsett's restricted Pade approximation; Hairer and Wanner's Table 6.4 has the g that are stable).
"""

from functools import lru_cache

import numpy as np

from bs_fenicsx.fem.problem import Array, Pace
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.tableau import REGISTERS, SOLVE, Tableau, follow

_SOLVES, _SHIFT = 8, 0.164


def advance(system: System, u: Array, steps: int) -> Array:
    return follow(_tableau(steps), system, u)


def tableau(steps: int, pace: Pace) -> Tableau:
    return _tableau(steps)


@lru_cache(maxsize=128)
def _tableau(steps: int) -> Tableau:
    """Horner's rule in 1 - y, with u in register 0 and the sum in 1."""
    weights, (start, total, *_) = np.polynomial.laguerre.lagvander(1 / _SHIFT, _SOLVES - 1)[0], np.eye(REGISTERS)
    solves, known = np.zeros(_SOLVES, SOLVE), weights[-1] * start
    for index, weight in enumerate(weights[-2::-1]):
        solves[index] = (index + 1) / _SOLVES, _SHIFT, 1, -1.0, known, known + weight * start, known
        known = total
    solves[-1] = 1.0, _SHIFT, 0, 1.0, total, 0 * total, total
    return Tableau(solves, steps, follows_walls=False)
