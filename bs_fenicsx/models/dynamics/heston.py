"""Heston's variance v as a second axis. In units of exp(p x), it adds to one asset's equation

    v/2 u_xx + rho xi v u_xv + xi^2 v/2 u_vv
    + (p - 1/2) v u_x + (kappa theta - (kappa - p rho xi) v) u_v + p (p-1) v/2 u

At v = 0 the equation itself is the boundary condition.
"""

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points, constant
from bs_fenicsx.market.dynamics import Heston
from bs_fenicsx.models.claim import Period
from bs_fenicsx.models.one_asset.corridor_frame import stretch_of
from bs_fenicsx.models.one_asset.motion import shear_of

_UNFADED = np.ones(1)


def terms(
    heston: Heston, power: float, period: Period, points: Points, time: float, fade: Array = _UNFADED
) -> Coefficients:
    """In the period's frame. The vol of vol is multiplied by `fade`."""
    variance, (kappa, theta, _, rho) = points[1], heston
    xi, stretch, shear = heston.vol_of_vol * fade, stretch_of(period, time), shear_of(period.frame)
    along = kappa * theta - (kappa - power * rho * xi) * variance
    own, mixed = (1 - rho * rho + (rho - shear * xi) ** 2) / stretch**2, xi * (rho - shear * xi) / stretch
    tensor = np.array([[own, mixed], [mixed, xi * xi]])
    drift = np.array([((power - 0.5) * variance - shear * along) / stretch, along])
    return Coefficients(tensor / 2 * variance, drift, power * (1 - power) / 2 * variance)


def with_variance(period: Period, heston: Heston, power: float, box: tuple[Axis, ...]) -> Period:
    """Beyond the second axis's corners the vol of vol fades away. No drift leaves by an end of the first."""
    given, (first, second) = period.coefficients, box
    lower, upper, corners = second.lower, second.upper, second.corners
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
