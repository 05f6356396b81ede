"""Prices and their basic Greeks at some spots."""

from __future__ import annotations

import numpy as np

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Market


class Quote:
    """`table` has a column for each of n spots. Its rows are the price, the deltas, the gammas and theta."""

    __slots__ = ("table",)

    def __init__(self, table: Array) -> None:
        self.table = table

    @classmethod
    def of(cls, price: Array, delta: Array, gamma: Array, theta: Array | float = 0.0) -> Quote:
        """From the shapes that the properties give."""
        return cls(np.vstack([price, delta.T, gamma.reshape(len(price), -1).T, theta + 0 * price]))

    @property
    def assets(self) -> int:
        return len(self.table) // 4

    @property
    def price(self) -> Array:
        return self.table[0]

    @property
    def delta(self) -> Array:
        """(n, assets)."""
        return self.table[1 : 1 + self.assets].T

    @property
    def gamma(self) -> Array:
        """(n, assets, assets)."""
        return self.table[1 + self.assets : -1].reshape(self.assets, self.assets, -1).T

    @property
    def theta(self) -> Array:
        return self.table[-1]

    def replaced(self, where: np.ndarray, other: Quote) -> Quote:
        return Quote(np.where(where, other.table, self.table))

    def with_theta(self, market: Market, spots: Array) -> Quote:
        """In place: what the Black-Scholes equation leaves, r V - (r - q) S . delta - (covariance : S S gamma) / 2."""
        table, prices, assets = self.table, spots.T, self.assets
        # A formula may be singular at 0.
        alive = np.maximum(prices, 1e-12 * max(*market.spot, 1e-12)) if market.curves else prices
        rate = value_at(market.rate, alive[0], 0.0)
        theta, swings = rate * table[0], []
        for i in range(assets):
            swings.append(value_at(market.vol[i], alive[i], 0.0) * prices[i])
            theta -= (rate - value_at(market.dividend_yield[i], alive[i], 0.0)) * prices[i] * table[1 + i]
            theta -= 0.5 * swings[i] * swings[i] * table[1 + assets + 3 * i]
        if assets == 2:
            theta -= market.correlation * swings[0] * swings[1] * table[4]
        table[-1] = theta
        return self


def paid_now(payoff: Payoff, prices: Array) -> Array:
    """The table of a payment that is made at once, at prices (assets, n)."""
    table = np.zeros((4 * len(prices), prices.shape[1]))
    table[0], table[1 : 1 + len(prices)] = payoff(prices), payoff.holdings(prices)[1:]
    return table
