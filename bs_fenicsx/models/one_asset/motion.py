"""How one asset's log price x = log(S / reference) moves: dx = drift dt + vol dW.

    u_t = vol^2/2 u_xx + (r - q + (p - 1/2) vol^2) u_x - (r - p (r - q) - p (p - 1) vol^2/2) u

Values are in units of exp(p x): in cash for p = 0, and in shares for p = 1, which keeps a call's data bounded.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import inf, log
from operator import add
from typing import NamedTuple

import numpy as np

from bs_fenicsx.fem.problem import Array, Points
from bs_fenicsx.market.curve import combined
from bs_fenicsx.market.integrals import integral, value_at
from bs_fenicsx.market.market import Market

#: Log prices below which an asset counts as worthless, and above which a curve is not asked.
FLOOR, CEILING = -32.0, 32.0

#: Gauss's three points on (0, 1), and their weights.
_WITHIN, _WEIGHTS = 0.5 + np.array([-1, 0, 1]) * 0.15**0.5, np.array([5, 8, 5]) / 18

#: Variance, drift and discount rate.
type Rates = tuple[float, float, float]


class LogFrame(NamedTuple):
    """The coordinate is x - velocity * (time - epoch), less `shear` times a second one."""

    reference: float
    power: float
    velocity: float = 0.0
    epoch: float = 0.0
    shear: float = 0.0

    def shift(self, time: float) -> float:
        return self.velocity * (time - self.epoch)

    def prices(self, points: Points, time: float) -> Array:
        x = points[:1] + self.shear * points[1:] if self.shear else points[:1]
        return self.reference * np.exp(np.minimum(x + self.shift(time) if self.velocity else x, 600.0))

    def points(self, prices: Array, time: float) -> Points:
        return np.log(np.maximum(prices / self.reference, 1e-300)) - self.shift(time)

    def unit(self, prices: Array) -> Array | float:
        return np.maximum(prices[0] / self.reference, 1e-260) ** self.power if self.power else 1.0


def shear_of(frame: object) -> float:
    return frame.shear if isinstance(frame, LogFrame) else 0.0


class Motion:
    """Of one of a market's assets. A curve may break only at the `dates`, which run from today to maturity."""

    #: If it is only an outline of the true one: how much further that gets by some times, down and up.
    tails: Callable[[Array], Array] | None = None
    #: Paths that get further than this have a high vol, so that no kink there is sharp to them.
    bulk = inf

    def __init__(self, market: Market, reference: float, power: float, dates: list[float], asset: int = 0) -> None:
        self.market, self.reference, self.power, self.dates, self.asset = market, reference, power, dates, asset
        self.vol, self.rate, self.carry = market.vol[asset], market.rate, market.dividend_yield[asset]
        self.local = market.is_local
        self.constant: Rates | None = None
        if isinstance(self.vol, float) and isinstance(self.rate, float) and isinstance(self.carry, float):
            self.constant = self._in_unit(self.vol * self.vol, self.rate, self.carry)
            return
        if self.local:  # only a guide, so a rough integral will do
            lengths = np.diff(dates)
            sampled = self.at(np.zeros(1), np.array(dates[:-1])[:, None] + lengths[:, None] * _WITHIN)
            parts = np.array([(each + np.zeros((len(lengths), 3))) @ _WEIGHTS for each in sampled]) * lengths
            self._sums = np.hstack([np.zeros((3, 1)), parts.cumsum(axis=1)])
        else:
            products = ((self.vol, self.vol), (self.rate,), (self.carry,))
            self._integrals = [integral(reference, dates, *factors) for factors in products]
        self._at_dates = dict(zip(dates, np.transpose(self.gathered(np.array(dates))).tolist(), strict=True))

    def log_price(self, price: float) -> float:
        return log(price / self.reference) if price > 1e-290 * self.reference else -690.0

    def at(self, x: Array, times: Array | float) -> tuple[Array, Array, Array]:
        prices = self.reference * np.exp(np.minimum(x, 600.0)) if self.local else self.reference
        variance = value_at(self.vol, prices, times) ** 2
        return self._in_unit(variance, value_at(self.rate, prices, times), value_at(self.carry, prices, times))

    def gathered(self, times: Array) -> tuple[Array, ...]:
        """The integrals from today of what `at` gives, at the reference price."""
        if self.constant is not None:
            return tuple(each * times for each in self.constant)
        if self.local:
            return tuple(np.interp(times, self.dates, each) for each in self._sums)
        return self._in_unit(*(each(times) for each in self._integrals))

    def mean(self, opens: float, closes: float) -> Rates:
        """Of what `at` gives, at the reference price."""
        if self.constant is not None:
            return self.constant
        if opens in self._at_dates and closes in self._at_dates:
            before, after = self._at_dates[opens], self._at_dates[closes]
        else:
            before, after = np.transpose(self.gathered(np.array([opens, closes]))).tolist()
        variance, drift, decay = ((b - a) / (closes - opens) for a, b in zip(before, after, strict=True))
        return max(variance, 0.0), drift, decay

    def varies(self, opens: float, closes: float) -> bool:
        """Whether curves of time alone, which are smooth between two dates, change within a period."""
        return not self.market.is_steady and self._varying[bisect_right(self.dates, (opens + closes) / 2) - 1]

    @cached_property
    def _varying(self) -> list[bool]:
        times = np.array(self.dates[:-1])[:, None] + np.diff(self.dates)[:, None] * np.linspace(0.01, 0.99, 9)
        return list(np.any([np.ptp(each + 0 * times, axis=1) for each in self.at(times, times)], axis=0).tolist())

    def around(self, z: list[float], opens: float, closes: float, velocity: float = 0.0) -> list[Rates]:
        """The means over a time at some places, which move at a velocity."""
        if not self.local:
            return [self.mean(opens, closes)] * len(z)
        elapsed = (closes - opens) * _WITHIN[:, None]
        x = np.array(z) + velocity * elapsed
        means = [_WEIGHTS @ (each + 0 * x) for each in self.at(x, opens + elapsed)]
        return list(map(tuple, np.transpose(means).tolist()))

    def _in_unit[Number: (float, Array)](
        self, variance: Number, rate: Number, carry: Number
    ) -> tuple[Number, Number, Number]:
        power, growth = self.power, rate - carry
        decay = rate if power == 0 else carry if power == 1 else rate - power * (growth + (power - 1) / 2 * variance)
        return variance, growth + (power - 0.5) * variance, decay


#: Makes the motion that a domain and a mesh are planned by: from a market, a reference price, a power and dates.
type Planning = Callable[[Market, float, float, list[float]], Motion]


def lognormal_part(market: Market) -> Market:
    """Its equation lacks only Heston's terms and what jumps bring. What they take away is in its rates."""
    if market.heston:
        market = replace(market, vol=(0.0,), heston=None)
    if market.jumps is None:
        return market
    leaving, compensation = market.jumps.intensity, market.jumps.compensation
    carry = combined("dividend_yield", add, market.dividend_yield[0], leaving + compensation)
    return replace(market, rate=combined("rate", add, market.rate, leaving), dividend_yield=(carry,), jumps=None)


def peclet(variance: float, drift: float, length: float) -> float:
    """How many standard deviations a drift covers in a time."""
    return abs(drift) * (length / max(variance, 1e-300)) ** 0.5
