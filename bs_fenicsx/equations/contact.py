"""Greeks at and next to the exercise boundary, where a polynomial's second derivative would ring."""

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Quote
from bs_fenicsx.equations.payoff import exercised
from bs_fenicsx.equations.rates import value_at
from bs_fenicsx.fem.problem import Array, Contact


def near_contact(
    case: Case, quote: Quote, prices: Array, x: Array, theta: Array, vertices: Array, contact: Contact
) -> Quote:
    """For one asset: the payoff where it is exercised, and next to that the equation's gamma for `theta`."""
    ends = contact.trace[-1, 1:]
    if np.isnan(ends).any():
        return quote
    cells, end_cells = np.searchsorted(vertices, x), np.searchsorted(vertices, ends[np.isfinite(ends)])
    swing = (value_at(case.market.vol[0], prices, 0.0) * prices) ** 2 / 2
    near = (np.abs(cells[:, None] - end_cells) <= 1).any(axis=1) & (swing > 0)
    if near.any():
        gamma = quote.gamma + ((quote.theta - theta) / np.where(near, swing, 1.0))[:, None, None]
        quote = quote.replaced(near, quote._replace(gamma=gamma, theta=theta))
    # The set may have gaps between its ends, under a local vol.
    touching = (ends[0] <= x) & (x <= ends[1]) & (near | (contact.touching(x[None]) > 0.5))
    return quote.replaced(touching, exercised(case.contract, prices[:, None]))


def convex(gamma: Array) -> Array:
    """The nearest matrices (n, 2, 2) with no negative eigenvalue, and so no further from a convex price's own."""
    values, vectors = np.linalg.eigh(gamma)
    nearest: Array = (vectors * np.maximum(values, 0.0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return (nearest + nearest.transpose(0, 2, 1)) / 2
