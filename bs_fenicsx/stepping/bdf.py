"""Fourth-order backward differences on steps that end at t ~ n^2.5: one solve a step, as an obstacle needs.

A free boundary leaves a kink a little faster than sqrt(t); on t ~ n^2 the first steps would spoil the order.
The solution is only once differentiable in t across the boundary, but its averages are smooth, and so is the price.
"""

from functools import lru_cache

import numpy as np

from bs_fenicsx.fem.problem import Array, Pace
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.tableau import SOLVE, Tableau, follow

_ORDER = 4
_GRADING = 2.5


def advance(system: System, u: Array, steps: int) -> Array:
    return follow(tableau(steps, system.problem.pace), system, u)


def tableau(steps: int, pace: Pace) -> Tableau:
    return _tableau(steps, pace.age > 0)


@lru_cache(maxsize=128)
def _tableau(steps: int, smooth: bool) -> Tableau:
    """u'(t) = (u(t) - known) / step. The registers are a ring, with the solution after n steps in place n % _ORDER."""
    ends, n, back = np.linspace(0, 1, steps + 1) ** _GRADING, np.arange(1, steps + 1)[:, None], np.arange(1, _ORDER + 1)
    # From a kink the order rises slowly, as the first steps grow fast. An unused time is infinitely far.
    ago = np.where(back <= (n + 1 + smooth) // 2, ends[n] - ends[np.maximum(n - back, 0)], np.inf)
    with np.errstate(all="ignore"):
        ratios = ago[:, :, None] / ago[:, None, :]
        lagrange = np.where(np.isfinite(ago), np.where(np.eye(_ORDER), 1.0, 1 / (1 - ratios)).prod(axis=2), 0.0)
    solves = np.zeros(steps, SOLVE)
    solves["time"], solves["step"], solves["gain"] = ends[1:], 1 / (1 / ago).sum(axis=1), 1.0
    solves["target"][:-1] = n[:-1, 0] % _ORDER
    solves["guess"][n - 1, (n - back) % _ORDER] = lagrange
    solves["known"][n - 1, (n - back) % _ORDER] = lagrange * solves["step"][:, None] / ago
    return Tableau(solves)
