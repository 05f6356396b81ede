"""The Black-Scholes equation in plain prices, on [0, s_max] for each asset, as textbooks pose it.

    u_t = sum of rho_ij vol_i vol_j S_i S_j u_ij / 2  +  sum of (r - q_i) S_i u_i  -  r u

At S = 0 it needs no condition. At s_max the value (for finite differences, the slope) is what it would be with no vol.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.schedule import Corridor, Schedule
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Field, Pace, Points
from bs_fenicsx.market.integrals import deviations, value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.methods.far_field import FarField, far_ends
from bs_fenicsx.models.claim import Chain, Claim, Model, Period, PlainFrame, Request, Solved, Walls
from bs_fenicsx.models.one_asset.greeks import quote_in_plain_price
from bs_fenicsx.models.quote import Quote, paid_now
from bs_fenicsx.models.timeline import Timeline


@dataclass(frozen=True)
class Sloped(Dirichlet):
    """At the upper end of the `axes`, the values are those of the derivative along that axis."""

    axes: tuple[int, ...] = ()


def in_plain_prices(case: Case) -> Model:
    return lambda schedule, market, request: _InPlainPrices(case, schedule, market, request).claim()


class _InPlainPrices:
    def __init__(self, case: Case, schedule: Schedule, market: Market, request: Request) -> None:
        self.schedule, self.market, self.timeline = schedule, market, Timeline(schedule, market)
        self.barriers, self.choices = (schedule.watched(0.0, schedule.maturity, choice) for choice in (False, True))
        corridors = [rule.corridor for rule in self.barriers if rule.corridor]
        lowest = max((each.lower[0] for each in corridors), default=0.0)
        highest = min((each.upper[0] for each in corridors), default=np.inf)
        self.corridor = Corridor((lowest,), (highest,)).narrowed(1e-14) if corridors else None
        guide, axes = request.guide or market, []
        ends, spreads = far_ends(case, guide, request.extent), deviations(guide, schedule.maturity)
        for end, deviation, extent in zip(ends, spreads, request.extent, strict=True):
            upper = highest if highest < np.inf else end
            centres = np.unique(np.clip(np.linspace(extent[0], extent[1], 9), lowest, upper))
            widths = np.clip(deviation * np.maximum(centres, upper / 20), upper / 200, upper / 4)
            axes.append(Axis(lowest, upper, centres.tolist(), widths.tolist(), rough=bool(self.choices)))
        self.box = tuple(axes)
        self.sides = tuple((i, 1) for i in range(case.assets)) + (((0, 0),) if lowest else ())
        self.sloped = case.numerics.method == "finite-difference" and highest == np.inf
        self.far = FarField(self.timeline, market, [axis.upper for axis in axes])

    def claim(self) -> Claim:
        frame, obstacles, periods = PlainFrame(), {rule.state: rule.pays for rule in self.choices}, []
        for opens, closes in pairwise(self.timeline.dates):
            pace = Pace((closes - opens) / self.schedule.maturity)
            closing, steady = self.timeline.closing(closes), self.market.is_steady
            period = Period(opens, closes, frame, 0, self._coefficients, closing, pace, steady, obstacles=obstacles)
            periods.append(period._replace(far=partial(self._on_the_sides, period)))

        def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
            return [self._quote(field, state, periods[0], spots) for state, field in enumerate(solved[0].fields)]

        return Claim((Chain(periods, lambda _: [self.box], len(self.schedule.payoffs), len(self.box)),), read)

    def _coefficients(self, prices: Points, when: Array) -> Coefficients:
        market = self.market
        alive = np.maximum(prices, 1e-12 * self.box[0].upper)  # a formula may be singular at 0
        rate = value_at(market.rate, alive[0] if len(prices) == 1 else market.spot[0], when)
        swings = np.array([value_at(vol, alive[i], when) * prices[i] for i, vol in enumerate(market.vol)])
        drift = [(rate - value_at(carry, alive[i], when)) * prices[i] for i, carry in enumerate(market.dividend_yield)]
        correlation = np.where(np.eye(len(prices)), 1.0, market.correlation)
        return Coefficients(correlation[:, :, None] * swings * swings[:, None] / 2, np.array(drift), rate)

    def _on_the_sides(self, period: Period, state: int) -> Dirichlet:
        def values(prices: Points, part: float) -> Array:
            far = (self.far.slope if self.sloped else self.far.value)(prices, float(period.when(part)), state)
            if self.corridor is None:
                return far
            hit = Walls((), self.barriers + self.choices).values(prices, len(self.schedule.payoffs))[state]
            return np.where(self.corridor.holds(prices), far, hit)

        return Sloped(self.sides, values, steady=False, axes=tuple(range(len(self.box))) if self.sloped else ())

    def _quote(self, field: Field, state: int, period: Period, spots: Array) -> Quote:
        if len(self.box) == 1:
            quote = quote_in_plain_price(field, state, period, self.market, spots)
        else:
            quote = Quote.of(*field.derivatives(spots.T)).with_theta(self.market, spots)
            if field.contact is not None:
                touching = np.abs(field.contact.touching.derivatives(spots.T)[0] - 1) < 1e-9
                quote = quote.replaced(touching, Quote(paid_now(period.obstacles[state], spots.T)))
        beyond = (spots > [axis.upper for axis in self.box]).any(axis=1)
        return quote.replaced(beyond, self.far.quote(spots, state)) if beyond.any() else quote
