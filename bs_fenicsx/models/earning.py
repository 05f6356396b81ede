"""What a payoff earns once it is exercised: interest on its cash, and the yield of its shares."""

from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Market


class Earning(NamedTuple):
    """A payoff as an obstacle in two dimensions, where the solver must know how hard it can push."""

    gain: Linear
    market: Market
    levels: tuple[float, ...] = ()

    def __call__(self, prices: Array) -> Array:
        return self.gain(prices)

    def holdings(self, prices: Array) -> Array:
        return self.gain.holdings(prices)

    def kinks(self, prices: Array) -> Array:
        return self.gain.kinks(prices)

    def earns(self, prices: Array, time: float) -> Array:
        """A year, or 0. If the payoff is convex, holding on costs no more than that under any model."""
        market, (cash, *shares) = self.market, self.gain.holdings(prices)
        earned = value_at(market.rate, prices[0], time) * cash
        for carry, held, price in zip(market.dividend_yield, shares, prices, strict=False):
            earned = earned + value_at(carry, price, time) * held * price
        return np.maximum(earned, 0.0)
