"""What a payoff earns once it is exercised: interest on its cash, and the yield of its shares.

If it is convex, holding on costs no more than that under any model, which bounds the force of the obstacle.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Earnings


def earned(gain: Payoff, market: Market, prices: Array, time: Array | float) -> Array:
    """A year, where that is positive."""
    cash, *shares = gain.holdings(prices)
    total = value_at(market.rate, prices[0], time) * cash
    for carry, held, price in zip(market.dividend_yield, shares, prices, strict=True):
        total += value_at(carry, price, time) * held * price
    return np.maximum(total, 0.0)


def earnings_of(gains: Mapping[int, Payoff], market: Market) -> dict[int, Earnings]:
    """For each state whose payoff is convex."""
    convex = {state: gain for state, gain in gains.items() if isinstance(gain, Linear) and gain.is_convex}
    return {state: partial(earned, gain, market) for state, gain in convex.items()}
