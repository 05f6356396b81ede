"""Heston's variance v as a second axis. In units of exp(p x), it adds to one asset's equation

    v/2 u_xx + rho xi v u_xv + xi^2 v/2 u_vv
    + (p - 1/2) v u_x + (kappa theta - (kappa - p rho xi) v) u_v + p (p-1) v/2 u

At v = 0 the equation itself is the boundary condition.
"""

from math import log1p

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points, constant
from bs_fenicsx.market.dynamics import Heston, relaxed
from bs_fenicsx.models.claim import Period
from bs_fenicsx.models.dynamics.outline import Spread
from bs_fenicsx.models.one_asset.moving_barriers import stretch_of

#: The axis goes at least this part beyond the variances of interest, which leaves room for vega's bump.
_MARGIN = 0.08


def terms(heston: Heston, power: float, points: Points, stretch: float) -> Coefficients:
    """For a first axis whose unit is `stretch` in log price."""
    variance, (kappa, theta, xi, rho) = points[1], heston
    tensor = np.array([[1 / stretch**2, rho * xi / stretch], [rho * xi / stretch, xi * xi]])
    drift = np.array([(power - 0.5) / stretch * variance, kappa * theta - heston.reversion(power) * variance])
    return Coefficients(tensor[:, :, None] / 2 * variance, drift, power * (1 - power) / 2 * variance)


def added(period: Period, heston: Heston, power: float) -> Period:
    given = period.coefficients

    def at(points: Points, time: Array) -> Coefficients:
        _, carry, rate = given(points[:1], time) if callable(given) else constant(*given)
        diffusion, drift, decay = terms(heston, power, points, stretch_of(period, float(time)))
        drift[0] += carry[0]
        return Coefficients(diffusion, drift, decay + rate)

    return period._replace(coefficients=at)


def variance_axis(spread: Spread) -> Axis:
    """The square root of the variance has tails like a normal's, whose variance is half of `scale` here."""
    heston, maturity, (least, most) = spread.market.heston, spread.maturity, spread.variances
    assert heston is not None
    kappa, theta, xi, _ = heston
    odds, lower, upper = spread.odds + log1p(kappa * maturity), least, 0.0
    for power in spread.powers:
        pull = heston.reversion(power) - xi * xi * float(heston.exponents(power, maturity)[1].real)
        span = maturity * float(relaxed(np.array(max(pull * maturity, -40.0))))
        ends = [each + (kappa * theta - pull * each) * span for each in (least, most)]
        lowest, highest = min(least, *ends, theta if kappa else least), max(most, *ends, theta if kappa else most)
        far = (odds * xi * xi * span / 2) ** 0.5
        if 0 <= power <= 1 and len(spread.powers) == 1:
            # Where the variance is high the price soon leaves every level behind, and nothing more depends on it.
            middle = heston.reversion(0.5)
            far = min(far, xi * (odds / (middle + (middle**2 + xi * xi / 4) ** 0.5)) ** 0.5)
            highest = min(highest, max(most, theta) + 8 * odds * (xi + 1 / maturity))
        lower, upper = min(lower, max(lowest**0.5 - far, 0.0) ** 2), max(upper, (highest**0.5 + far) ** 2)
    width = spread.over_variance
    lower = 0.0 if lower < 0.2 * width else lower * (1 - _MARGIN)
    return Axis(lower, upper * (1 + _MARGIN), [lower], [width])
