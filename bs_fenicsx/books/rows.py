"""From the cells of one row to the keys of one contract."""

import re
import threading
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any

from bs_fenicsx.books.columns import BOOK_KEYS, NUMBER_KEYS, PAIR_KEYS, Column
from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.case.key import Key, shown
from bs_fenicsx.case.keys import KEYS, unknown_key
from bs_fenicsx.case.model import Case
from bs_fenicsx.case.read import read_case
from bs_fenicsx.case.scalars import is_date, is_number, read_number
from bs_fenicsx.case.values import read_value
from bs_fenicsx.errors import InputError, InputWarning

type Keys = dict[str, Any]

_SHORT_NAMES = {
    "payoff": {"c": "call", "p": "put"},
    "exercise": {"e": "european", "a": "american", "b": "bermudan"},
}
_CATCHING = threading.Lock()  # the warning filters are one for all threads


@dataclass(frozen=True, slots=True)
class Row:
    """A contract's keys. `market_price` is there only if it is to give the vol, and `settled` only if no solve is due.

    The `optional` keys are dropped if they do not apply to the contract, so that one default can serve a mixed book.
    """

    keys: Keys = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    market_price: float | None = None
    quantity: float | None = None
    note: str = ""
    settled: Outcome | None = None


def read_defaults(defaults: Mapping[str, object]) -> Keys:
    """Those that are given. A bad one would fail every row, so it stops the book instead."""
    given = {name: value for name, value in defaults.items() if not _is_empty(value)}
    for name, value in given.items():
        if name not in KEYS:
            raise unknown_key(name)
        read_value(KEYS[name], value)
    return given


def read_row(cells: Iterable[tuple[Column, object]], defaults: Mapping[str, object]) -> Row:
    """Join the halves of pairs, and fill in from `defaults` what is empty."""
    used = [(column, cell) for column, cell in cells if (column.key or column.doubt) and not _is_empty(cell)]
    filled = [(column, cell) for column, cell in used if column.key]
    try:
        keys: Keys = {column.slot: _value(column, cell) for column, cell in filled}
        market_price, quantity = (
            read_number(Key(name, "number", ""), keys.pop(name)) if name in keys else None for name in BOOK_KEYS
        )
        notes = [_sort_out_expiry(keys), *(_doubt_percent(column, cell) for column, cell in filled)]
        notes += [column.doubt for column, _ in used]
        for key in PAIR_KEYS:
            _join_pair(keys, key, defaults.get(key))
    except InputError as error:
        return Row(settled=failed(str(error)))
    if not has_two_assets(keys) and str(keys.get("underlying")).strip().lower() not in KEYS["underlying"].choices:
        keys.pop("underlying", None)  # on one asset it is a label, such as a ticker
    given = {*keys, "maturity", "expiry"} if keys.keys() & {"maturity", "expiry"} else keys
    offered = {key: value for key, value in defaults.items() if key not in given}
    keys |= offered
    note = "; ".join(filter(None, notes))
    return Row(keys, tuple(offered), None if "vol" in keys else market_price, quantity, note)


def case_of(row: Row) -> tuple[Case, list[str]]:
    """The row's case, at a vol of 0 if the vol is still to be found, and any doubts about its input."""
    keys = row.keys | ({} if row.market_price is None else {"vol": [0, 0] if has_two_assets(row.keys) else 0})
    while True:
        with _CATCHING, warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", InputWarning)
            try:
                return read_case(keys), [row.note, *(str(doubt.message) for doubt in doubts)]
            except InputError as error:
                misfit = str(error).partition(" applies only to ")[0]
                if misfit not in row.optional:
                    raise
                del keys[misfit]


def has_two_assets(keys: Mapping[str, object]) -> bool:
    return _is_pair(keys.get("spot"))


def _is_empty(cell: object) -> bool:
    """None, blank text, and the NaN and NaT that pandas leaves in an empty cell."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, Real | date) and cell != cell) or type(cell).__name__ == "NAType"


def _is_pair(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _value(column: Column, cell: Any) -> object:
    """A cell in the key's own units. What is not plainly a number is left for the case reader to judge."""
    if hasattr(cell, "tolist") and "datetime" not in str(getattr(cell, "dtype", "")):
        cell = cell.tolist()
    if column.key in _SHORT_NAMES and isinstance(cell, str):
        return _SHORT_NAMES[column.key].get(cell.strip().lower(), cell)
    if column.key not in NUMBER_KEYS | {"expiry"} or not isinstance(cell, str | Real):
        return cell
    if not is_number(text := str(cell).strip()):
        if column.divisor != 1:
            raise InputError(f"{column.slot} must be a number under the heading {column.name!r}, not {shown(cell)}")
        return cell
    if text.endswith("%"):
        return text
    return f"{text}%" if column.divisor == 100 else float(text) / column.divisor


def _doubt_percent(column: Column, cell: object) -> str:
    is_small = column.key == "vol" and column.divisor == 100 and re.fullmatch(r"0?\.\d+", str(cell))
    return f"vol is read as {cell}%, as its heading says" if is_small else ""


def _sort_out_expiry(keys: Keys) -> str:
    """People head both dates and years with either word, so the cell decides. Gives a note where that is bold."""
    maturity = keys.get("maturity")
    if "expiry" not in keys and is_date(maturity):
        keys["expiry"] = keys.pop("maturity")
    elif maturity is None and isinstance(years := keys.get("expiry"), float) and years <= 100:
        keys["maturity"] = keys.pop("expiry")
        return f"expiry is read as {years:g} years" if years > 5 else ""
    return ""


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
    if default is None and key == "dividend_yield":
        default = 0.0
    fallbacks = default if _is_pair(default) else (default, default)
    keys[key] = [fallback if half is None else half for half, fallback in zip((first, second), fallbacks, strict=True)]
    if None in keys[key]:
        raise InputError(f"{key}{keys[key].index(None) + 1} is required on a row with two assets")
