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

#: The axis goes this part beyond the variances that matter, which leaves room for vega's bump.
_MARGIN = 0.05
_WHOLE = np.ones(1)


def terms(
    heston: Heston, power: float, period: Period, points: Points, time: float, fade: Array = _WHOLE
) -> Coefficients:
    """In the period's frame. The vol of vol is multiplied by `fade`."""
    variance, (kappa, theta, _, rho) = points[1], heston
    xi, stretch, shear = heston.vol_of_vol * fade, stretch_of(period, time), getattr(period.frame, "shear", 0.0)
    along = kappa * theta - (kappa - power * rho * xi) * variance
    own, mixed = (1 - rho * rho + (rho - shear * xi) ** 2) / stretch**2, xi * (rho - shear * xi) / stretch
    tensor = np.array([[own, mixed], [mixed, xi * xi]])
    drift = np.array([((power - 0.5) * variance - shear * along) / stretch, along])
    return Coefficients(tensor / 2 * variance, drift, power * (1 - power) / 2 * variance)


def added(period: Period, heston: Heston, power: float, box: tuple[Axis, ...]) -> Period:
    """Beyond the second axis's corners the vol of vol fades away. No drift leaves by an end of the first."""
    given, (first, (lower, upper, _, _, corners, *_)) = period.coefficients, box
    knots = (corners[0] if len(corners) == 2 else lower, corners[-1] if corners else upper)

    def at(points: Points, time: Array) -> Coefficients:
        _, carry, rate = given(points[:1], time) if callable(given) else constant(*given)
        beyond = np.maximum(knots[0] - points[1], 0) / (knots[0] - lower or 1)
        beyond += np.maximum(points[1] - knots[1], 0) / (upper - knots[1] or 1)
        diffusion, drift, decay = terms(heston, power, period, points, float(time), 1 - beyond)
        drift[0] += carry[0]
        drift[0] *= np.where(drift[0] < 0, points[0] > first.lower, points[0] < first.upper)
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
        if 0 <= power <= 1 and all(spread.flat):
            # Where the variance is high the price soon leaves every level behind, and nothing more depends on it.
            middle = heston.reversion(0.5)
            far = min(far, xi * (odds / (middle + (middle**2 + xi * xi / 4) ** 0.5)) ** 0.5)
            highest = min(highest, max(most, theta) + 8 * odds * (xi + 1 / maturity))
        lower, upper = min(lower, max(max(lowest, 0.0) ** 0.5 - far, 0.0) ** 2), max(upper, (highest**0.5 + far) ** 2)
    width = spread.over_variance
    lower, upper = 0.0 if lower < 0.2 * width else lower * (1 - _MARGIN), upper * (1 + _MARGIN)
    if far > 2.5 * highest**0.5:
        return Axis(lower, upper, [lower], [width])
    # With little diffusion an end that stops the flux sends ripples inward. One that no diffusion reaches does not.
    corners = (lower, upper) if lower else (upper,)
    widths = [width, *(0.3 * min(abs(corner - least), abs(corner - most)) for corner in corners)]
    return Axis(0.9 * lower, 1.3 * upper, [lower, *corners], widths, corners)
