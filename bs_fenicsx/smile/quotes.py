"""One expiry's quotes as prices out of the money, and how far other prices are from them in vol."""

import numpy as np
from scipy.optimize.elementwise import find_root

from bs_fenicsx.market.arbitrage import black
from bs_fenicsx.market.curve import Array

#: Of the forward. A smaller price says nothing about its vol.
_WORTHLESS = 1e-9


class Quotes:
    """Undiscounted, in units of the spot. `signs` are 1 for the calls and -1 for the puts."""

    def __init__(self, time: float, forward: float, strikes: Array, vols: Array, signs: Array) -> None:
        self.time, self.forward, self.strikes, self.vols, self.signs = time, forward, strikes, vols, signs
        deviations, self._least = vols * time**0.5, _WORTHLESS * forward
        self.prices = black(forward, strikes, deviations, signs)
        self.telling = self.prices > self._least
        upper = np.log(forward / strikes) / deviations + deviations / 2
        vegas = forward * np.exp(-upper * upper / 2) * (time / 2 / np.pi) ** 0.5
        self._per_vol = np.hypot(self.prices, self._least) / (vegas + 10 * self._least / vols)

    def misses(self, prices: Array) -> tuple[Array, Array]:
        """In vol to first order, and their slopes by the price. A price's log is nearly linear in its vol."""
        misses = np.arcsinh(prices / self._least) - np.arcsinh(self.prices / self._least)
        return self._per_vol * misses, self._per_vol / np.hypot(prices, self._least)

    def vols_of(self, prices: Array) -> Array:
        """Where both a price and its quote are worthless, the quoted vol serves as well as any."""
        quoted, found = (self._implied(np.maximum(each, self._least)) for each in (self.prices, prices))
        return self.vols + (found - quoted)

    def _implied(self, prices: Array) -> Array:
        def excess(vols: Array, strikes: Array, signs: Array, prices: Array) -> Array:
            return black(self.forward, strikes, vols * self.time**0.5, signs) - prices

        ends = 1e-12, 12 / self.time**0.5
        found = find_root(excess, ends, args=(self.strikes, self.signs, prices), tolerances={"xatol": 1e-12})
        return np.where(found.success, found.x, 0.0)
