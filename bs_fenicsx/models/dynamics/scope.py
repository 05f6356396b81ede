"""Which of a model's paths count for a schedule."""

from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.one_asset.motion import CEILING
from bs_fenicsx.models.one_asset.unit import power_of, unbounded_by


class Scope(NamedTuple):
    maturity: float
    #: Paths with a chance below exp(-rarity) are left out.
    rarity: float
    #: Values are in units of the price to this power.
    power: float
    #: The power of the price by which they still grow in that unit, or 0.
    unbounded: float
    #: Whether they no longer change far down, and far up.
    flat: tuple[bool, bool]
    #: The least and the most of Heston's variance at which they will be read.
    variances: tuple[float, float]

    @property
    def powers(self) -> list[float]:
        """A path counts by the price to each of these."""
        return sorted({self.power, self.unbounded or self.power})


def scope_of(schedule: Schedule, market: Market, request: Request) -> Scope:
    power, variance = power_of(schedule), market.variance if market.heston else 0.0
    down, up = (_is_flat(schedule, market.spot[0] or 1.0, power, sign) for sign in (-1, 1))
    variances = request.variances or (variance, variance)
    return Scope(schedule.maturity, request.reach**2 / 2, power, unbounded_by(schedule), (down, up), variances)


def _is_flat(schedule: Schedule, spot: float, power: float, sign: int) -> bool:
    """Whether, in its unit, the payoff no longer changes far down or far up."""
    x = sign * CEILING * np.array([1.0, 1.5])
    with np.errstate(all="ignore"):
        return all(
            np.ptp(each.unchecked(spot * np.exp(x)[None]) * np.exp(-power * x)) <= 1e-10 * each.size
            for each in schedule.payoffs
            if isinstance(each, Formula)
        )
