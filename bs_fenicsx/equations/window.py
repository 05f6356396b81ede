"""Where an asset's log price can be at each time, and so where the equation has to be solved."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.case.model import Coefficient
from bs_fenicsx.equations.rates import integral, value_at
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.curve import Curve

#: Log prices, relative to the spot, below which an asset counts as worthless, and above which a curve is not asked.
FLOOR, CEILING = -32.0, 32.0

#: Gamma is a second difference: across less than this, in log price, it would be round-off.
LEAST_EXTENT = np.array([-0.004, 0.004])

_GRID = np.linspace(0, 1, 25)
_OUTWARD = np.array([0.0, 0.35, 0.7, 1.0])


@dataclass(frozen=True)
class Motion:
    """dx = drift dt + vol dW for x = log(S / reference), with cash or the share itself as the unit of value."""

    reference: float
    vol: Coefficient
    rate: Coefficient
    dividend_yield: Coefficient
    in_shares: bool = False
    local: bool = False
    #: Times at which a curve may break, from today to maturity.
    dates: tuple[float, ...] = (0.0,)

    def prices(self, x: Array) -> Array:
        return self.reference * np.exp(np.minimum(x, 600.0))

    def log(self, prices: Array | float) -> Array:
        return np.log(np.maximum(prices / self.reference, 1e-300))

    def at(self, x: Array | float, times: Array | float) -> tuple[Array, Array, Array]:
        """Variance, drift and discount rate."""
        prices = self.prices(np.asarray(x)) if self.local else self.reference
        variance = value_at(self.vol, prices, times) ** 2
        return self._in_unit(variance, value_at(self.rate, prices, times), value_at(self.dividend_yield, prices, times))

    def gathered(self, times: Array | float) -> tuple[Array, Array, Array]:
        """The integrals from today of what `at` gives, at the reference price."""
        if self._constant is not None:
            variance, drift, decay = np.multiply.outer(self._constant, times)
            return variance, drift, decay
        variance, rate, carry = (each(times) for each in self._integrals)
        return self._in_unit(variance, rate, carry)

    def mean(self, opens: float, closes: float) -> tuple[float, float, float]:
        """Of what `at` gives, at the reference price."""
        if self._constant is not None:
            return self._constant
        variance, drift, decay = np.diff(self.gathered(np.array([opens, closes])))[:, 0] / (closes - opens)
        return max(float(variance), 0.0), float(drift), float(decay)

    @cached_property
    def _constant(self) -> tuple[float, float, float] | None:
        if any(isinstance(each, Curve) for each in (self.vol, self.rate, self.dividend_yield)):
            return None
        variance, drift, decay = map(float, self.at(0.0, 0.0))
        return variance, drift, decay

    @cached_property
    def _integrals(self) -> list[Callable[[ArrayLike], Array]]:
        products = ((self.vol, self.vol), (self.rate,), (self.dividend_yield,))
        return [integral(self.reference, self.dates, *factors) for factors in products]

    def _in_unit(self, variance: Array, rate: Array, carry: Array) -> tuple[Array, Array, Array]:
        if self.in_shares:
            return variance, rate - carry + variance / 2, carry
        return variance, rate - carry - variance / 2, rate


class Window(NamedTuple):
    """The edges at some times, straight in between; and under a local vol, the variance each has gathered."""

    times: Array
    lower: Array
    upper: Array
    variance: Array

    def between(self, opens: float, closes: float) -> "Window":
        times = np.concatenate([[opens], self.times[(self.times > opens) & (self.times < closes)], [closes]])
        lower, upper = np.interp(times, self.times, self.lower), np.interp(times, self.times, self.upper)
        return Window(times, lower, upper, self.variance)

    def ends(self) -> "Window":
        return Window(self.times[[0, -1]], self.lower[[0, -1]], self.upper[[0, -1]], self.variance)

    def crossings(self, level: float) -> list[float]:
        """The times at which an edge passes a level."""
        found = []
        for edge in (self.lower - level, self.upper - level):
            for i in np.flatnonzero((edge[:-1] > 0) != (edge[1:] > 0)):
                found.append(self.times[i] + (self.times[i + 1] - self.times[i]) * edge[i] / (edge[i] - edge[i + 1]))
        return found


def spread(motion: Motion, edges: Array, variance: Array, opens: float, closes: float, reach: float) -> Window:
    """Carry two edges from `opens` to `closes`, `reach` standard deviations away from the drift.

    Under a local vol each edge has its own `variance`, gathered since today.
    """
    times = (opens**0.5 + (closes**0.5 - opens**0.5) * _GRID) ** 2
    times[0], times[-1] = opens, closes
    if motion.local:
        varies = any(
            isinstance(each, Curve) and each.uses_time for each in (motion.vol, motion.rate, motion.dividend_yield)
        )
        return _spread_locally(motion, edges, variance, times[:: 1 if varies else 2], reach)
    rate, drift, _ = motion.mean(opens, closes)
    overtaken = rate / max(drift**2, 1e-300)
    if 0 < overtaken < times[1] - opens:  # the drift outruns the spread within the first step: look closer
        times = np.union1d(times, opens + np.geomspace(overtaken, times[1] - opens, 40)[:-1])
    gathered, moved, _ = motion.gathered(times)
    widened = reach * np.sqrt(np.maximum(gathered, 0.0))
    moved, widened = moved - moved[0], widened - widened[0]
    return Window(times, edges[0] + moved - widened, edges[1] + moved + widened, variance)


def _spread_locally(motion: Motion, edges: Array, variance: Array, times: Array, reach: float) -> Window:
    """An edge moves at its own vol, on the clock of the largest vol between it and the middle."""
    lower, upper = edges.tolist()
    clocks, middle, path = variance.tolist(), (lower + upper) / 2, [[lower, upper]]
    for earlier, later in pairwise(times.tolist()):
        places = middle + np.multiply.outer((lower - middle, upper - middle), _OUTWARD)
        rates, drifts = ((each + 0 * places).tolist() for each in motion.at(places, (earlier + later) / 2)[:2])
        step, moves = later - earlier, []
        for side, (sign, furthest) in enumerate(((-1, min), (1, max))):
            largest, before = max(*rates[side], 1e-300), clocks[side]
            clocks[side] += largest * step
            widened = reach * (rates[side][-1] / largest) ** 0.5 * (clocks[side] ** 0.5 - before**0.5)
            moves.append(furthest(drifts[side]) * step + sign * widened)
        lower, upper = (min(max(edge, FLOOR), CEILING) for edge in (lower + moves[0], upper + moves[1]))
        middle = min(max(middle + drifts[0][0] * step, lower), upper)
        path.append([lower, upper])
    lowers, uppers = np.array(path).T
    return Window(times, lowers, uppers, np.array(clocks))
