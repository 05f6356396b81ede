"""The Black-Scholes price and Greeks of calls, puts and cash digitals, for an array of spots.

With s = vol sqrt(T), d1 = (log(S/K) + (r - q) T) / s + s/2, d2 = d1 - s and w = +1 for a call, -1 for a put:

    vanilla = w (S exp(-qT) N(w d1) - K exp(-rT) N(w d2))        digital = cash exp(-rT) N(w d2)
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.market.curve import Array

_erfc = np.vectorize(math.erfc, otypes=[float])


@dataclass(frozen=True)
class ClosedForm:
    """Arrays in the shape of the spot. Theta is per year of calendar time, vega and rho per 1.00."""

    price: Array
    delta: Array
    gamma: Array
    theta: Array
    vega: Array
    rho: Array


def normal_cdf(x: ArrayLike) -> Array:
    """N(x), with full relative accuracy in the lower tail."""
    return np.asarray(0.5 * _erfc(-np.asarray(x) / math.sqrt(2)))


def black_scholes(
    *,
    payoff: str,
    spot: ArrayLike,
    strike: float,
    maturity: float,
    rate: float,
    vol: float,
    dividend_yield: float = 0.0,
    cash: float = 1.0,
) -> ClosedForm:
    """A European option with constant coefficients.

    Where nothing is random (no vol, no time, or a spot or strike of 0) the result is the discounted payoff
    of the forward, with the Greeks of the side that pays: a digital at its strike pays.
    """
    spots = np.asarray(spot, dtype=float)
    sign = {"call": 1.0, "put": -1.0}[payoff.removeprefix("digital-")]
    discount, carry = math.exp(-rate * maturity), math.exp(-dividend_yield * maturity)
    deviation = vol * math.sqrt(maturity)

    random = (spots > 0) & (strike > 0) & (deviation > 0)
    with np.errstate(all="ignore"):
        moneyness = np.log(spots / strike) + (rate - dividend_yield) * maturity
        certain = np.where(sign * (spots * carry - strike * discount) >= 0, sign, -sign) * np.inf
        d1 = np.where(random, moneyness / deviation + deviation / 2, certain)
        d2 = d1 - deviation
        density = np.where(random, discount * np.exp(-(d2**2) / 2) / (math.sqrt(2 * math.pi) * spots * deviation), 0)
        if payoff.startswith("digital"):
            price = cash * discount * normal_cdf(sign * d2)
            delta = sign * cash * density
            gamma = np.where(random, -delta * d1 / (spots * deviation), 0)
        else:
            delta = sign * carry * normal_cdf(sign * d1)
            price = spots * delta - sign * strike * discount * normal_cdf(sign * d2)
            gamma = np.where(random, density * strike / spots, 0)

    # These three hold for any European payoff: the equation itself, and its derivatives in vol and rate.
    theta = rate * price - (rate - dividend_yield) * spots * delta - (vol * spots) ** 2 / 2 * gamma
    vega = vol * maturity * spots**2 * gamma
    rho = maturity * (spots * delta - price)
    return ClosedForm(price, delta, gamma, theta, vega, rho)
