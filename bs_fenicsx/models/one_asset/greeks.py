"""From one asset's solution to its price and Greeks."""

import numpy as np

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.fem.problem import Array, Field
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Period
from bs_fenicsx.models.one_asset.motion import LogFrame
from bs_fenicsx.models.quote import Quote, paid_now


def quote_in_log_price(field: Field, state: int, period: Period, market: Market, lowest: float, spots: Array) -> Quote:
    """A spot below the `lowest` price of the domain is read there."""
    frame = period.frame
    assert isinstance(frame, LogFrame)
    prices, power = np.maximum(spots.T, lowest), frame.power
    x = np.log(prices / frame.reference)
    value, gradient, hessian = field.derivatives(x)
    slope, bend, price = gradient[:, 0], hessian[:, 0, 0], prices[0]
    if power:  # the derivatives of exp(power x) u
        unit = frame.unit(prices)
        value, slope, bend = (
            unit * value,
            unit * (slope + power * value),
            unit * (bend + power * (2 * slope + power * value)),
        )
    quote = Quote(np.array([value, slope / price, (bend - slope) / price / price, value])).with_theta(market, prices.T)
    if field.contact is None or not len(near := _near_contact(field, x[0])):
        return quote
    theta = -frame.unit(prices) * (field.contact.rate(x) / period.closes + frame.velocity * gradient[:, 0])
    return _with_contact(quote, market, period.obstacles[state], prices, x[0], near, theta, field)


def quote_in_plain_price(field: Field, state: int, period: Period, market: Market, spots: Array) -> Quote:
    quote = Quote.of(*field.derivatives(spots.T)).with_theta(market, spots)
    if field.contact is None or not len(near := _near_contact(field, spots[:, 0])):
        return quote
    theta = -field.contact.rate(spots.T) / period.closes
    return _with_contact(quote, market, period.obstacles[state], spots.T, spots[:, 0], near, theta, field)


def _near_contact(field: Field, x: Array) -> np.ndarray:
    """Which points are within a cell of an end of the exercise region. Empty if none is that near, or inside."""
    assert field.contact is not None
    _, lower, upper = field.contact.trace[-1].tolist()
    vertices = field.vertices[0]
    cells, (first, last) = vertices.searchsorted(x), vertices.searchsorted((lower, upper)).tolist()
    if lower != lower or not any(first - 1 <= cell <= last + 1 for cell in cells.tolist()):
        return cells[:0]
    return (np.isfinite(lower) & (np.abs(cells - first) <= 1)) | (np.isfinite(upper) & (np.abs(cells - last) <= 1))


def _with_contact(
    quote: Quote,
    market: Market,
    obstacle: Payoff,
    prices: Array,
    x: Array,
    near: np.ndarray,
    theta: Array,
    field: Field,
) -> Quote:
    """The payoff where it is exercised. Next to that a polynomial's second derivative would ring, so `theta` comes
    from the last step, and gamma from the equation."""
    assert field.contact is not None
    swing = (value_at(market.vol[0], prices[0], 0.0) * prices[0]) ** 2 / 2
    near = near & (swing > 0)
    table = quote.table
    table[2] += np.where(near, (table[3] - theta) / np.where(near, swing, 1.0), 0.0)
    table[3] = np.where(near, theta, table[3])
    # The set may have gaps between its ends, under a local vol.
    _, lower, upper = field.contact.trace[-1]
    now = paid_now(obstacle, prices)
    touching = (lower <= x) & (x <= upper) & (near | (field.contact.touching(x[None]) > 0.5))
    return quote.replaced(touching & (now[0] >= 0), Quote(now))
