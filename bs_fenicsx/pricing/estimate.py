"""The error of a quote, from how it changed with refinement."""

from math import erfc, exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Quote
from bs_fenicsx.equations.rates import deviations
from bs_fenicsx.fem.problem import Array

#: Greeks are refined to this many times `tol`.
GREEK_SLACK = 100.0
ROUND_OFF = 2e-15
#: S delta, S^2 gamma and theta count as at least these parts of the scale.
_LEAST_GREEKS = np.array([0.01, 0.1, 0.01])


class Change(NamedTuple):
    """At each spot: the price's change, and the largest of the Greeks' changes relative to their size."""

    price: Array
    greeks: Array
    rose: NDArray[np.bool_]


def scales(case: Case, spots: Array) -> Array:
    return np.full(len(spots), case.scale) if case.contract.digital else spots.max(axis=1)


def stake(case: Case) -> float:
    """The most that one path can be worth, over the scale; a path that leaves the domain may lose all of it."""
    contract, market = case.contract, case.market
    owed = contract.strike if contract.sign * contract.strike < 0 and not contract.digital else 0.0
    rates = [rate for rate in (market.rate, *market.dividend_yield) if isinstance(rate, float)]
    growth = exp(min(-min([0.0, *rates]) * contract.maturity, 50.0))
    return growth * max(1.0, max(abs(owed), contract.rebate) / (case.scale or np.inf))


def allowed_error(case: Case, spots: Array, prices: Array) -> Array:
    return case.numerics.tol * np.maximum(np.abs(prices), 1e-3 * scales(case, spots))


def change_between(case: Case, spots: Array, coarse: Quote, fine: Quote) -> Change:
    """Two errors can agree at one spot by chance, but hardly with the same slope, so a change in delta counts too."""
    # As amounts of money, Greeks are comparable across assets whose prices are far apart.
    squares = (spots[:, :, None] * spots[:, None, :]).reshape(len(spots), -1)
    amounts = np.concatenate([spots, squares, np.ones((len(spots), 1))], axis=1)
    before, after = (
        amounts * np.concatenate([each.delta, each.gamma.reshape(squares.shape), each.theta[:, None]], axis=1)
        for each in (coarse, fine)
    )
    change, kinds = np.abs(after - before), [0, case.assets, after.shape[1] - 1]
    nearby = 0.02 * change[:, : case.assets] @ np.minimum(deviations(case), 1.0)
    scale = np.maximum(np.minimum(scales(case, spots), spots.max(axis=1)), 1e-300)
    sizes = np.maximum(np.maximum.reduceat(np.abs(after), kinds, axis=1), scale[:, None] * _LEAST_GREEKS)
    greeks = (np.maximum.reduceat(change, kinds, axis=1) / sizes).max(axis=1)
    return Change(np.maximum(np.abs(fine.price - coarse.price), nearby), greeks, fine.price > coarse.price)


def discretization_error(case: Case, changes: list[Change], obstructed: bool) -> Array:
    """The last change, which is about the coarser level's error and so bounds the finer's.

    It is raised if it fell faster than the method can converge, or too slowly for the remaining ones to be smaller:
    they add up where they keep their sign.
    """
    last = changes[-1].price
    if len(changes) == 1:
        return last
    before = changes[-2].price
    fastest, slowest = (1000, 0.7) if not obstructed else (8, 0.65) if case.assets == 1 else (4, 0.55)
    ratio = np.minimum(last / np.maximum(before, 1e-300), np.where(changes[-1].rose == changes[-2].rose, slowest, 0.55))
    return np.maximum(last * np.maximum(ratio / (1 - ratio), 1.0), before / fastest)


def error_floor(case: Case, spots: Array, prices: Array, reach: float) -> Array:
    """What refining the mesh cannot show: the paths that leave the domain, and round-off."""
    scale = scales(case, spots)
    return erfc(reach / 2**0.5) * stake(case) * scale + ROUND_OFF * np.maximum(scale, np.abs(prices))
