"""How two log prices move, with cash (0) or one of the assets (1, 2) as the unit of value."""

import numpy as np

from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import integral, value_at
from bs_fenicsx.market.market import Coefficient, Market


def motion_at(market: Market, unit: int, prices: Array, time: float, alive: Array) -> tuple[Array, Array, Array]:
    """Covariance, drift of the log prices and discount rate, at prices (2, n). An asset not `alive` stands still."""
    vols = alive * np.array(
        [value_at(vol, price, time) + 0 * price for vol, price in zip(market.vol, prices, strict=True)]
    )
    carry = np.array(
        [value_at(q, price, time) + 0 * price for q, price in zip(market.dividend_yield, prices, strict=True)]
    )
    correlation = np.array([[1.0, market.correlation], [market.correlation, 1.0]])
    covariance = correlation[:, :, None] * vols * vols[:, None]
    covariance, drift, decay = _in_unit(unit, covariance, value_at(market.rate, market.spot[0], time), carry)
    return covariance, drift * alive, decay


def mean_motion(market: Market, unit: int, dates: list[float]) -> tuple[Array, Array, Array]:
    """The same, at the spot and averaged from the first of `dates` to the last."""

    def mean(asset: int, *factors: Coefficient) -> float:
        return float(integral(market.spot[asset], dates, *factors)(dates[-1])) / (dates[-1] - dates[0])

    first, second = market.vol
    variances = mean(0, first, first), mean(1, second, second)
    mixed = market.correlation * (np.sqrt(np.prod(variances)) if market.is_local else mean(0, first, second))
    carry = np.array([mean(asset, each) for asset, each in enumerate(market.dividend_yield)])
    return _in_unit(
        unit, np.array([[variances[0], mixed], [mixed, variances[1]]]), np.array(mean(0, market.rate)), carry
    )


def _in_unit(unit: int, covariance: Array, rate: Array, carry: Array) -> tuple[Array, Array, Array]:
    drift = rate - carry - np.array([covariance[0, 0], covariance[1, 1]]) / 2
    return (covariance, drift + covariance[unit - 1], carry[unit - 1]) if unit else (covariance, drift, rate)
