"""From prices to Black's vols on the forward. An American is first rid of what early exercise adds."""

import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.errors import InputError
from bs_fenicsx.implied import black
from bs_fenicsx.implied.inversion import invert
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.price import price_case

_LEAST_SHARE = 1e-7  # a time value, over the lesser of forward and strike


def _discounts_and_forwards(quotes: Quotes, setting: Setting) -> Array:
    """Two rows, with an entry for each quote."""
    times, places = np.unique(quotes.time, return_inverse=True)
    return np.array([setting.discount_and_forward(time) for time in times.tolist()])[places].T


def log_moneyness(quotes: Quotes, setting: Setting) -> Array:
    """log(forward / strike)."""
    return np.log(_discounts_and_forwards(quotes, setting)[1] / quotes.strike)


def vols_of(prices: Array, quotes: Quotes, setting: Setting) -> Array:
    """0 for a price with no time value, and NaN for one that no vol reaches."""
    discount, forward = _discounts_and_forwards(quotes, setting)
    intrinsic = np.maximum(quotes.sign * (forward - quotes.strike), 0.0)
    shares = ((prices - quotes.premium) / discount - intrinsic) / np.minimum(forward, quotes.strike)
    terms = zip(np.log(forward / quotes.strike).tolist(), shares.tolist(), strict=True)
    deviations = [black.deviation_for(away, share) if share < 1 else math.nan for away, share in terms]
    return np.array(deviations) / np.sqrt(quotes.time)


def prices_of(vols: Array, quotes: Quotes, setting: Setting) -> Array:
    """The inverse of `vols_of`."""
    discount, forward = _discounts_and_forwards(quotes, setting)
    terms = zip(np.log(forward / quotes.strike).tolist(), (vols * np.sqrt(quotes.time)).tolist(), strict=True)
    shares = np.array([black.time_value(away, deviation) if deviation else 0.0 for away, deviation in terms])
    intrinsic = np.maximum(quotes.sign * (forward - quotes.strike), 0.0)
    return discount * (shares * np.minimum(forward, quotes.strike) + intrinsic) + quotes.premium


def with_premiums(quotes: Quotes, setting: Setting, work: Work) -> Quotes:
    """An American's price less the European's, at the vol that gives the former. NaN where none does."""

    def premium(index: int) -> float:
        case, price = setting.option(quotes, index), float(quotes.price[index])
        try:
            market = replace(case.market, vol=(invert(case, price, MPI.COMM_SELF).vol,))
        except InputError:
            return math.nan
        european = replace(case, contract=replace(case.contract, exercise="european"), market=market)
        return max(price - price_case(european, MPI.COMM_SELF).price, 0.0)

    premiums = np.zeros(len(quotes))
    premiums[quotes.american] = work.map("American vols", premium, np.flatnonzero(quotes.american).tolist())
    return replace(quotes, premium=premiums)


def with_dividend_gaps(quotes: Quotes, setting: Setting, work: Work) -> Quotes:
    """Where prices do not scale, a constant vol is not Black's. The difference is a first guess at any model's."""

    def european(index: int) -> float:
        case = setting.option(replace(quotes, american=np.zeros_like(quotes.american)), index)
        market = replace(case.market, vol=(float(quotes.vol[index]),))
        return price_case(replace(case, market=market), MPI.COMM_SELF).price + float(quotes.premium[index])

    gaps = np.zeros(len(quotes))
    if places := [place for place, time in enumerate(quotes.time.tolist()) if not setting.scales(time)]:
        gaps[places] = vols_of(np.array(work.map("dividends", european, places)), quotes[places], setting)
        gaps[places] -= quotes.vol[places]
    return replace(quotes, dividend_gap=np.nan_to_num(gaps))


def within_reach(quotes: Quotes, setting: Setting, source: Source) -> Quotes:
    """Those whose time value is large enough for a price to tell the vol."""
    shares = np.array(list(map(black.time_value, log_moneyness(quotes, setting), quotes.vol * np.sqrt(quotes.time))))
    return source.sift(quotes, shares < _LEAST_SHARE, "with a time value too small to check")


def out_of_the_money(quotes: Quotes, setting: Setting, source: Source) -> Quotes:
    """A quote in the money says the same less exactly, so it counts only where the chain lacks the other side."""
    forward = _discounts_and_forwards(quotes, setting)[1]
    side = np.where(quotes.strike < forward, -1.0, 1.0)
    listed = source.unquoted | set(zip(quotes.time, quotes.strike, quotes.sign, strict=True))
    has_other = np.array([terms in listed for terms in zip(quotes.time, quotes.strike, side, strict=True)])
    spare = has_other & (quotes.sign != side)
    quotes = replace(quotes, sign=np.where(np.isnan(quotes.price), side, quotes.sign))
    return source.sift(quotes, spare, "in the money, where the other side is listed")


def with_vols(quotes: Quotes, setting: Setting, source: Source) -> Quotes:
    """Those that have one. A bid with no time value is as good as no bid."""
    if np.isnan(quotes.price).all():
        return quotes
    vol, bid_vol, ask_vol = (vols_of(prices, quotes, setting) for prices in (quotes.price, quotes.bid, quotes.ask))
    quotes = source.sift(
        replace(quotes, vol=vol, bid_vol=bid_vol, ask_vol=ask_vol), ~(vol > 0), "at a price that no single vol gives"
    )
    return source.sift(quotes, quotes.bid_vol == 0, "with a bid that has no time value")
