"""From one asset's solution to its price and Greeks."""

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.fem.problem import Array, Field
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Period, Solved
from bs_fenicsx.models.one_asset.motion import LogFrame
from bs_fenicsx.models.quote import Quote, paid_now

_POWERS = np.array([[0.0], [-1.0], [-2.0], [0.0]])


def from_log_price(power: float, theta: tuple[float, ...] = (0.0, 0.0, 0.0)) -> Array:
    """From u and its two derivatives to V, S delta, S^2 gamma and theta, in the unit exp(power x)."""
    return np.array([1, 0, 0, power, 1, 0, power * (power - 1), 2 * power - 1, 1, *theta]).reshape(4, 3)


class InLogPrice:
    """Reads today's `period`. A spot below the `lowest` price of its domain is read there."""

    def __init__(self, period: Period, market: Market, lowest: float) -> None:
        assert isinstance(period.frame, LogFrame)
        self.period, self.frame, self.market, self.lowest = period, period.frame, market, lowest
        power, theta = period.frame.power, (0.0, 0.0, 0.0)
        if not market.curves:  # the equation's own coefficients then give it
            assert isinstance(period.coefficients, tuple)
            diffusion, drift, decay = period.coefficients
            theta = decay, -drift - period.frame.velocity, -diffusion  # type: ignore[assignment]
        self._greeks = from_log_price(power, theta)
        self._spots: Array | None = None

    def quote(self, solved: Solved, state: int, spots: Array) -> Quote:
        if spots is not self._spots:  # every level is read at the same
            self._spots, self._prices = spots, np.maximum(spots.T, self.lowest)
            self._x, self._factors = np.log(self._prices / self.frame.reference), self._prices**_POWERS
            self._factors *= self.frame.unit(self._prices)
        field, prices, x = solved.fields[state], self._prices, self._x
        value, gradient, hessian = field.derivatives(x)
        quote = Quote(self._greeks.dot((value, gradient[:, 0], hessian[:, 0, 0])) * self._factors)
        if self.market.curves:
            quote.with_theta(self.market, prices.T)
        if solved.added_terms:
            quote.table[-1] -= self._factors[0] * solved.added_terms[state](x)
        if field.contact is None or not len(near := _near_contact(field, x[0])):
            return quote
        theta = -self._factors[0] * (field.contact.rate(x) / self.period.closes + self.frame.velocity * gradient[:, 0])
        return _with_contact(quote, self.market, self.period.obstacles[state], prices, x[0], near, theta, field)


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
    if isinstance(obstacle, Formula):  # it may be negative, and be exercised at a single price
        inside = (lower <= x) & (x <= upper) & (field.contact.touching(x[None]) > 1 - 1e-9)
        return quote.replaced(inside | (table[0] <= now[0]), Quote(now))
    touching = (lower <= x) & (x <= upper) & (near | (field.contact.touching(x[None]) > 0.5))
    return quote.replaced(touching & (now[0] >= 0), Quote(now))
