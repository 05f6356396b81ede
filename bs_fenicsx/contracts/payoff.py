"""What is paid, as a function of the assets' prices. Prices are arrays of shape (assets, n)."""

from typing import NamedTuple, Protocol

import numpy as np

from bs_fenicsx.market.curve import Array

_TINY = 1e-300
_JOINS = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class Payoff(Protocol):
    @property
    def levels(self) -> tuple[float, ...]:
        """For one asset: the prices at which it has a kink or a jump, in order."""

    def __call__(self, prices: Array) -> Array: ...

    def holdings(self, prices: Array) -> Array:
        """The cash and the shares of each asset that it amounts to near these prices, (1 + assets, n)."""

    def kinks(self, prices: Array) -> Array:
        """For two assets: rows that change sign where it is not smooth, each nearly linear in log price."""


class Underlying(NamedTuple):
    """The sum, the min or the max of weight times price."""

    kind: str = "sum"
    weights: tuple[float, ...] = (1.0,)

    def __call__(self, prices: Array) -> Array:
        if len(self.weights) == 1:
            return prices[0] if self.weights[0] == 1 else self.weights[0] * prices[0]
        first, second = (
            price if weight == 1 else weight * price for weight, price in zip(self.weights, prices, strict=True)
        )
        return _JOINS[self.kind](first, second)

    def shares(self, prices: Array) -> Array:
        weights = np.array(self.weights)[:, None]
        if self.kind == "sum":
            return np.pad(weights, ((0, len(prices) - len(weights)), (0, 0))) if len(prices) > len(weights) else weights
        first = weights[0] * prices[0] == self(prices)
        return weights * np.array([first, ~first])

    def kinks(self, prices: Array, levels: tuple[float, ...]) -> list[Array]:
        if self.kind != "sum":
            first, second = np.log(np.array(self.weights)[:, None] * prices + _TINY)
            return [first - second, *(each - np.log(max(level, _TINY)) for level in levels for each in (first, second))]
        rows, none = [], np.full(prices.shape[1], _TINY)
        for level in levels:
            terms = list(zip((*self.weights, -level), (*prices, 1.0), strict=False))
            gains = sum((weight * price for weight, price in terms if weight > 0), none)
            losses = sum((-weight * price for weight, price in terms if weight < 0), none)
            rows.append(np.log(gains) - np.log(losses))
        return rows


THE_ASSET = Underlying()


class Linear(NamedTuple):
    """cash[i] + shares[i] * underlying, between levels[i - 1] and levels[i]. A level counts to the side `ties`."""

    cash: tuple[float, ...]
    shares: tuple[float, ...] = (0.0,)
    levels: tuple[float, ...] = ()
    underlying: Underlying = THE_ASSET
    ties: str = "above"

    def _terms(self, underlying: Array) -> tuple[Array | float, Array | float]:
        if not self.levels:
            return self.cash[0], self.shares[0]
        piece = sum(underlying >= level if self.ties == "above" else underlying > level for level in self.levels)
        return np.array(self.cash)[piece], np.array(self.shares)[piece]

    def __call__(self, prices: Array) -> Array:
        underlying = self.underlying(prices)
        cash, shares = self._terms(underlying)
        return cash + shares * underlying

    def holdings(self, prices: Array) -> Array:
        held = np.zeros((1 + len(prices), prices.shape[1]))
        held[0], shares = self._terms(self.underlying(prices))
        held[1:] += shares * self.underlying.shares(prices)
        return held

    def kinks(self, prices: Array) -> Array:
        return np.reshape(self.underlying.kinks(prices, self.levels), (-1, prices.shape[1]))

    def reaching(self, part: float) -> "Linear":
        """A digital that pays a little further out, so that a node at its strike does whatever round-off says."""
        return self._replace(levels=(self.strike - self.sign * part * abs(self.strike),))

    @property
    def sign(self) -> float:
        """+1 if it pays more at high prices, as a call does, else -1."""
        return 1.0 if (self.shares[0] + self.shares[-1] or self.cash[-1] - self.cash[0]) > 0 else -1.0

    @property
    def strike(self) -> float:
        """Its first level, or else where it changes sign."""
        return self.levels[0] if self.levels else -self.cash[0] / self.shares[0]

    @property
    def is_convex(self) -> bool:
        """For a call, a put or a digital: all but digitals, the call on the min and the put on the max."""
        return any(self.shares) and (self.underlying.kind, self.sign) not in (("min", 1), ("max", -1))


NOTHING = Linear((0.0,))
