"""A contract as problems to solve, and the way from their solutions back to prices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bs_fenicsx.case.model import Case, Market
from bs_fenicsx.equations.rates import value_at
from bs_fenicsx.fem.problem import Array, Field, Points, Problem


class Quote(NamedTuple):
    """Prices (n,), deltas (n, assets), gammas (n, assets, assets) and thetas (n,) at n spots."""

    price: Array
    delta: Array
    gamma: Array
    theta: Array

    def plus(self, other: Quote, weight: float = 1.0) -> Quote:
        return Quote(*(mine + weight * theirs for mine, theirs in zip(self, other, strict=True)))

    def replaced(self, where: np.ndarray, other: Quote) -> Quote:
        return Quote(*(np.where(where, theirs.T, mine.T).T for mine, theirs in zip(self, other, strict=True)))


def flat_quote(price: Array, assets: int = 1) -> Quote:
    count = len(price)
    return Quote(price, np.zeros((count, assets)), np.zeros((count, assets, assets)), np.zeros(count))


def quote_with_theta(market: Market, spots: Array, price: Array, delta: Array, gamma: Array) -> Quote:
    """Theta is what the Black-Scholes equation leaves: r V - (r - q) S . delta - (covariance : S S gamma) / 2."""
    # A formula may be singular at 0.
    alive = np.maximum(spots, 1e-12 * max(*market.spot, 1e-12)) if market.curves else spots
    rate = value_at(market.rate, alive[:, 0], 0.0)
    theta = rate * price
    swings = [value_at(vol, alive[:, i], 0.0) * spots[:, i] for i, vol in enumerate(market.vol)]
    for i, dividend_yield in enumerate(market.dividend_yield):
        theta -= (rate - value_at(dividend_yield, alive[:, i], 0.0)) * spots[:, i] * delta[:, i]
        theta -= swings[i] ** 2 * gamma[:, i, i] / 2
    if len(swings) == 2:
        theta -= market.correlation * swings[0] * swings[1] * gamma[:, 0, 1]
    return Quote(price, delta, gamma, theta)


@dataclass(frozen=True)
class Request:
    """How a case is to be posed.

    `extent` (assets, 2) is the range of today's spots at which prices will be read, and `reach` how many
    standard deviations the domain goes beyond it. `level` counts refinements. `boundary` is the exercise
    boundary of a coarser solve, to grade the mesh by. A bumped case takes its domain from the unbumped `guide`.
    """

    extent: Array
    reach: float
    level: int = 0
    boundary: Array | None = None
    guide: Case | None = None

    def changed(self, change: Callable[[Case], Case], extent: Array | None = None) -> Request:
        """For a case that is posed by way of another: the guide must go the same way."""
        return replace(self, extent=self.extent if extent is None else extent, guide=self.guide and change(self.guide))


@dataclass(frozen=True)
class Claim:
    """`read` takes the last field of each chain of `problems`, and spots (n, assets).

    `boundary` gives one asset's exercise region as rows (years from now, lowest price, highest price),
    and `chart` the real prices (n, assets) at points of the first field.
    """

    problems: tuple[Problem, ...]
    read: Callable[[Sequence[Field], Array], Quote]
    boundary: Callable[[Sequence[Field]], Array] = field(default=lambda _: np.empty((0, 3)))
    chart: Callable[[Points], Array] | None = None

    def plus(self, other: Claim, weight: float = 1.0) -> Claim:
        split = len(self.problems)

        def read(fields: Sequence[Field], spots: Array) -> Quote:
            return self.read(fields[:split], spots).plus(other.read(fields[split:], spots), weight)

        return replace(self, problems=self.problems + other.problems, read=read)

    def adjusted(self, adjust: Callable[[Quote, Array], Quote]) -> Claim:
        return replace(self, read=lambda fields, spots: adjust(self.read(fields, spots), spots))
