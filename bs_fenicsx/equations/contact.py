"""Greeks at and next to the exercise boundary, where a polynomial's second derivative would ring."""

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Quote
from bs_fenicsx.equations.payoff import exercised
from bs_fenicsx.equations.problem import Array
from bs_fenicsx.equations.rates import value_at


def near_contact(
    case: Case, quote: Quote, prices: Array, x: Array, theta: Array, vertices: Array, ends: Array
) -> Quote:
    """The payoff between `ends`; and within a cell or two of them, the gamma that the equation gives for `theta`."""
    if np.isnan(ends).any():
        return quote
    cells, end_cells = np.searchsorted(vertices, x), np.searchsorted(vertices, ends[np.isfinite(ends)])
    swing = (value_at(case.market.vol[0], prices, 0.0) * prices) ** 2 / 2
    near = (np.abs(cells[:, None] - end_cells) <= 1).any(axis=1) & (swing > 0)
    if near.any():
        gamma = quote.gamma + ((quote.theta - theta) / np.where(near, swing, 1.0))[:, None, None]
        quote = quote.replaced(near, quote._replace(gamma=gamma, theta=theta))
    return quote.replaced((ends[0] <= x) & (x <= ends[1]), exercised(case.contract, prices[:, None]))
