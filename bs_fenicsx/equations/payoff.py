"""What a contract pays. Spots are arrays of shape (assets, n).

Every payoff is linear in the prices on each of a few regions: cash + shares . S.
"""

import numpy as np

from bs_fenicsx.case.model import Contract
from bs_fenicsx.equations.claim import Quote, flat_quote
from bs_fenicsx.fem.problem import Array

_TINY = 1e-300


def weights(contract: Contract) -> tuple[float, float]:
    """Of a basket or a spread."""
    return (1.0, -1.0) if contract.underlying == "spread" else contract.weights


def is_convex(contract: Contract) -> bool:
    """For two assets: all but digitals, the call on the min and the put on the max."""
    return not contract.digital and (contract.underlying, contract.sign) not in (("min", 1), ("max", -1))


def underlying(contract: Contract, spots: Array) -> Array:
    if len(spots) == 1:
        return spots[0]
    if contract.underlying in ("min", "max"):
        return spots.min(axis=0) if contract.underlying == "min" else spots.max(axis=0)
    first, second = weights(contract)
    return first * spots[0] + second * spots[1]


def moneyness(contract: Contract, spots: Array) -> Array:
    """Positive in the money."""
    return contract.sign * (underlying(contract, spots) - contract.strike)


def payoff(contract: Contract, spots: Array) -> Array:
    gain = moneyness(contract, spots)
    return np.where(gain >= 0, contract.cash, 0.0) if contract.digital else np.maximum(gain, 0.0)


def obstacle(contract: Contract, spots: Array) -> Array:
    """The payoff, but negative out of the money, so that an undershoot of a value near 0 does not count as exercise."""
    gain = moneyness(contract, spots)
    if contract.digital:  # a vertex placed at the strike is in the money, whatever round-off says
        return np.where(gain >= -1e-14 * abs(contract.strike), contract.cash, -contract.cash)
    return gain


def holdings(contract: Contract, spots: Array) -> Array:
    """The cash and the shares of each asset that the payoff consists of, (1 + assets, n)."""
    held = np.zeros((1 + len(spots), spots.shape[1]))
    if contract.digital:
        held[0] = payoff(contract, spots)
        return held
    held[0] = -contract.strike
    if len(spots) == 1:
        held[1] = 1.0
    elif contract.underlying in ("min", "max"):
        held[1] = spots[0] == underlying(contract, spots)
        held[2] = 1 - held[1]
    else:
        held[1], held[2] = weights(contract)
    return held * (contract.sign * (moneyness(contract, spots) > 0))


def kinks(contract: Contract, spots: Array) -> Array:
    """For two assets: rows that change sign where the payoff is not smooth, each nearly linear in log price."""
    strike = contract.strike
    if contract.underlying in ("min", "max"):
        first, second = np.log(spots + _TINY)
        level = np.log(max(strike, _TINY))
        return np.array([first - second, first - level, second - level])
    terms = [(weight, spot) for weight, spot in zip((*weights(contract), -strike), (*spots, 1.0), strict=True)]
    none = np.full(spots.shape[1], _TINY)
    gains = sum((weight * spot for weight, spot in terms if weight > 0), none)
    losses = sum((-weight * spot for weight, spot in terms if weight < 0), none)
    return (np.log(gains) - np.log(losses))[None]


def exercised(contract: Contract, spots: Array) -> Quote:
    """The quote of a contract that is exercised now, at spots (n, assets)."""
    quote = flat_quote(payoff(contract, spots.T), spots.shape[1])
    return quote._replace(delta=holdings(contract, spots.T)[1:].T + 0.0)
