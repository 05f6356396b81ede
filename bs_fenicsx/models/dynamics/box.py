"""One asset's axis with the cells that Heston's model and jumps need, and the axis of the variance."""

from math import inf, log1p

import numpy as np

from bs_fenicsx.fem.problem import Axis
from bs_fenicsx.market.dynamics import Heston, relaxed
from bs_fenicsx.models.claim import Period
from bs_fenicsx.models.dynamics.outline import Paths
from bs_fenicsx.models.dynamics.scope import Scope
from bs_fenicsx.models.one_asset.corridor_frame import stretch_of

#: The variance's axis goes this part beyond the variances that matter, which leaves room for vega's bump.
_MARGIN = 0.05
#: For early exercise under Heston's model: cells cost their square, so they are so many times as wide as on one axis.
_LOOSE = 3.0


def box_of(axis: Axis, variances: Axis | None, period: Period, paths: Paths) -> tuple[Axis, ...]:
    """From the lognormal model's `axis` for the first period on it."""
    axis = _with_copies(axis, period, paths)
    if variances is None:
        return (axis,)
    if paths.quiet.shear:
        moved = -paths.quiet.shear * variances.upper
        axis = axis._replace(lower=axis.lower + min(moved, 0.0), upper=axis.upper + max(moved, 0.0))
    if period.wall_ends and not variances.lower:  # where a wall meets a variance of 0
        return axis._replace(singular=period.wall_ends), variances._replace(singular=(0,))
    return axis, variances


def _with_copies(axis: Axis, period: Period, paths: Paths) -> Axis:
    """With the copies of its features, as far as they have come in their own time."""
    (market, scope, quiet, _), stretch = paths, stretch_of(period, period.opens)
    centres, widths = np.array(axis.centres), np.array(axis.widths)
    gathered = quiet.variance * scope.maturity / stretch**2
    shifts, gains, factors = np.transpose(quiet.copies)[:, :, None]
    part = np.minimum(widths**2 / gathered, 1.0) if market.heston and not market.jumps else 1.0
    centres = (centres - part * shifts / stretch).ravel()
    widths = (factors * np.sqrt(widths**2 + gains / stretch**2)).ravel()
    features = [*zip(centres.tolist(), widths.tolist(), strict=True)]
    if quiet.layer < inf:
        features += [((axis.lower, axis.upper)[end], max(quiet.layer, 1e-6) / stretch) for end in period.wall_ends]
    if scope.unbounded:  # the values grow as an exponential, all the way
        features += [(x, 1.5 / scope.unbounded / stretch) for x in np.linspace(0, axis.upper, 20).tolist()]
    loose = _LOOSE if axis.rough and market.heston else 1.0
    return axis._replace(centres=[x for x, _ in features], widths=[loose * width for _, width in features])


def variance_axis(heston: Heston, scope: Scope, width: float) -> Axis:
    """The square root of the variance has tails like a normal's, whose variance is xi^2 `span` / 4."""
    (kappa, theta, xi, _), maturity, (least, most) = heston, scope.maturity, scope.variances
    rarity, lower, upper = scope.rarity + log1p(kappa * maturity), least, 0.0
    for power in scope.powers:
        pull = heston.reversion(power) - xi * xi * float(heston.exponents(power, maturity)[1].real)
        span = maturity * float(relaxed(np.array(max(pull * maturity, -40.0))))
        ends = [each + (kappa * theta - pull * each) * span for each in (least, most)]
        lowest, highest = min(least, *ends, theta if kappa else least), max(most, *ends, theta if kappa else most)
        far = (rarity * xi * xi * span / 2) ** 0.5
        if 0 <= power <= 1 and all(scope.flat):
            # Where the variance is high the price soon leaves every level behind, and nothing more depends on it.
            middle = heston.reversion(0.5)
            far = min(far, xi * (rarity / (middle + (middle**2 + xi * xi / 4) ** 0.5)) ** 0.5)
            highest = min(highest, max(most, theta) + 8 * rarity * (xi + 1 / maturity))
        lower, upper = min(lower, max(max(lowest, 0.0) ** 0.5 - far, 0.0) ** 2), max(upper, (highest**0.5 + far) ** 2)
    lower, upper = 0.0 if lower < 0.2 * width else lower * (1 - _MARGIN), upper * (1 + _MARGIN)
    if far > 2.5 * highest**0.5:
        return Axis(lower, upper, [lower], [width])
    # With little diffusion an end that stops the flux sends ripples inward. One that no diffusion reaches does not.
    corners = (lower, upper) if lower else (upper,)
    widths = [width, *(0.3 * min(abs(corner - least), abs(corner - most)) for corner in corners)]
    return Axis(0.9 * lower, 1.3 * upper, [lower, *corners], widths, corners)
