"""What a mesh must know of Heston's model and of jumps, from their cumulants: how far, and how sharp.

The price spreads less than a lognormal one on quiet paths, which keep kinks sharp, and much further on rare ones.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil, exp, inf, lgamma, log
from operator import add

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.problem import Array, Axis
from bs_fenicsx.market.curve import combined
from bs_fenicsx.market.dynamics import Heston, Jumps
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Period, Request
from bs_fenicsx.models.one_asset.motion import CEILING, Motion
from bs_fenicsx.models.one_asset.moving_barriers import stretch_of
from bs_fenicsx.models.one_asset.unit import power_of, unbounded_by
from bs_fenicsx.models.timeline import Timeline

#: The parts of the life at which the tails are bounded.
_PARTS = np.geomspace(1e-5, 1, 16)
#: Frequencies count while the characteristic function is above exp(-these): for the bulk, for most, for the sharpest.
_DECAYS = np.array([0.5, 3.0, 9.0])
#: With so many jumps to expect, the paths with few are worth nothing, and together they act as a vol does.
_MANY = 16.0
_MOST_COPIES = 60
#: In log price, times the payoff's power: as far as floats allow.
_FURTHEST = 450.0
#: A kink that the variance moves by so many of its widths is worth a sheared frame.
_OBLIQUE = 2.5
#: For early exercise under Heston's model: cells cost their square, so they are so many times as wide as on one axis.
_LOOSE = 3.0


class Spread:
    """Under the measure of the schedule's unit.

    The quiet paths have a `variance` and a `drift` a year, besides those of any vol. A kink has `copies`, each with a
    shift and a variance that it gains over the life. The spectrum is as askew as with a Peclet number of `turning`.
    The value is `flat` far down, far up, or both.
    """

    def __init__(self, schedule: Schedule, market: Market, request: Request) -> None:
        self.market, self.maturity, self.odds = market, schedule.maturity, request.reach**2 / 2
        self.power, self.unbounded = power_of(schedule), unbounded_by(schedule)
        self.powers = sorted({self.power, self.unbounded or self.power})
        self.flat = [_is_flat(schedule, market.spot[0] or 1.0, self.power, sign) for sign in (-1, 1)]
        self.variances = request.variances or (market.variance if market.heston else 0.0,) * 2
        self.gap = min(later - earlier for earlier, later in pairwise(Timeline(schedule, market).sharp))
        self.variance = self.drift = self.turning = self.over_variance = self.shear = 0.0
        self.copies: list[tuple[float, float, float]] = [(0.0, 0.0, 1.0)]
        self.layer, self.own, self.has_many_jumps = inf, 0.0, False
        if market.heston:
            self._of_heston(market.heston, not schedule.watches)
        else:
            self.own = float(deviations(replace(market, jumps=None), self.maturity)[0]) ** 2 / self.maturity
        if market.jumps:
            self._of_jumps(market.jumps.weighted(self.power))
        self.tails = self._tails()

    def _of_heston(self, heston: Heston, may_shear: bool) -> None:
        variance, maturity, power = self.market.variance, self.maturity, self.power
        frequencies = np.geomspace(0.1, 1e4, 101) / heston.total(variance, maturity) ** 0.5
        level, slope = heston.exponents(power + 1j * np.append(0.0, frequencies), maturity)
        cumulant = (level + slope * variance)[1:] - (level + slope * variance)[0]
        decays = np.maximum.accumulate(-cumulant.real)

        def at_decays(values: Array) -> Array:
            return np.interp(_DECAYS, decays, values)

        totals = 2 * at_decays(decays) / at_decays(frequencies) ** 2
        shifts = at_decays(np.gradient(cumulant.imag, frequencies)) - (power - 0.5) * totals[1]
        self.variance, (kappa, theta, xi, rho) = float(totals[1]) / maturity, heston
        # Near a correlation of 1 the quiet paths keep to a line x - rho v / xi. With no barrier, the mesh can too.
        lag = rho / xi * (variance + kappa * theta * maturity)
        if may_shear and abs(shifts[1]) > max(_OBLIQUE * totals[1] ** 0.5, 1.5 * abs(shifts[1] + lag)):
            self.shear, self.drift, shifts = rho / xi, -rho / xi * kappa * theta, shifts + lag
        self.turning = float(abs(shifts[1]) / totals[1] ** 0.5)
        steepness = np.abs(slope[1:] + 1j * self.shear * frequencies)
        self.over_variance = 0.35 * float(at_decays(decays / steepness)[1]) * (self.gap / maturity) ** 0.25
        self.copies = [(0.0, 0.0, 1.0), (float(shifts[0]), max(float(totals[0] - totals[1]), 0.0), 1.0)]
        for shift, total, looser in zip(shifts[1:].tolist(), totals[1:].tolist(), (1.0, 1.5), strict=True):
            count = min(ceil(abs(shift) / total**0.5 / 2), 8)
            self.copies += [(shift * (n + 1) / count, 0.0, looser * (total / totals[1]) ** 0.5) for n in range(count)]

    def _of_jumps(self, jumps: Jumps) -> None:
        (intensity, mean, vol), maturity = jumps, self.maturity
        count, smooth = intensity * maturity, (self.own + self.variance) * maturity
        self.layer = 3 * (smooth / maturity / (2 * intensity)) ** 0.5
        # Jumps of nearly one size leave a comb of kinks, unless something smooths it.
        if count > _MANY and mean * mean < smooth + count * vol * vol:
            self.drift, self.has_many_jumps = self.drift + intensity * mean, True
            if intensity * self.gap > _MANY:
                self.variance += jumps.variance
            else:
                self.copies.append((0.0, jumps.variance * maturity, 1.0))
            return
        self.turning += abs(mean) * count / (smooth + jumps.variance * maturity) ** 0.5
        first = max(1, round(count) - _MOST_COPIES // 2)
        for n in range(first, first + _MOST_COPIES):
            if (chance := n * log(count) - count - lgamma(n + 1)) > -self.odds:
                self.copies.append((n * mean, n * vol * vol, exp(-chance / 12)))

    def _tails(self) -> Array:
        """How much further than the quiet paths the price gets, down and up, by each of `_PARTS`: Chernoff's bound."""
        heston, jumps, times = self.market.heston, self.market.jumps, self.maturity * _PARTS[:, None]
        quiet = (self.own + self.variance) * times[:, 0]
        whole = float(deviations(self.market, self.maturity)[0])
        tilts, found = np.geomspace(min(0.02, 1 / whole), 3e3 / whole, 90), np.zeros((2, len(_PARTS)))
        followed = (self.power - 0.5) * quiet + times[:, 0] * (self.drift - (jumps.compensation if jumps else 0.0))
        for side, sign in enumerate((-1, 1)):
            for power in self.powers:
                orders = power + sign * np.append(0.0, tilts)
                with np.errstate(all="ignore"):
                    cumulant = self.own * times * orders * (orders - 1) / 2
                    if jumps:
                        cumulant += jumps.cumulant(orders, times)
                    if heston:
                        lasts = 0.999 * np.array([heston.explosion(each) for each in orders.tolist()]) > times
                        cumulant += np.where(lasts, heston.cumulant(orders, times, self.variances[1]).real, inf)
                    far = np.fmin.reduce((cumulant[:, 1:] - cumulant[:, :1] + self.odds) / tilts, axis=1)
                found[side] = np.fmax(found[side], far - sign * followed - (2 * self.odds * quiet) ** 0.5)
        if self.shear:  # a kink just out of reach is in the box all the same
            found = np.maximum(found, 4 * whole * _PARTS**0.5)
        for side, is_flat in enumerate(self.flat):
            if is_flat:
                found[side] = np.minimum(found[side], CEILING)
            elif found[side].max() * max(1.0, *map(abs, self.powers)) > _FURTHEST:
                raise InputError(
                    f"payoff still changes at very {('low', 'high')[side]} prices, and with these parameters of the "
                    "model the price's tail there is too fat to cut off"
                )
        return np.maximum.accumulate(found, axis=1)

    def widened(self, axis: Axis, period: Period, variances: Axis | None = None) -> Axis:
        """With the copies of its features, as far as they have come in their own time."""
        stretch = stretch_of(period, period.opens)
        centres, widths = np.array(axis.centres), np.array(axis.widths)
        quiet = (self.own + self.variance) * self.maturity / stretch**2
        shifts, gains, factors = np.transpose(self.copies)[:, :, None]
        part = np.minimum(widths**2 / quiet, 1.0) if self.market.heston and not self.market.jumps else 1.0
        centres = (centres - part * shifts / stretch).ravel()
        widths = (factors * np.sqrt(widths**2 + gains / stretch**2)).ravel()
        features = [*zip(centres.tolist(), widths.tolist(), strict=True)]
        features += [
            ((axis.lower, axis.upper)[end], max(self.layer, 1e-6) / stretch)
            for end in period.wall_ends
            if self.layer < inf
        ]
        if self.unbounded:  # the values grow as an exponential, all the way
            features += [(x, 1.5 / self.unbounded / stretch) for x in np.linspace(0, axis.upper, 20).tolist()]
        if self.shear and variances:
            moved = -self.shear * variances.upper
            axis = axis._replace(lower=axis.lower + min(moved, 0.0), upper=axis.upper + max(moved, 0.0))
        loose = _LOOSE if axis.rough and self.market.heston else 1.0
        return axis._replace(centres=[x for x, _ in features], widths=[loose * width for _, width in features])


def _is_flat(schedule: Schedule, spot: float, power: float, sign: int) -> bool:
    """Whether, in its unit, the payoff no longer changes far down or far up."""
    x = sign * CEILING * np.array([1.0, 1.5])
    with np.errstate(all="ignore"):
        return all(
            np.ptp(each.unchecked(spot * np.exp(x)[None]) * np.exp(-power * x)) <= 1e-10 * each.size
            for each in schedule.payoffs
            if isinstance(each, Formula)
        )


class Outline(Motion):
    """A lognormal motion along the quiet paths, with the tails of all."""

    def __init__(self, spread: Spread, market: Market, reference: float, power: float, dates: list[float]) -> None:
        vol = 0.0 if market.heston else market.vol[0]
        lacking = (market.jumps.compensation if market.jumps else 0.0) - spread.drift
        quiet = replace(
            market,
            vol=(combined("vol", lambda own: np.sqrt(own * own + spread.variance), vol),),
            dividend_yield=(combined("dividend_yield", add, market.dividend_yield[0], lacking),),
        )
        super().__init__(quiet, reference, power, dates)
        times, tails = spread.maturity * _PARTS, np.hstack([np.zeros((2, 1)), spread.tails])
        self.market = market
        if market.heston and not market.jumps:
            self.bulk = 4 * float(deviations(market, spread.maturity)[0])
        self.tails = lambda when: tails[:, np.where(when > 0, times[:-1].searchsorted(when) + 1, 0)]
