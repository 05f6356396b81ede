"""Prices and their basic Greeks at some spots."""

from __future__ import annotations

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.market.curve import Array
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
        rate, vols, yields = market.today(prices)
        theta = rate * table[0]
        for i, (price, vol, carry) in enumerate(zip(prices, vols, yields, strict=True)):
            theta -= price * ((rate - carry) * table[1 + i] + 0.5 * vol * vol * price * table[1 + assets + 3 * i])
        if assets == 2:
            theta -= market.correlation * vols[0] * vols[1] * prices[0] * prices[1] * table[4]
        table[-1] = theta
        return self


def paid_now(payoff: Payoff, prices: Array) -> Array:
    """The table of a payment that is made at once, at prices (assets, n)."""
    table = np.zeros((4 * len(prices), prices.shape[1]))
    table[0], table[1 : 1 + len(prices)] = payoff(prices), payoff.holdings(prices)[1:]
    if isinstance(payoff, Formula):
        table[1 + len(prices) : -1] = payoff.derivatives(prices)[1].reshape(-1, prices.shape[1])
    return table
