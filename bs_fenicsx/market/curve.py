"""A vol, rate or yield that varies with the asset's price and with time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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
    """

    key: str
    function: Callable[[Array, Array], ArrayLike]
    uses_spot: bool = True
    uses_time: bool = True
    landmarks: tuple[float, ...] = ()
    kinked: bool = True
    shift: float = 0.0

    def unchecked(self, spot: ArrayLike, time: ArrayLike) -> Array:
        """Values in the shape of the broadcast arguments, for places that may turn out not to be needed."""
        spots, times = np.asarray(spot, dtype=float), np.asarray(time, dtype=float)
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(spots, times), dtype=float)
        shape = np.broadcast(spots, times).shape
        return values if values.shape == shape else values + np.zeros(shape)

    def __call__(self, spot: ArrayLike, time: ArrayLike) -> Array:
        values = self.unchecked(spot, time)
        good = np.isfinite(values) & (values >= 0) if self.key == "vol" else np.isfinite(values)
        if not good.all():
            value, price, when = (each[~good].flat[0] for each in np.broadcast_arrays(values, spot, time))
            rule = "must not be negative" if np.isfinite(value) else "must be finite"
            raise InputError(f"{self.key} {rule}, but is {value:.6g} at S = {price:.6g}, t = {when:.6g}")
        return values + self.shift

    def __add__(self, shift: float) -> "Curve":
        """The curve moved in parallel, as vega and rho need it."""
        return replace(self, shift=self.shift + shift)
