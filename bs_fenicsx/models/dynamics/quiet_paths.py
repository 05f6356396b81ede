"""How sharp the value stays under Heston's model and with jumps, from their cumulants.

On quiet paths, with a low variance and few jumps, the price spreads less than a lognormal one, so they keep a kink
sharp. Other paths leave copies of it, shifted and blurred, and a mesh must resolve those too.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil, exp, inf, lgamma, log
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.dynamics import Heston, Jumps
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.dynamics.scope import Scope
from bs_fenicsx.models.timeline import Timeline

#: Frequencies count while the characteristic function is above exp(-these): for the bulk, for most, for the sharpest.
_DECAYS = np.array([0.5, 3.0, 9.0])
#: With so many jumps to expect, the paths with few are worth nothing, and together they act as a vol does.
_MANY = 16.0
_MOST_COPIES, _MOST_IN_A_COMB = 80, 40.0
#: A kink that the variance moves by so many of its widths is worth a sheared frame.
_OBLIQUE = 2.5


class Copy(NamedTuple):
    """Of a kink: its shift in log price and the variance that it gains over the life, and a factor on its cells."""

    shift: float = 0.0
    variance: float = 0.0
    looser: float = 1.0


class QuietPaths(NamedTuple):
    """Under the measure of the schedule's unit."""

    #: Of the log price, a year: the variance that any vol gives, and what the model adds to that and to the drift.
    vol_variance: float = 0.0
    added_variance: float = 0.0
    added_drift: float = 0.0
    copies: tuple[Copy, ...] = (Copy(),)
    #: The spectrum is as far off the real axis as with this Peclet number.
    peclet: float = 0.0
    #: Heston's: they keep to a line x - shear v, and the value varies over `variance_width` in v.
    shear: float = 0.0
    variance_width: float = 0.0
    #: Of jumps: the width in log price of the layer that they make at a barrier, and whether they act as a vol.
    layer: float = inf
    has_many_jumps: bool = False

    @property
    def variance(self) -> float:
        return self.vol_variance + self.added_variance


def quiet_paths(schedule: Schedule, market: Market, scope: Scope) -> QuietPaths:
    gap = min(later - earlier for earlier, later in pairwise(Timeline(schedule, market).sharp))
    if market.heston:
        quiet = _of_heston(market.heston, market.variance, scope, gap, may_shear=not schedule.watches)
    else:
        quiet = QuietPaths(float(deviations(replace(market, jumps=None), scope.maturity)[0]) ** 2 / scope.maturity)
    return _with_jumps(quiet, market.jumps.weighted(scope.power), scope, gap) if market.jumps else quiet


def _of_heston(heston: Heston, variance: float, scope: Scope, gap: float, may_shear: bool) -> QuietPaths:
    """At each of `_DECAYS`, the characteristic function is matched by a normal's, with a total variance and a shift.

    `gap` is the shortest time between two dates.
    """
    maturity, power, (kappa, theta, xi, rho) = scope.maturity, scope.power, heston
    frequencies = np.geomspace(0.1, 1e4, 101) / heston.total(variance, maturity) ** 0.5
    level, slope = heston.exponents(power + 1j * np.append(0.0, frequencies), maturity)
    cumulant = (level + slope * variance)[1:] - (level + slope * variance)[0]
    decays = np.maximum.accumulate(-cumulant.real)

    def at_decays(values: Array) -> Array:
        return np.interp(_DECAYS, decays, values)

    totals = 2 * at_decays(decays) / at_decays(frequencies) ** 2
    shifts = at_decays(np.gradient(cumulant.imag, frequencies)) - (power - 0.5) * totals[1]
    # Near a correlation of 1 the quiet paths keep to a line x - rho v / xi. With no barrier, the mesh can too.
    lag, shear, drift = rho / xi * (variance + kappa * theta * maturity), 0.0, 0.0
    if may_shear and abs(shifts[1]) > max(_OBLIQUE * totals[1] ** 0.5, 1.5 * abs(shifts[1] + lag)):
        shear, drift, shifts = rho / xi, -rho / xi * kappa * theta, shifts + lag
    copies = [Copy(), Copy(float(shifts[0]), max(float(totals[0] - totals[1]), 0.0))]
    for shift, total, looser in zip(shifts[1:].tolist(), totals[1:].tolist(), (1.0, 1.5), strict=True):
        count = min(ceil(abs(shift) / total**0.5 / 2), 8)
        copies += [Copy(shift * (n + 1) / count, 0.0, looser * (total / totals[1]) ** 0.5) for n in range(count)]
    steepness = np.abs(slope[1:] + 1j * shear * frequencies)
    return QuietPaths(
        added_variance=float(totals[1]) / maturity,
        added_drift=drift,
        copies=tuple(copies),
        peclet=float(abs(shifts[1]) / totals[1] ** 0.5),
        shear=shear,
        variance_width=0.35 * float(at_decays(decays / steepness)[1]) * (gap / maturity) ** 0.25,
    )


def _with_jumps(quiet: QuietPaths, jumps: Jumps, scope: Scope, gap: float) -> QuietPaths:
    """Each number of jumps that is likely enough leaves a copy."""
    (intensity, mean, vol), maturity = jumps, scope.maturity
    count, smooth = intensity * maturity, quiet.variance * maturity
    quiet = quiet._replace(layer=3 * (smooth / maturity / (2 * intensity)) ** 0.5)
    # Jumps of nearly one size leave a comb of kinks, unless something smooths it.
    if count > _MANY and mean * mean < 1.5 * (smooth + count * vol * vol):
        quiet = quiet._replace(added_drift=quiet.added_drift + intensity * mean, has_many_jumps=True)
        if intensity * gap > _MANY:
            return quiet._replace(added_variance=quiet.added_variance + jumps.variance)
        return quiet._replace(copies=(*quiet.copies, Copy(0.0, jumps.variance * maturity)))
    if count > _MOST_IN_A_COMB:
        raise InputError(
            f"not supported: about {count:.0f} jumps of one size with next to no vol, whose kinks no mesh can follow; "
            f"give a jump_vol of {abs(mean) / count**0.5:.2g} or more"
        )
    first, copies = max(1, round(count) - _MOST_COPIES // 2), list(quiet.copies)
    for n in range(first, first + _MOST_COPIES):
        if (log_chance := n * log(count) - count - lgamma(n + 1)) > -scope.rarity:
            copies.append(Copy(n * mean, n * vol * vol, exp(-log_chance / 12)))
    peclet = abs(mean) * count / (smooth + jumps.variance * maturity) ** 0.5
    return quiet._replace(copies=tuple(copies), peclet=quiet.peclet + peclet)
