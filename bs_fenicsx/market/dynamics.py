"""What moves one asset besides a vol: Heston's random variance, and lognormal jumps.

Each has a `cumulant`: log E[exp(a X)] for complex a, where exp(X) is its factor in the price, a martingale.
"""

from math import exp, expm1, inf, log1p, pi
from typing import Any, NamedTuple

import numpy as np

from bs_fenicsx.market.curve import Array


class Jumps(NamedTuple):
    """So many a year. The log of each is normal."""

    intensity: float
    mean: float
    vol: float

    @property
    def compensation(self) -> float:
        """The yield that takes their mean growth out of the price."""
        return self.intensity * expm1(self.mean + self.vol**2 / 2)

    @property
    def variance(self) -> float:
        """Of the log price, a year."""
        return self.intensity * (self.mean**2 + self.vol**2)

    def weighted(self, power: float) -> "Jumps":
        """With each path counted by the price to a power."""
        mean = self.mean + power * self.vol**2
        return Jumps(self.intensity * exp(power * (self.mean + mean) / 2), mean, self.vol)

    def cumulant(self, a: Any, time: Any) -> Any:
        return time * (self.intensity * np.expm1(a * self.mean + (a * self.vol) ** 2 / 2) - a * self.compensation)


class Heston(NamedTuple):
    """dv = mean_reversion (long_variance - v) dt + vol_of_vol sqrt(v) dW, with a `correlation` to the price."""

    mean_reversion: float
    long_variance: float
    vol_of_vol: float
    correlation: float

    def mean(self, variance: float, time: Any) -> Any:
        """Of the variance at a time, from today's."""
        return variance + (variance - self.long_variance) * np.expm1(-self.mean_reversion * time)

    def total(self, variance: float, time: float) -> float:
        """The integral of that."""
        kept = float(relaxed(np.array(self.mean_reversion * time)))
        return time * (variance * kept + self.long_variance * (1 - kept))

    def reversion(self, power: Any) -> Any:
        """With each path counted by the price to a power."""
        return self.mean_reversion - self.correlation * self.vol_of_vol * power

    def cumulant(self, a: Any, time: Any, variance: float) -> Any:
        """In a form that holds down to no vol of vol. For a real `a`, only before its `explosion`."""
        level, slope = self.exponents(a, time)
        return level + slope * variance

    def exponents(self, a: Any, time: Any) -> tuple[Any, Any]:
        """The cumulant at no variance, and its slope by the variance."""
        a, square = np.asarray(a, dtype=complex), self.vol_of_vol**2
        pull, source = self.reversion(a), a * (a - 1)
        root = np.sqrt(pull * pull - square * source)
        span = time * relaxed(root * time)
        with np.errstate(all="ignore"):  # (pull - root) / square, by whichever way loses no digits
            limit = np.where(abs(pull + root) > abs(pull - root), source / (pull + root), (pull - root) / square)
        limit = np.where(source == 0, 0.0, np.nan_to_num(limit))  # at powers 0 and 1 it stays 0, whatever the pull
        bend = square * limit * span / 2
        tiny = abs(bend) < 1e-5
        logged = np.where(tiny, 1 - bend / 2 + bend * bend / 3, np.log(1 + bend) / np.where(tiny, 1.0, bend))
        level = self.mean_reversion * self.long_variance * limit * (time - span * logged)
        return level, source * span / (2 + 2 * bend)

    def explosion(self, power: float) -> float:
        """The time from which the price to a power has no mean (Andersen and Piterbarg, 2007)."""
        pull, source = self.reversion(power), self.vol_of_vol**2 * power * (power - 1)
        gap = pull * pull - source
        if source <= 0 or (gap >= 0 and pull >= 0):
            return inf
        if gap < 0:
            return float(2 * (pi - np.arctan2((-gap) ** 0.5, pull)) / (-gap) ** 0.5)
        return log1p(2 * gap**0.5 * (gap**0.5 - pull) / source) / gap**0.5 if gap else -2 / pull


def relaxed(x: Any) -> Array:
    """(1 - exp(-x)) / x."""
    return np.where(x == 0, 1.0, -np.expm1(-x) / np.where(x == 0, 1.0, x))
