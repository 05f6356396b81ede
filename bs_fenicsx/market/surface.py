"""A surface of implied vols as it is quoted, and the forwards that its quotes refer to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import exp
from typing import NamedTuple

import numpy as np

from bs_fenicsx.errors import InputError
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.market.market import Coefficient, Dividend, Market

#: A drift that varies smoothly is taken as flat on so many parts of the time between two dates.
_PARTS = 16


class Stretch(NamedTuple):
    """A time in which the asset's drift is flat, and the dividend at its end."""

    opens: float
    closes: float
    drift: float
    dividend: Dividend

    @property
    def growth(self) -> float:
        return exp(self.drift * (self.closes - self.opens))

    def carried(self, price: float) -> float:
        return self.dividend.kept * self.growth * price - self.dividend.cash


class Carry(NamedTuple):
    """How an asset's forward moves: the spot after any dividend of today, and the stretches up to each expiry."""

    spot: float
    periods: tuple[tuple[Stretch, ...], ...]

    def forwards(self) -> list[float]:
        forwards = [self.spot]
        for stretches in self.periods:
            forwards.append(carried(forwards[-1], stretches))
        return forwards[1:]


def carried(price: float, stretches: Iterable[Stretch]) -> float:
    for stretch in stretches:
        price = stretch.carried(price)
    return price


def carry_of(market: Market, asset: int, expiries: list[float], dividends: Mapping[float, Dividend]) -> Carry:
    """In the asset's own currency, which is where its options are quoted."""
    spot, rate = market.spot[asset], market.asset_rate[asset] if market.fx_vol else market.instantaneous_rate
    rate, paid = (0.0, 0.0) if market.future else (rate, market.dividend_yield[asset])
    own, last = Market((spot,), (0.0,), rate, (paid,)), expiries[-1]
    if not spot or own.is_local:
        raise InputError(
            "a surface of implied_vols applies only to a spot above 0, and a rate and yield that do not depend on S"
        )
    spans = smooth_spans(own, last)
    dates = np.unique([*spans, *expiries, *(date for date in dividends if date < last)])
    if not own.is_steady:
        dates = np.unique(np.linspace(dates[:-1], dates[1:], _PARTS + 1))
    drifts = np.diff(integral(spot, spans, rate)(dates) - integral(spot, spans, paid)(dates)) / np.diff(dates)
    stretches = [
        Stretch(opens, closes, drift, dividends.get(closes, Dividend()))
        for (opens, closes), drift in zip(pairwise(dates.tolist()), drifts.tolist(), strict=True)
    ]
    ends = dates.searchsorted([0.0, *expiries]).tolist()
    carry = Carry(
        Stretch(0.0, 0.0, 0.0, dividends.get(0.0, Dividend())).carried(spot),
        tuple(tuple(stretches[first:last]) for first, last in pairwise(ends)),
    )
    if carry.forwards()[-1] <= 0:
        raise InputError(f"implied_vols has no forward at {last:.6g} years: the dividends take all of the spot")
    return carry


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface(Curve):
    """Stands for its local vol until a case is posed. Its own values, the vols at the money, only tell the scale.

    `quotes` are rows of time, strike and vol, in order. `carry` is that of the market as it was read, and the
    `dividends` go on past any contract's maturity. A bump is kept as the `shift` of every quote.
    """

    quotes: Array
    carry: Carry
    dividends: Mapping[float, Dividend] = field(repr=False)

    def carry_in(self, market: Market, asset: int) -> Carry:
        """With that market's rate and yield, which may have been bumped."""
        expiries = [stretches[-1].closes for stretches in self.carry.periods]
        return carry_of(market, asset, expiries, self.dividends)._replace(spot=self.carry.spot)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedVol(Curve):
    """A surface's local vol. Its `bends` are rows of two times, a price, and a width in log price.

    Between those times the vol changes around that price over about that width, which a mesh has to resolve.
    """

    bends: Array

    def later(self, years: float) -> Curve:
        return Curve.later(replace(self, bends=self.bends - (years, years, 0.0, 0.0)), years)


def bends_of(vol: Coefficient, opens: float, closes: float, reference: float) -> list[tuple[float, float]]:
    """Places in log(S / reference), and widths."""
    if not isinstance(vol, FittedVol):
        return []
    _, _, prices, widths = vol.bends[(vol.bends[:, 0] < closes) & (vol.bends[:, 1] > opens)].T
    return list(zip(np.log(prices / reference).tolist(), widths.tolist(), strict=True))


def surface_of(quotes: Array, market: Market, asset: int, dividends: Mapping[float, Dividend]) -> Surface:
    if len(bad := quotes[(quotes[:, 1:] <= 0).any(axis=1)]):
        row = ", ".join(f"{each:g}" for each in bad[0])
        raise InputError(f"implied_vols must have strikes and vols above 0, but has the row [{row}]")
    expiries = np.unique(quotes[:, 0])
    carry = carry_of(market, asset, expiries.tolist(), dividends)
    vols = [np.interp(each, *smile[:, 1:].T) for each, smile in zip(carry.forwards(), smiles(quotes), strict=True)]
    scale = Curve("vol", lambda _, time: np.interp(time, expiries, vols), times=tuple(expiries.tolist()), prices=())
    return Surface(**vars(replace(scale, extremes=(0.0, np.inf))), quotes=quotes, carry=carry, dividends=dividends)


def smiles(rows: Array) -> list[Array]:
    """Rows that are sorted by the time in their first column, an array for each time."""
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1)
