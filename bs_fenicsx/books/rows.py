"""From the values of one row to the keys of one contract."""

import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.reading.layout import Layout, Record
from bs_fenicsx.books.reading.models import is_modelled, sort_out_model
from bs_fenicsx.books.reading.own_columns import MODEL_TERMS, OF_NOTES, TERMS, is_note
from bs_fenicsx.books.reading.terms import Keys, Quotes, sort_out_times, take_position, take_quotes, take_symbol
from bs_fenicsx.case.case import Case
from bs_fenicsx.case.headings import PAIR_KEYS
from bs_fenicsx.case.key import ManyValuesError
from bs_fenicsx.case.keys import KEYS, QUANTO
from bs_fenicsx.case.merge import says
from bs_fenicsx.case.read import read_case
from bs_fenicsx.case.suggestions import unknown_key
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.contracts.terms import OPTIONS
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.implied import sought
from bs_fenicsx.sheets.cells import is_empty

_HALVES = {f"{key}{asset}" for key in PAIR_KEYS for asset in (1, 2)}
_TABLES = frozenset(name for name, key in KEYS.items() if key.kind == "table")
_CARRY = frozenset(("dividend_yield", "dividends", "proportional_dividends"))
_CATCHING = threading.Lock()  # the warning filters are one for all threads


@dataclass(frozen=True, slots=True)
class Row:
    """A contract's keys. `market_price` is there only if it is to give a vol, and `settled` only if no solve is due.

    The `optional` keys are dropped if they do not apply to the contract, so that one default can serve a mixed book.
    `quantity` has the side and the multiplier in it. A row with a `market_price` may have a vendor's vol, or a table.
    """

    keys: Keys = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    market_price: float | None = None
    quantity: float | None = None
    note: str = ""
    settled: Outcome | None = None
    quotes: Quotes | None = None
    leg: str = ""
    ticker: str = ""
    #: Terms from columns that may be the user's own. They are also dropped, with a note, if they make no sense.
    doubtful: tuple[str, ...] = ()


def read_defaults(defaults: Mapping[str, object]) -> Keys:
    """Those that are given. A bad one would fail every row, so it stops the book instead. Tables are read here."""
    given = {name: value for name, value in defaults.items() if not is_empty(value)}
    for name, value in given.items():
        if name not in KEYS:
            raise unknown_key(name)
        try:
            read = read_value(KEYS[name], value)
        except ManyValuesError as error:
            raise InputError(_as_a_default(error)) from None
        if name in _TABLES:
            given[name] = read[0] if len(read) == 1 else read
    return given


def read_row(record: Record, layout: Layout, titled: Mapping[str, object]) -> Row:
    """Join the halves of pairs, and fill in what is empty: from the defaults, else from what the titles give."""
    keys, notes, defaults = record.values, record.notes, layout.markets.get(record.ticker, layout.defaults)
    try:
        if "symbol" in keys:
            take_symbol(keys, notes, defaults)
        quotes = take_quotes(keys) if layout.has_quotes else None
        quantity = take_position(keys, notes, layout.keys) if layout.has_positions else None
        market_price = quotes.market_price if quotes else None
        if not (MODEL_TERMS.isdisjoint(keys) and MODEL_TERMS.isdisjoint(defaults)):
            is_pair = "spot2" in keys or _is_pair(keys.get("spot", defaults.get("spot")))
            defaults = sort_out_model(record, defaults, market_price is not None, is_pair)
            if "vendor_vol" in keys and is_modelled({**defaults, **keys}):
                del keys["vendor_vol"]
                notes.append("the vendor's vol is not used, as it is Black-Scholes's and the row has another model")
        vendor_vol = keys.pop("vendor_vol", None)
        if market_price is not None and not str(vendor_vol).strip("0.%"):  # how vendors write that they have none
            vendor_vol = None
        if is_quoted := vendor_vol is not None and not says(keys, "vol"):
            keys["vol"] = vendor_vol
        if record.lenient or record.unread:
            _sort_out_terms(record, keys.get("payoff", defaults.get("payoff", titled.get("payoff"))))
        if not _HALVES.isdisjoint(keys):
            for key in PAIR_KEYS:
                _join_pair(keys, key, defaults.get(key))
        if (
            "underlying" in keys
            and not has_two_assets(keys)
            and str(keys["underlying"]) not in KEYS["underlying"].choices
        ):
            del keys["underlying"]  # on one asset it is a label, such as a ticker
        if record.lenient:
            _drop_rivals(keys, record.lenient, notes)
        offered = _fill_in(keys, defaults)
        if "past_fixings" in offered and "elapsed" in keys and "fixings" not in keys:
            del keys["past_fixings"]  # the default is for the rows with fixings
        _note_the_date(keys, defaults, offered, notes)
        offered += _fill_in(keys, titled)
        for key in _CARRY.intersection(keys).difference(offered):
            if isinstance(keys[key], str) and KEYS[key].kind == "schedule" and is_number(str(keys.get("spot"))):
                keys[key] = str(keys[key]).replace("|", " ")  # on one asset, a cell may have bars between payments
        is_stamped = layout.has_stamps or ("valuation_date" in titled and "valuation_date" not in defaults)
        sort_out_times(keys, notes, is_stamped)
    except InputError as error:
        return Row(keys, settled=failed(str(error)), leg=record.leg, ticker=record.ticker)
    if ("vol" in keys and not is_quoted) or "variance" in keys or (has_two_assets(keys) and says(keys, "vol")):
        market_price = None
    if layout.markets and not record.ticker:
        notes.append("no --market is for its underlying")
    if market_price is not None and quotes and quotes.is_crossed:
        notes.append("the bid is above the ask, so the market price is the last price")
    note = "; ".join(dict.fromkeys(notes))
    optional = (*offered, *record.lenient)
    own = tuple(name for name in record.lenient if name in TERMS and keys.get("payoff") in OPTIONS)
    return Row(keys, optional, market_price, quantity, note, None, quotes, record.leg, record.ticker, own)


def case_of(row: Row) -> tuple[Case, list[str]]:
    """The row's case, at a vol of 0 if it has none and one is to be found, and any doubts about its input."""
    keys, notes = dict(row.keys), [row.note]
    if row.market_price is not None and not says(keys, "vol"):
        keys[sought(keys)] = [0, 0] if has_two_assets(keys) else 0
    elif row.quotes and not says(keys, "vol"):
        raise InputError(
            f"{sought(keys)} is required: the row has none, and no usable bid and ask or last price to give one"
        )
    while True:
        with _CATCHING, warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", InputWarning)
            try:
                return read_case(keys), [*notes, *(str(doubt.message) for doubt in doubts)]
            except InputError as error:
                if isinstance(error, ManyValuesError):
                    raise InputError(_as_a_default(error) if error.column in row.optional else error.rule) from None
                if str(error).endswith("for a quanto") and (parts := keys.keys() & QUANTO) <= set(row.optional):
                    keys = {name: value for name, value in keys.items() if name not in parts}
                    notes.append(f"it is not priced as a quanto: {error}")
                    continue
                misfit = str(error).partition(" applies only to ")[0]
                if misfit not in keys and (misfit := str(error).partition(" ")[0]) not in row.doubtful:
                    raise
                if misfit not in row.optional or misfit not in keys:
                    raise
                del keys[misfit]
                if " applies only to " not in str(error):
                    notes.append(f"column {misfit!r} is not used: {error}")


def _as_a_default(error: ManyValuesError) -> str:
    return f"{error.rule}; to give each row its own {error.column}, make it a column of the book"


def has_two_assets(keys: Mapping[str, object]) -> bool:
    return _is_pair(keys.get("spot"))


def _is_pair(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _fill_in(keys: Keys, offers: Mapping[str, Any]) -> tuple[str, ...]:
    """Add the offers that the keys do not say in any way, and give their names."""
    if not offers:
        return ()
    taken = {key: value for key, value in offers.items() if not says(keys, key)}
    keys |= taken
    return tuple(taken)


def _sort_out_terms(record: Record, payoff: object) -> None:
    """A note's terms are nothing to another row. A term that cannot be read may be the user's own only on an option."""
    for slot in (*record.lenient, *record.unread):
        if slot.rstrip("12") in OF_NOTES and not is_note(payoff):
            record.values.pop(slot, None)
        elif slot in record.unread and payoff not in OPTIONS and slot != "exercise_start":
            raise InputError(record.unread[slot].partition(" is not used: ")[2])
        elif slot in record.unread:
            record.notes.append(record.unread[slot])


def _drop_rivals(keys: Keys, lenient: list[str], notes: list[str]) -> None:
    """A column that may be the user's own gives way to those that surely are keys."""
    sure = keys.keys() - lenient
    if (
        "future" in lenient
        and any(keys.get(name) for name in sure & _CARRY)
        and read_value(KEYS["future"], keys["future"])
    ):
        del keys["future"]
        notes.append("column 'future' is not used, as the row has dividends")
    for name in lenient:
        if name in keys and name in KEYS and KEYS[name].kind == "table" and says(sure, name):
            del keys[name]
            notes.append(f"column {name!r} is not used, as the row says the same in another way")


def _note_the_date(keys: Keys, defaults: Mapping[str, object], offered: tuple[str, ...], notes: list[str]) -> None:
    """A market's tables are counted from the row's valuation date, which may not be the market's."""
    if "valuation_date" in defaults and "valuation_date" not in offered and not _TABLES.isdisjoint(offered):
        own, market = (read_value(KEYS["valuation_date"], each["valuation_date"]).date() for each in (keys, defaults))
        if own != market:
            notes.append(f"the market is of {market}, but the row's valuation_date is {own}")


def _join_pair(keys: Keys, key: str, default: Any) -> None:
    """`spot1` and `spot2` become `spot`. The plain column may stand for the first, and a default for either."""
    first, second = keys.pop(f"{key}1", None), keys.pop(f"{key}2", None)
    if first is None and second is None:
        return
    if first is not None and keys.get(key, first) != first:
        raise InputError(f"{key} and {key}1 are both given and differ")
    first = keys.get(key, first)
    if second is None and not has_two_assets(keys):
        keys[key] = first
        return
    if KEYS[key].kind == "schedule":  # an empty cell is no dividends
        halves = ["" if half is None else half for half in (first, second)]
        keys[key] = " | ".join(map(str, halves)) if all(isinstance(half, str) for half in halves) else halves
        return
    if default is None and key in ("dividend_yield", "lower_barrier", "upper_barrier"):
        default = 0.0
    fallbacks = default if _is_pair(default) else (default, default)
    keys[key] = [fallback if half is None else half for half, fallback in zip((first, second), fallbacks, strict=True)]
    if None in keys[key]:
        raise InputError(f"{key}{keys[key].index(None) + 1} is required on a row with two assets")
