"""A row's values that are not keys as they stand: its symbol, quotes and position, and its times said twice."""

from collections.abc import Collection, Mapping
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from bs_fenicsx.books.reading.words import read_symbol, sign
from bs_fenicsx.case.key import Key
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values.date_spelling import readings, tenor_years
from bs_fenicsx.case.values.scalars import is_date, read_date, read_number
from bs_fenicsx.errors import InputError

type Keys = dict[str, Any]

_NUMBERS = {name: Key(name, "number", "") for name in ("market_price", "bid", "ask", "last", "quantity", "multiplier")}
_DAYS_APART = 1.001  # a count of days may take in both ends, or be rounded


class Quotes(NamedTuple):
    """`market_price` is the book's own, else the mid of bid and ask, else the last price."""

    market_price: float | None
    bid: float | None
    ask: float | None
    last: float | None
    #: Whether a bid above the ask left the mid out.
    is_crossed: bool


def take_symbol(keys: Keys, notes: list[str], defaults: Mapping[str, object]) -> None:
    """The symbol gives what the row's other cells do not."""
    if not (symbol := read_symbol(text := keys.pop("symbol"))):
        return
    payoff, strike, expiry = symbol
    if keys.setdefault("payoff", payoff) != payoff or keys.setdefault("strike", strike) != strike:
        notes.append(f"the symbol {text} is a {payoff} of strike {strike:g}, but the row is priced as its cells say")
        keys.setdefault("strike", strike)
    if "maturity" not in keys and "maturity" not in defaults:
        given = keys.setdefault("expiry", expiry)
        if str(given)[:10] != expiry and is_date(given):
            notes.append(f"the symbol {text} expires on {expiry}, but the row is priced as its cells say")


def take_quotes(keys: Keys) -> Quotes:
    price, bid, ask, last = _take(keys, "market_price"), _take(keys, "bid"), _take(keys, "ask"), _take(keys, "last")
    is_crossed = False
    if price is None and bid is not None and ask is not None and bid >= 0 and ask > 0:
        is_crossed = bid > ask
        price = None if is_crossed else (bid + ask) / 2
    if price is None and last is not None and last > 0:
        price = last
    return Quotes(price, bid, ask, last, is_crossed)


def take_position(keys: Keys, notes: list[str], columns: Collection[str]) -> float | None:
    """The quantity, negative where it was sold, times the multiplier. None where that cannot be told."""
    quantity, multiplier, side = _take(keys, "quantity"), _take(keys, "multiplier"), keys.pop("side", None)
    if quantity is None:
        return None
    if side is not None:
        if (direction := sign(side)) is None or (direction > 0 > quantity):
            notes.append(f"side {side!r} does not go with quantity {quantity:g}, so the totals leave the row out")
            return None
        quantity = direction * abs(quantity)
    if "multiplier" in columns and not (multiplier and multiplier > 0):
        notes.append("multiplier is not given, so the totals take it as 1")
        return quantity
    return quantity * (multiplier or 1)


def sort_out_times(keys: Keys, notes: list[str], is_stamped: bool) -> None:
    """People head both dates and years with either word, so the cell decides; and both may be given if they agree."""
    maturity, expiry = keys.get("maturity"), keys.get("expiry")
    if expiry is None and is_date(maturity):
        expiry = keys["expiry"] = keys.pop("maturity")
    elif maturity is None and isinstance(expiry, float) and expiry <= 100:
        keys["maturity"] = keys.pop("expiry")
        if expiry > 5:
            notes.append(f"expiry is read as {expiry:g} years: were days meant?")
    elif maturity is None and isinstance(expiry, str) and _is_tenor(expiry):
        keys["maturity"] = keys.pop("expiry")
    if "expiry" not in keys:
        return
    if (today := keys.get("valuation_date")) is None:
        if "maturity" in keys and not is_date(maturity):
            del keys["expiry"]
        return
    start, end = _moment(today), _moment(expiry)
    if start and end and start.time() != time():
        if end.time() == time() and is_stamped:  # an expiry is at some hour of its day, so count whole days
            keys["valuation_date"] = start.date().isoformat()
        elif end.time() == time():
            notes.append("valuation_date has a time of day and expiry has none, so it is the start of its day")
        elif (start.tzinfo is None) != (end.tzinfo is None):
            notes.append("of valuation_date and expiry only one has a time zone, so the other is taken as UTC")
    if "maturity" in keys:
        _drop_maturity(keys)


def _drop_maturity(keys: Keys) -> None:
    start, end = (read_date(KEYS[name], keys[name]) for name in ("valuation_date", "expiry"))
    days, maturity = (end - start) / timedelta(1), keys.pop("maturity")
    if is_date(maturity):
        said = (read_date(KEYS["maturity"], maturity) - start) / timedelta(1)
    else:
        said = 365 * read_number(KEYS["maturity"], maturity)
    if abs(said - days) > _DAYS_APART + days / 1000:
        raise InputError(
            f"maturity is {said:.6g} days, but expiry is {days:.6g} days away: ignore one of the two columns"
        )


def _take(keys: Keys, name: str) -> float | None:
    return read_number(_NUMBERS[name], keys.pop(name)) if name in keys else None


@lru_cache(maxsize=1024)
def _is_tenor(text: str) -> bool:
    return tenor_years(text) is not None


def _moment(value: object) -> datetime | None:
    """A date with its own time zone, if it has one."""
    return value if isinstance(value, datetime) else _spelled_moment(str(value))


@lru_cache(maxsize=1024)
def _spelled_moment(text: str) -> datetime | None:
    found = set(readings(text).values())
    return datetime.fromisoformat(found.pop()) if len(found) == 1 else None
