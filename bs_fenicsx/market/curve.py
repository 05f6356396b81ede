"""A vol, rate or yield that varies with the asset's price and with time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bs_fenicsx.errors import InputError

type Array = NDArray[np.float64]


# Equal only to itself, since a Python function may give other values at the next price.
@dataclass(frozen=True, eq=False)
class Curve:
    """A function of (S, t) that checks its own values.

    `landmarks` are the numbers written in a formula: the places to look for a narrow spike.
    A formula that is not `kinked` has no function or comparison that could make a kink or a jump.

    A curve that is made from a table knows more: the `times` and the `prices` at which it breaks, whether it is
    `stepwise` (constant in time between them), its `extremes`, and what it is once its quotes are `bumped`.
    """

    key: str
    function: Callable[[Array, Array], ArrayLike]
    uses_spot: bool = True
    uses_time: bool = True
    landmarks: tuple[float, ...] = ()
    kinked: bool = True
    shift: float = 0.0
    times: tuple[float, ...] | None = None
    prices: tuple[float, ...] | None = None
    stepwise: bool = False
    extremes: tuple[float, float] = (-np.inf, np.inf)
    bumped: Callable[[float], "Curve"] | None = None

    def unchecked(self, spot: ArrayLike, time: ArrayLike) -> Array:
        """Values in the shape of the broadcast arguments, for places that may turn out not to be needed."""
        spots, times = np.asarray(spot, dtype=float), np.asarray(time, dtype=float)
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(spots, times), dtype=float)
        shape = np.broadcast(spots, times).shape
        return values if values.shape == shape else values + np.zeros(shape)

    def __call__(self, spot: ArrayLike, time: ArrayLike) -> Array:
        values = self.unchecked(spot, time)
        good = np.isfinite(values) & (values >= 0) if self.key.endswith("vol") else np.isfinite(values)
        if not good.all():
            value, price, when = (each[~good].flat[0] for each in np.broadcast_arrays(values, spot, time))
            rule = "must not be negative" if np.isfinite(value) else "must be finite"
            raise InputError(f"{self.key} {rule}, but is {value:.6g} at S = {price:.6g}, t = {when:.6g}")
        return values + self.shift

    def __add__(self, shift: float) -> "Curve":
        """The curve or its quotes moved in parallel, as vega and rho need it."""
        if self.bumped is not None:
            return self.bumped(shift)
        return replace(self, shift=self.shift + shift, extremes=(self.extremes[0] + shift, self.extremes[1] + shift))

    def later(self, years: float) -> "Curve":
        """As it will stand after so many years."""
        return replace(
            self,
            function=lambda prices, time: self.function(prices, time + years),
            landmarks=(*self.landmarks, *(mark - years for mark in self.landmarks if mark >= years)),
            times=self.times and tuple(time - years for time in self.times),
            bumped=self.bumped and (lambda size: (self + size).later(years)),
        )


def extremes(coefficient: float | Curve) -> tuple[float, float]:
    return coefficient.extremes if isinstance(coefficient, Curve) else (coefficient, coefficient)


def combined(key: str, formula: Callable[..., Any], *parts: float | Curve) -> float | Curve:
    """A smooth formula of some numbers and curves."""
    curves = [part for part in parts if isinstance(part, Curve)]
    if not curves:
        return float(formula(*parts))

    def function(spot: Array, time: Array) -> Array:
        return formula(
            *(part.unchecked(spot, time) + part.shift if isinstance(part, Curve) else part for part in parts)
        )

    def joined(known: list[tuple[float, ...] | None]) -> tuple[float, ...] | None:
        return None if None in known else tuple(sorted({each for places in known for each in places or ()}))

    in_spot, in_time = [curve for curve in curves if curve.uses_spot], [curve for curve in curves if curve.uses_time]
    return Curve(
        key,
        function,
        uses_spot=bool(in_spot),
        uses_time=bool(in_time),
        landmarks=tuple(mark for curve in curves for mark in curve.landmarks),
        kinked=any(curve.kinked for curve in curves),
        times=joined([curve.times for curve in in_time]),
        prices=joined([curve.prices for curve in in_spot]),
        stepwise=all(curve.stepwise for curve in in_time),
    )
