"""How fine the default method is at each level of refinement.

Level 0 is meant to just meet the tolerance on an ordinary case, so that level 1 can confirm it. The constants
only decide how soon that happens; whether a price is accepted depends on the error estimate alone.
"""

from functools import lru_cache
from math import ceil, log, log10, sqrt
from typing import Protocol

from bs_fenicsx.fem.problem import STRONG_PECLET, Array, Pace
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping import bdf, exponential, pade, sdirk4
from bs_fenicsx.stepping.tableau import Tableau

#: Across a free boundary the solution has but two derivatives, so there more cells beat a higher degree.
SMOOTH_DEGREE, ROUGH_DEGREE = 8, 4


class DefaultScheme(Protocol):
    def advance(self, system: System, u: Array, steps: int, /) -> Array: ...

    def tableau(self, steps: int, pace: Pace, /) -> Tableau: ...


class Resolution:
    def __init__(self, tol: float, level: int, dimension: int) -> None:
        self._digits = digits = min(_digits(tol), 12.0)
        self.level = level
        # With a free boundary the error is of order 2.5 or so in the cells, and of order 4 in the steps.
        if dimension == 1:
            density, steps = 0.5 * 1.8**level * 2 ** (digits - 5), 28 * 1.6**level * 1.78 ** (digits - 5)
        else:
            density, steps = 0.42 * 1.41**level * 2.4 ** (digits - 4), 20 * 1.3**level * 1.78 ** (digits - 4)
        self._rough, self._obstructed_steps = (ROUGH_DEGREE, max(density, 0.2)), steps
        # Without, each level gains a digit or more, in space and in time.
        self._smooth = SMOOTH_DEGREE, 0.5 * 1.33 ** (level + 0.8 * (digits - 6))
        self._terms, self._steps = round(2.7 * (digits + 1.5)) + 4 * level, 3 * 1.8 ** (level + digits - 4)
        self.layers = min(max(int(digits) - 3, 1) + level, 9)
        self._long_steps = 3 * 1.35 ** (digits - 6) * 1.2**level

    def in_space(self, rough: bool) -> tuple[int, float]:
        """The degree, and the number of cells to each length over which the solution varies."""
        return self._rough if rough else self._smooth

    def among_corners(self, count: int) -> tuple[int, float]:
        """The same, where so many corners on an axis leave small cells already: it is the degree that rises."""
        degree = max(round(self._digits - 2 - count / 20), 2) + self.level
        return min(degree, SMOOTH_DEGREE), 1.1 * 1.33 ** max(degree - SMOOTH_DEGREE, 0)

    def in_time(self, pace: Pace, obstructed: bool, mild: bool) -> tuple[DefaultScheme, int]:
        """The scheme and its steps."""
        convected = pace.peclet > STRONG_PECLET
        if mild and pace.askew and not obstructed:
            effort = max(pace.share**0.3, 0.25) * (1 + min(pace.peclet, 60.0) / 4 + pace.growth)
            return pade, ceil(self._long_steps * effort) + self.level
        if mild and not (obstructed or convected):
            return exponential, self._terms - 3 * (pace.share < 0.1)  # its error is mostly smoothed away later
        # A short period needs fewer steps than the whole life would, and fewer still once the last kink has smoothed.
        part = (pace.age + pace.share) ** 0.4 - pace.age**0.4 + 0.06 if pace.age else max(pace.share**0.4, 0.15)
        if obstructed and convected:
            return sdirk4, ceil(self._obstructed_steps * part)
        effort = (1.0 if convected else part) * (1 + min(pace.peclet, 20.0) / 2)  # a drift has to be followed
        if obstructed:
            return bdf, ceil(max(self._obstructed_steps * effort, 4 + self.level))
        return sdirk4, max(ceil(self._steps * pace.grading * effort), (1 if pace.age else 2) + self.level)


resolution_of = lru_cache(maxsize=256)(Resolution)


@lru_cache
def reach_for(tol: float) -> float:
    """So many standard deviations that the paths which go further are worth a small part of the least error allowed."""
    return round(sqrt(2 * log(10) * (3.7 + min(_digits(tol), 30.0))), 1)


def _digits(tol: float) -> float:
    """Rounded up to halves, so that like tolerances share their meshes."""
    return max(ceil(-2 * log10(tol) - 1e-6) / 2, 3.0)
