"""Vecer's equation (2001) for a put on a continuous average. It has no convection, so low vol is no harder.

    u_t = vol^2/2 y^2 u_zz,        y = z + ahead(t),        u = max(z, 0) at maturity

y is what the average lacks, in shares delivered at maturity, and ahead(t) what is still to accrue; both are in
units of ahead(0). At a high vol there is a thin layer at y = 0, and the equation is solved in y to hold it still.
"""

from itertools import pairwise

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.contracts.schedule import Rule
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Pace, Points
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.integrals import Integral, integral, value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Chain, Period, PlainFrame, Walls
from bs_fenicsx.models.one_asset.envelope import LEAST_EXTENT

_HIGH_VARIANCE = 1.5
_PAYS = (Rule(Linear((0.0, 0.0), (0.0, 1.0), (0.0,))),)


class Accrual:
    """How the forward of the price's integral over time builds up. `whole` is all of it, over the spot."""

    def __init__(self, market: Market, maturity: float) -> None:
        self.market, self.dates = market, smooth_spans(market, maturity)
        self._interest = integral(market.spot[0], self.dates, market.rate)
        self._carry = integral(market.spot[0], self.dates, market.dividend_yield[0])
        self._accrued = Integral(self.growth, self.dates) if market.curves else None
        self.whole = float(self.accrued(np.array(maturity)))
        self.discount = float(np.exp(-self._interest(maturity)))

    def growth(self, times: Array) -> Array:
        return np.exp(self._interest(times) - self._carry(times))

    def accrued(self, times: Array) -> Array:
        if self._accrued is not None:
            return self._accrued(times)
        carry = float(self._interest(1.0) - self._carry(1.0))
        return np.expm1(carry * times) / carry if carry else times

    def ahead(self, times: Array) -> Array:
        return 1 - self.accrued(times) / self.whole


def vecer(guide: Market, accrual: Accrual, extent: Array, reach: float) -> tuple[Chain, float]:
    """For today's y within `extent`. Today the chain's coordinate is y less the number that comes with it."""
    dates, market = accrual.dates, accrual.market
    axis, in_y = _axis(guide, accrual, extent, reach)

    def coefficients(points: Points, times: Array) -> Coefficients:
        y = points[0] + (0 * times if in_y else accrual.ahead(times))
        drift = 0 * y - (accrual.growth(times) / accrual.whole if in_y else 0.0)
        return Coefficients(
            (value_at(market.vol[0], market.spot[0], times) * y)[None, None] ** 2 / 2, drift[None], np.zeros(())
        )

    frame, walls, periods = PlainFrame(), Walls(((0, 0), (0, 1)), _PAYS, (axis.lower, axis.upper)), []
    for opens, closes in pairwise(dates):
        last = closes == dates[-1]
        pace = Pace((closes - opens) / dates[-1], grading=2.0 if in_y and last else 1.0)
        periods.append(Period(opens, closes, frame, 0, coefficients, _PAYS if last else (), pace, False, walls))
    return Chain(periods, lambda _: [(axis,)]), 0.0 if in_y else 1.0


def _axis(market: Market, accrual: Accrual, extent: Array, reach: float) -> tuple[Axis, bool]:
    """The domain, and whether it is in y. Accrual only shrinks y, so y goes no further than a lognormal price would."""
    vol, spot, maturity = market.vol[0], market.spot[0], accrual.dates[-1]
    variance = max(float(integral(spot, accrual.dates, vol, vol)(maturity)), 1e-20)
    deviation = variance**0.5
    highest = extent[1] * np.exp(reach * deviation - variance / 2 if deviation < reach else reach**2 / 2)
    if variance > _HIGH_VARIANCE:
        slowest = maturity / accrual.whole
        layer = 0.1 * min(slowest, 1.0) / variance
        return Axis(0.0, max(highest, np.exp(reach**2 / 2)), (0.0, 0.5), (layer, 0.3)), True
    times = maturity * (np.arange(16) + 0.5) / 16
    width = max(float(np.sqrt(maturity * np.mean((value_at(vol, spot, times) * accrual.ahead(times)) ** 2))), 1e-10)
    lower, upper = extent[0] * np.exp(-reach * deviation - variance / 2) - 1 - LEAST_EXTENT, highest - 1 + LEAST_EXTENT
    features = (0.0, -0.6), (0.5 * width, 0.2 / deviation)
    return Axis(-1.0 if lower < -0.7 else lower, upper, *features), False
