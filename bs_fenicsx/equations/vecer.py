"""Vecer's equation (2001) for a put on a continuous average. It has no convection, so low vol is no harder.

    u_t = vol^2/2 y^2 u_zz,        y = z + ahead(t),        u = max(z, 0) at maturity

y is what the average lacks, in shares delivered at maturity, and ahead(t) what is still to accrue; both are in
units of ahead(0). At a high vol there is a thin layer at y = 0, and the equation is solved in y to hold it still.
"""

from typing import NamedTuple

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.dates import event_dates
from bs_fenicsx.equations.rates import Integral, integral, value_at
from bs_fenicsx.equations.window import LEAST_EXTENT
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Piecewise, Points, Problem

_HIGH_VARIANCE = 1.5


class Accrual:
    """How the forward of the price's integral over time builds up. `whole` is all of it, over the spot."""

    def __init__(self, case: Case) -> None:
        self.case, self.dates = case, event_dates(case)
        market, maturity = case.market, case.contract.maturity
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


class Put(NamedTuple):
    """Today the problem's coordinate is y - `origin`."""

    problem: Problem
    origin: float


def pose_vecer(guide: Case, accrual: Accrual, extent: Array, reach: float) -> Put:
    """For today's y within `extent`."""
    dates, market = accrual.dates, accrual.case.market
    axis, in_y = _axis(guide, accrual, extent, reach)

    def payoff(points: Points, _time: float = 0.0) -> Array:
        return np.maximum(points[0], 0.0)

    def problem(index: int, data: Piecewise) -> Problem:
        opens, closes = dates[index : index + 2]
        length = closes - opens

        def coefficients(points: Points, time: float) -> Coefficients:
            when = np.array(closes - min(max(time, 1e-9 * length), (1 - 1e-9) * length))
            y = points if in_y else points + accrual.ahead(when)
            drift = np.array([-accrual.growth(when) / accrual.whole if in_y else 0.0])
            return Coefficients((value_at(market.vol[0], market.spot[0], when) * y)[None] ** 2 / 2, drift, np.zeros(()))

        return Problem(
            (axis,),
            length,
            coefficients,
            data,
            steady=False,
            dirichlet=Dirichlet(((0, 0), (0, 1)), payoff),
            then=(lambda solved: problem(index - 1, Piecewise(solved, solved.vertices[0]))) if index else None,
            grading=2.0 if in_y and closes == dates[-1] else 1.0,
            share=length / dates[-1],
        )

    return Put(problem(len(dates) - 2, Piecewise(payoff, np.zeros(1))), 0.0 if in_y else 1.0)


def _axis(case: Case, accrual: Accrual, extent: Array, reach: float) -> tuple[Axis, bool]:
    """The domain, and whether it is in y. Accrual only shrinks y, so y goes no further than a lognormal price would."""
    vol, spot, maturity = case.market.vol[0], case.market.spot[0], case.contract.maturity
    variance = max(float(integral(spot, accrual.dates, vol, vol)(maturity)), 1e-20)
    deviation = variance**0.5
    highest = extent[1] * np.exp(reach * deviation - variance / 2 if deviation < reach else reach**2 / 2)
    if variance > _HIGH_VARIANCE:
        slowest = maturity / accrual.whole
        layer = 0.1 * min(slowest, 1.0) / variance
        return Axis(0.0, max(highest, np.exp(reach**2 / 2)), np.array([0.0, 0.5]), np.array([layer, 0.3])), True
    times = maturity * (np.arange(16) + 0.5) / 16
    width = max(float(np.sqrt(maturity * np.mean((value_at(vol, spot, times) * accrual.ahead(times)) ** 2))), 1e-10)
    lower, upper = np.array([extent[0] * np.exp(-reach * deviation - variance / 2), highest]) - 1 + LEAST_EXTENT
    features = np.array([0.0, -0.6]), np.array([0.5 * width, 0.2 / deviation])
    return Axis(-1.0 if lower < -0.7 else lower, upper, *features), False
