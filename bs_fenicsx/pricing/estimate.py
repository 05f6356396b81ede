"""The error of a quote, from how it changed with refinement."""

from math import erfc, exp
from typing import NamedTuple

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.quote import Quote

#: Greeks are refined to this many times `tol`.
GREEK_SLACK = 100.0
ROUND_OFF = 2e-15
#: S delta, S^2 gamma and theta count as at least these parts of the scale.
_LEAST_GREEKS = np.array([[0.01], [0.1], [0.01]])


class Change(NamedTuple):
    """At each spot: how much the price changed, and the largest of the Greeks' changes relative to their size."""

    price: Array
    greeks: Array
    signed: Array


def stake(case: Case) -> float:
    """The most that one path can be worth, over the scale; a path that leaves the domain may lose all of it."""
    contract, market = case.contract, case.market
    owed = contract.strike if contract.sign * contract.strike < 0 and not contract.digital else 0.0
    rates = [rate for rate in (market.rate, *market.dividend_yield) if isinstance(rate, float)]
    growth = exp(min(-min([0.0, *rates]) * contract.maturity, 50.0))
    return growth * max(1.0, max(abs(owed), contract.rebate) / (case.scale or np.inf))


class Yardstick:
    """What errors are measured against, at some spots (n, assets)."""

    def __init__(self, case: Case, spots: Array) -> None:
        self.case, prices = case, spots.T
        largest = prices[0] if case.assets == 1 else np.maximum(*prices)
        self.scale: Array = case.scale + 0 * largest if case.contract.digital else largest
        # As amounts of money, Greeks are comparable across assets whose prices are far apart.
        squares = prices * prices if case.assets == 1 else (prices[:, None] * prices).reshape(4, -1)
        self._amounts = np.concatenate([prices, squares, prices[:1] ** 0])
        self._least = _LEAST_GREEKS * np.maximum(np.minimum(self.scale, largest), 1e-300)
        self._nearby = np.minimum(0.02 * case.deviations, 0.02)
        self.stake = stake(case)

    def allowed(self, prices: Array) -> Array:
        return self.case.numerics.tol * np.maximum(np.abs(prices), 1e-3 * self.scale)

    def change(self, coarse: Quote, fine: Quote) -> Change:
        """Two errors can agree at one spot by chance, but hardly with the same slope, so a change in delta counts."""
        assets, moved = self.case.assets, fine.table - coarse.table
        changes, sizes = np.abs(moved[1:] * self._amounts), np.abs(fine.table[1:] * self._amounts)
        price = np.maximum(np.abs(moved[0]), self._nearby @ changes[:assets])
        if assets > 1:
            changes, sizes = (np.maximum.reduceat(each, [0, assets, len(each) - 1]) for each in (changes, sizes))
        return Change(price, np.maximum.reduce(changes / np.maximum(sizes, self._least)), moved[0])

    def error(self, changes: list[Change], obstructed: bool, prices: Array, reach: float) -> Array:
        """Of the discretization, and what refining cannot show: the paths that leave the domain, and round-off."""
        leaving = erfc(reach / 2**0.5) * self.stake * self.scale
        return self._unresolved(changes, obstructed) + leaving + ROUND_OFF * np.maximum(self.scale, np.abs(prices))

    def _unresolved(self, changes: list[Change], obstructed: bool) -> Array:
        """The last change, which is about the coarser level's error and so bounds the finer's.

        It is raised if it fell faster than the method can converge, or too slowly for the remaining ones to be
        smaller: they add up where they keep their sign.
        """
        last = changes[-1].price
        if len(changes) == 1:
            return last
        before = changes[-2].price
        fastest, slowest = (1000, 0.7) if not obstructed else (8, 0.65) if self.case.assets == 1 else (4, 0.55)
        kept_sign = changes[-1].signed * changes[-2].signed >= 0
        ratio = np.minimum(last / np.maximum(before, 1e-300), np.where(kept_sign, slowest, 0.55))
        return np.maximum(last * np.maximum(ratio / (1 - ratio), 1.0), before / fastest)
