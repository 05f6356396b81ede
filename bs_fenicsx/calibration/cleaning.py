"""From a chain or a table of vols to the quotes that can be used, and to what a chain says of the market."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from math import nan
from typing import Any

import numpy as np

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import written, written_key
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.case.keys import ALTERNATIVES, KEYS
from bs_fenicsx.case.limits import MAX_YEARS
from bs_fenicsx.case.tables import tables_of
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.chain import Quote

_NOT_PLAIN = ("lower_barrier", "upper_barrier", "average")
_SIGNS = {"call": 1.0, "put": -1.0}
_SPOTS_APART = 0.02  # a download that takes a minute may see several prices of one asset


def quotes_of_table(table: object, source: Source) -> Quotes:
    tables = read_value(KEYS["implied_vols"], table)
    if len(tables) > 1 or not (entries := tables[0].entries)[0][1]:
        raise InputError("implied_vols must be one table of time, strike and vol: a term structure needs no fit")
    (rows,) = tables_of("implied_vols", source.values() | {"implied_vols": tables})
    for expiry in dict.fromkeys(entry[0] for entry in entries):
        source.years(expiry)
    if rows.shape[1] < 3:
        raise InputError("implied_vols has one strike at each time: a term structure needs no fit")
    return _cleaned([(row, *terms, nan, 0, nan, nan, nan, vol) for row, (*terms, vol) in enumerate(rows, 1)], source)


def quotes_of_chain(chain: Sequence[Quote], source: Source) -> Quotes:
    """By bid and ask where any quote has both. Else by prices, which may be stale; else by vols."""
    _take_market([quote for quote in chain if not quote.fault], source)
    has_spreads = any((quote.bid or 0) > 0 and (quote.ask or 0) > 0 for quote in chain)
    has_prices = any(quote.market_price for quote in chain)
    if has_prices and not has_spreads:
        source.notes.append("No quote has a bid and an ask, so the prices count as they are, stale or not.")
    if has_prices and not any("exercise" in quote.keys for quote in chain):
        source.notes.append("The quotes are taken as European: give exercise american if they are not.")
    expiries = dict.fromkeys(_expiry(quote) for quote in chain)
    times = {expiry: source.years(expiry) for expiry in expiries if expiry is not None}
    if not times and any(not quote.fault for quote in chain):
        raise InputError("expiry or maturity is required: the quotes have none. A grid of vols goes in implied_vols")
    rows = []
    for quote in chain:
        expiry, exercise = _expiry(quote), str(quote.keys.get("exercise", "european")).strip().lower()
        if (why := _why_unusable(quote, exercise, has_prices)) or expiry is None or not quote.strike:
            source.dropped.add(why or f"with no {'strike' if expiry is not None else 'expiry or maturity'}", quote.row)
            continue
        terms = times[expiry], quote.strike, _SIGNS.get(quote.payoff or "", nan)
        bid, ask = quote.bid or 0.0, quote.ask or 0.0
        if has_spreads and terms[0] and not 0 < bid <= ask:
            reason = "crossed" if bid > ask > 0 else "with no bid" if ask > 0 else "with no ask" if bid > 0 else "empty"
            source.dropped.add(reason, quote.row)
            source.unquoted.add(terms)
        elif has_prices:
            prices = ((bid + ask) / 2, bid, ask) if has_spreads else (quote.market_price or nan, nan, nan)
            rows.append((quote.row, *terms, exercise == "american", *prices, nan))
        else:  # an American's vol is taken for the European's too
            rows.append((quote.row, *terms, False, nan, nan, nan, quote.vol or nan))
    return _cleaned(rows, source)


def _expiry(quote: Quote) -> datetime | float | None:
    return quote.expiry or quote.maturity


def _why_unusable(quote: Quote, exercise: str, has_prices: bool) -> str:
    if quote.fault:
        return f"unreadable, as {quote.fault}"
    if quote.payoff is None and has_prices:
        return "with no payoff to say call or put"
    is_plain = (quote.payoff or "call") in _SIGNS and quote.keys.keys().isdisjoint(_NOT_PLAIN)
    starts_later = exercise == "american" and quote.keys.get("exercise_start") not in (None, 0, "0")
    if not is_plain or starts_later or exercise not in ("european", "american"):
        return "neither a European nor an American call or put"
    return ""


def _cleaned(rows: Sequence[Sequence[float]], source: Source) -> Quotes:
    """In the order of time and strike. Of a contract that is quoted twice, the tighter quote stays."""
    row, time, strike, sign, american, price, bid, ask, vol = np.array(rows, dtype=float).reshape(-1, 9).T
    unknown, none = np.full(len(row), nan), np.zeros(len(row))
    quotes = Quotes(row, time, strike, sign, american > 0, price, bid, ask, none, none, vol, unknown, unknown)
    quotes = source.sift(quotes, quotes.time == 0, "expired")
    quotes = source.sift(quotes, (quotes.time > MAX_YEARS) | (quotes.strike <= 0), "out of range")
    quotes = source.sift(quotes, ~(np.fmax(quotes.price, quotes.vol) > 0), "empty")
    quotes = quotes[np.lexsort((quotes.ask - quotes.bid, quotes.sign, quotes.strike, quotes.time))]
    terms = np.nan_to_num([quotes.time, quotes.strike, quotes.sign])
    return source.sift(quotes, ~np.diff(terms, prepend=0.0).any(axis=0), "repeated")


def _take_market(chain: Sequence[Quote], source: Source) -> None:
    """What the rows say of the market, where the user has not said it."""
    keys = source.keys
    if "valuation_date" not in keys and (
        days := sorted({each.valuation_date for each in chain if each.valuation_date})
    ):
        if days[0].date() != days[-1].date():
            raise InputError(f"the quotes must be of one day, but run from {days[0].date()} to {days[-1].date()}")
        keys["valuation_date"] = written(days[-1])
    if spots := [quote.spot for quote in chain if quote.spot]:
        if max(spots) > (1 + _SPOTS_APART) * min(spots):
            raise InputError(f"the quotes must be on one asset, but spot runs from {min(spots):g} to {max(spots):g}")
        keys.setdefault("spot", float(np.median(spots)))
    if chain and "spot" not in keys:
        raise InputError("spot is required: the quotes do not give it")
    for names in ALTERNATIVES:
        if (name := names[0]) in ("rate", "dividend_yield") and keys.keys().isdisjoint(names):
            _take_column(name, {str(each.keys[name]): each.keys for each in chain if name in each.keys}, source)


def _take_column(name: str, distinct: Mapping[str, Mapping[str, Any]], source: Source) -> None:
    if len(distinct) == 1:
        source.keys[name] = written_key(name, next(iter(distinct.values()))[name])
    elif distinct:
        source.notes.append(f"The column of {name} is not used, as it differs from row to row.")
