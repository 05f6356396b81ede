"""How much further than the quiet paths the rare ones get, by Chernoff's bound.

For any tilt a > 0, the chance that the log price X exceeds x is at most exp(log E[exp(a X)] - a x).
"""

from math import inf

import numpy as np

from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.dynamics.quiet_paths import QuietPaths
from bs_fenicsx.models.dynamics.scope import Scope
from bs_fenicsx.models.one_asset.motion import CEILING

#: The parts of the life at which the tails are bounded.
PARTS = np.geomspace(1e-5, 1, 16)
#: In log price, times the payoff's power: as far as floats allow.
_FURTHEST = 450.0


def tails_of(market: Market, scope: Scope, quiet: QuietPaths) -> Array:
    """In log price, down and up, by each of `PARTS`."""
    heston, jumps, times, powers = market.heston, market.jumps, scope.maturity * PARTS[:, None], scope.powers
    gathered, deviation = quiet.variance * times[:, 0], float(deviations(market, scope.maturity)[0])
    tilts, found = np.geomspace(min(0.02, 1 / deviation), 3e3 / deviation, 90), np.zeros((2, len(PARTS)))
    moved = (scope.power - 0.5) * gathered + times[:, 0] * (quiet.added_drift - (jumps.compensation if jumps else 0.0))
    for side, sign in enumerate((-1, 1)):
        for power in powers:
            orders = power + sign * np.append(0.0, tilts)
            with np.errstate(all="ignore"):
                cumulant = quiet.vol_variance * times * orders * (orders - 1) / 2
                if jumps:
                    cumulant += jumps.cumulant(orders, times)
                if heston:
                    lasts = 0.999 * np.array([heston.explosion(each) for each in orders.tolist()]) > times
                    cumulant += np.where(lasts, heston.cumulant(orders, times, scope.variances[1]).real, inf)
                far = np.fmin.reduce((cumulant[:, 1:] - cumulant[:, :1] + scope.rarity) / tilts, axis=1)
            found[side] = np.fmax(found[side], far - sign * moved - (2 * scope.rarity * gathered) ** 0.5)
    if quiet.shear:  # a kink just out of reach is in the box all the same
        found = np.maximum(found, 4 * deviation * PARTS**0.5)
    for side, is_flat in enumerate(scope.flat):
        if is_flat:
            found[side] = np.minimum(found[side], CEILING)
        elif found[side].max() * max(1.0, *map(abs, powers)) > _FURTHEST:
            raise InputError(
                f"payoff still changes at very {('low', 'high')[side]} prices, and with these parameters of the "
                "model the price's tail there is too fat to cut off"
            )
    return np.maximum.accumulate(found, axis=1)
