"""Fit a local vol to implied vols, expiry by expiry (after Andreasen and Huge, 2011)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.market import Dividend, Market
from bs_fenicsx.market.surface import Carry, Stretch, Surface, carry_of, smiles
from bs_fenicsx.smile.period import CHECKING, FITTING, Period, State
from bs_fenicsx.smile.quotes import Quotes
from bs_fenicsx.smile.search import EXACT_SPREAD, Found, search
from bs_fenicsx.smile.spline import local_vol

#: For each expiry: of exact quotes, and of quotes with a spread.
_MOST_KNOTS, _MOST_NOISY_KNOTS = 60, 20


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """`vols` are the model's implied vols at the quotes, in their order, from a finer solve than the fit's own.

    `implied_vols` are the model's at its knots, as rows of time, strike and vol: given as that key with the same
    spot, rates and dividends, they give this local vol again.
    """

    local_vol: Curve
    vols: Array
    implied_vols: list[list[float]]
    carry: Carry
    periods: list[tuple[Period, Found]]


def fit_local_vol(
    times: ArrayLike,
    strikes: ArrayLike,
    vols: ArrayLike,
    market: Market,
    half_spreads: ArrayLike | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> SurfaceFit:
    """To Black's vols on the forward, all above 0 and in any order. With `half_spreads` in vol, noise is smoothed.

    The market has one asset and every dividend up to the last of the times. Its vol is not used.
    """
    spreads = None if half_spreads is None else np.maximum(half_spreads, EXACT_SPREAD)
    carry = carry_of(market, 0, np.unique(times).tolist(), market.dividends_by_date())
    return _fit(np.column_stack([times, strikes, vols]), carry, spreads, progress)


def fit_of(surface: Surface) -> SurfaceFit:
    """Of the quotes and the market as they were read. The latest are kept, so a book needs one for each surface."""
    return _cached_fit(surface.quotes.tobytes(), surface.carry)


def local_vol_of(surface: Surface, carry: Carry) -> Curve:
    """With the quotes moved by the surface's shift, and held under another carry."""
    fit = fit_of(surface)
    curve = _bumped(fit, surface.shift, carry) if surface.shift or carry != fit.carry else fit.local_vol
    return replace(curve, bumped=lambda size: local_vol_of(replace(surface, shift=surface.shift + size), carry))


@lru_cache(maxsize=32)
def _cached_fit(quotes: bytes, carry: Carry) -> SurfaceFit:
    return _fit(np.frombuffer(quotes).reshape(-1, 3), carry, None, None)


def _fit(rows: Array, carry: Carry, spreads: Array | None, progress: Callable[[str, float], None] | None) -> SurfaceFit:
    order, most = np.lexsort((rows[:, 1], rows[:, 0])), _MOST_KNOTS if spreads is None else _MOST_NOISY_KNOTS
    rows = np.column_stack([rows, np.full(len(rows), EXACT_SPREAD) if spreads is None else spreads])[order]
    periods: list[tuple[Period, Found]] = []
    state = checked = State.today()
    vols, at_knots = [], []
    for smile, (forward, stretches) in zip(smiles(rows), _in_units_of_spot(carry), strict=True):
        if progress:
            progress("fitting the local vol", len(periods) / len(carry.periods))
        time, strikes = float(smile[0, 0]), smile[:, 1] / carry.spot
        quotes = Quotes(time, forward, strikes, smile[:, 2], np.where(strikes < forward, -1.0, 1.0))
        period = Period(quotes, stretches, most, periods[-1][0] if periods else None)
        periods.append((period, found := search(period, state, stretches, smile[:, 3])))
        state = period.advance(state, found.values, stretches, FITTING)
        checked = period.advance(checked, found.values, stretches, CHECKING)
        period.forget_meshes()
        vols.append(quotes.vols_of(checked.prices(quotes)[:, 0]))
        nearest = np.abs(np.log(strikes) - period.spline.knots[:, None]).argmin(axis=1)
        at_knots += np.column_stack([smile[:, :2], vols[-1]])[nearest].tolist()
    curve = _curve(carry, periods, [found.values for _, found in periods])
    return SurfaceFit(curve, np.concatenate(vols)[order.argsort()], at_knots, carry, periods)


@lru_cache(maxsize=64)
def _bumped(fit: SurfaceFit, shift: float, carry: Carry) -> Curve:
    state, values = State.today(), []
    for (period, found), (forward, stretches) in zip(fit.periods, _in_units_of_spot(carry), strict=True):
        base = period.quotes
        quotes = Quotes(base.time, forward, base.strikes, base.vols + shift, base.signs)
        values.append(found.bumped(period, state, quotes, stretches))
        state = period.advance(state, values[-1], stretches, FITTING)
        period.forget_meshes()
    return _curve(carry, fit.periods, values)


def _in_units_of_spot(carry: Carry) -> Iterator[tuple[float, list[Stretch]]]:
    """Each expiry's forward and the stretches before it, in units of the spot."""

    def scaled(stretch: Stretch) -> Stretch:
        return stretch._replace(dividend=Dividend(stretch.dividend.kept, stretch.dividend.cash / carry.spot))

    for forward, stretches in zip(carry.forwards(), carry.periods, strict=True):
        yield forward / carry.spot, list(map(scaled, stretches))


def _curve(carry: Carry, periods: Sequence[tuple[Period, Found]], values: Sequence[Array]) -> Curve:
    expiries, splines = [period.quotes.time for period, _ in periods], [period.spline for period, _ in periods]
    smooth = [found.smoothed(each) for (_, found), each in zip(periods, values, strict=True)]
    return local_vol(carry.spot, expiries, splines, values, smooth)
