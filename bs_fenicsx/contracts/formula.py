"""A payoff that the user wrote, as a formula or a Python function."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array

#: Of the first asset's prices and the last's.
type OfPrices = Callable[[Array, Array], ArrayLike]

_STEP, _BESIDE = 1e-4, 1e-11
_SIDES = 1 + np.array([[-0.1, 0.1]]) * _BESIDE
#: One-sided differences on four points: the first, the second and the third derivative.
_STENCILS = np.array([[-11 / 6, 3, -1.5, 1 / 3], [2, -5, 4, -1], [-1, 3, -3, 1]])


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    function: OfPrices
    #: They change sign wherever it is not smooth. None for a Python function, which cannot be read.
    switches: tuple[OfPrices, ...] | None = None
    #: The numbers written in it.
    landmarks: tuple[float, ...] = ()
    #: Raises the error of a function that fails at some prices.
    explain: Callable[[float, float], object] | None = None

    # Found by `survey.surveyed`.
    #: One asset's kinks and jumps; and those with the ends of the smooth pieces on which it varies fast.
    breaks: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()
    #: Whether a break is a jump or bends down.
    peaks: bool = False
    #: Its lowest value, and the size that tol scales by.
    least: float = -np.inf
    size: float = 1.0
    #: Values are solved for in units of the price to this power.
    power: float = 0.0
    #: Why no price of it can be trusted to tol, if so.
    doubt: str = ""

    # Set by `gain` and by `reaching`.
    instead_of_zero: float = 0.0
    reaches: bool = False

    def __str__(self) -> str:
        return self.text

    def unchecked(self, prices: Array) -> Array:
        return values_of(self.function, prices)

    def __call__(self, prices: Array) -> Array:
        values = self.unchecked(prices)
        for level in self.breaks if self.reaches else ():
            if (at := np.abs(prices[0] - level) < _BESIDE * level).any():
                values = np.where(at, np.fmax(*self.unchecked(level * _SIDES)), values)
        if not (finite := np.isfinite(values)).all():
            raise self.not_finite(prices[:, finite.argmin()])
        return np.where(values == 0, self.instead_of_zero, values) if self.instead_of_zero else values

    def not_finite(self, point: Array) -> InputError:
        if self.explain is not None:
            self.explain(point.item(0), point.item(-1))
        return InputError(f"payoff must be finite, but is {self.unchecked(point[:, None])[0]:.6g} at {place(point)}")

    def gain(self) -> "Formula":
        """As a choice. If it is never negative, nobody exercises for nothing, and an undershoot must not seem to."""
        return replace(self, instead_of_zero=-self.size) if self.least >= 0 else self

    def reaching(self) -> "Formula":
        """At a jump it pays the more of the two sides, which a price that is there reaches at once."""
        return replace(self, reaches=True)

    def holdings(self, prices: Array) -> Array:
        shares = self.derivatives(prices)[0]
        return np.vstack([self(prices) - (shares * prices).sum(axis=0), shares])

    def derivatives(self, prices: Array) -> tuple[Array, Array]:
        """(assets, n) and (assets, assets, n). Each price is moved to its smoother side, away from a kink nearby."""
        assets, count = prices.shape
        first, second, moves = np.zeros((assets, count)), np.zeros((assets, assets, count)), []
        for i, axis in enumerate(np.eye(assets)[:, :, None]):
            step = _STEP * np.where(prices[i] > 0, prices[i], _STEP)
            moved = [prices + side * k * step * axis for side in (1, -1) for k in range(4)]
            values = self.unchecked(np.abs(np.hstack(moved))).reshape(2, 4, count)
            up, down = np.nan_to_num(_STENCILS @ values, nan=np.inf)
            downward = (np.abs(down[2]) < np.abs(up[2])) & (prices[i] > 0)
            (slope, bend, _), step = np.where(downward, down, up), np.where(downward, -step, step)
            noise = 1e-14 * (np.abs(values[0, 0]) + np.abs(slope) / _STEP)
            first[i], second[i, i] = slope / step, bend * (np.abs(bend) > noise) / step**2
            moves.append(step * axis)
        if assets == 2:
            here, a, b, both = (self.unchecked(prices + move) for move in (0, *moves, sum(moves)))
            twist = both - a - b + here
            second[0, 1] = second[1, 0] = twist * (np.abs(twist) > noise) / (moves[0][0] * moves[1][1])
        return first, second

    def kinks(self, prices: Array) -> Array:
        rows = [values_of(switch, prices) for switch in self.switches or ()]
        return np.nan_to_num(np.reshape(rows, (-1, prices.shape[1])))


def values_of(function: OfPrices, prices: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(function(prices[0], prices[-1]), dtype=float) + np.zeros(prices.shape[1:])


def place(point: Array) -> str:
    """Some prices as a message gives them."""
    return ", ".join(f"S{i + 1 if len(point) > 1 else ''} = {price:.6g}" for i, price in enumerate(point.tolist()))
