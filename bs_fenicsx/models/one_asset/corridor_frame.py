"""A coordinate z that is 0 and 1 at the ends of one asset's domain at all times: x = lower(t) + z width(t)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bs_fenicsx.fem.problem import Array, Points
from bs_fenicsx.models.claim import Period
from bs_fenicsx.models.one_asset.motion import LogFrame


@dataclass(frozen=True, eq=False)
class CorridorFrame:
    """Each end is a log price, or None for the barrier on that side."""

    log: LogFrame
    ends: tuple[float | None, ...]
    barriers: Callable[[float], Array]

    def edges(self, time: float) -> tuple[float, float]:
        """The lower end and the width."""
        seen = self.barriers(time)
        lower, upper = (seen[side] if end is None else end for side, end in enumerate(self.ends))
        return lower, upper - lower

    def prices(self, points: Points, time: float) -> Array:
        lower, width = np.transpose([self.edges(each) for each in np.ravel(time).tolist()] or np.empty((0, 2)))
        return self.log.prices(lower + points[:1] * width, 0.0)

    def points(self, prices: Array, time: float) -> Points:
        lower, width = self.edges(time)
        return (self.log.points(prices, 0.0) - lower) / width

    def unit(self, prices: Array) -> Array | float:
        return self.log.unit(prices)


def stretch_of(period: Period, time: float) -> float:
    """The log price to a unit of one asset's coordinate."""
    return period.frame.edges(time)[1] if isinstance(period.frame, CorridorFrame) else 1.0
