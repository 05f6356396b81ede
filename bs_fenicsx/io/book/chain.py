"""An option chain or a table of vols as plain records, read as a book is but not priced."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from bs_fenicsx.books.from_python import read_rows
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import Row
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.read import read_book

_TERMS = ("payoff", "strike", "expiry", "maturity", "spot", "valuation_date", "vol")
_KEYS_WITHOUT_WARNINGS = {name: replace(KEYS[name], usual=float("inf")) for name in _TERMS}


@dataclass(frozen=True, slots=True)
class Quote:
    """One contract of a chain, with None for what its row does not say. At most one of `expiry` and `maturity` is set.

    `row` is its number in the file, or from 1 among Python's rows. `vol` is the vendor's or the table's, as a fraction.
    `market_price` is the row's own, else the mid, else the last price. `keys` are all the keys of `price` that the
    row gives, unchecked. Where there is a `fault`, the row could not be read and has nothing else.
    """

    row: int
    keys: Mapping[str, Any]
    payoff: str | None = None
    strike: float | None = None
    expiry: datetime | None = None
    maturity: float | None = None
    spot: float | None = None
    valuation_date: datetime | None = None
    vol: float | None = None
    market_price: float | None = None
    bid: float | None = None
    ask: float | None = None
    last: float | None = None
    note: str = ""
    fault: str = ""


def read_chain(source: Any, choices: Choices | None = None) -> list[Quote]:
    """The contracts of a CSV or xlsx file, of mappings or of a DataFrame. Notes, stock and cash are left out."""
    if isinstance(source, str | os.PathLike):
        book = read_book(Path(source).expanduser(), choices or Choices())
        rows = [(number, row) for (_, (number, _)), row in zip(book.sources, book.rows, strict=True)]
    else:
        contracts = read_rows(source, replace(choices or Choices(), has_flags=False))
        rows = [(number, row) for number, each in enumerate(contracts, 1) for row in each]
    return [_quote(number, row) for number, row in rows if not (row.settled and row.settled.status == "skipped")]


def _quote(number: int, row: Row) -> Quote:
    if row.settled:
        return Quote(number, {}, fault=row.settled.message)
    try:
        terms = {name: _term(name, row.keys[name]) for name in _TERMS if name in row.keys}
    except InputError as error:
        return Quote(number, {}, fault=str(error))
    if quotes := row.quotes:
        terms |= {"market_price": quotes.market_price, "bid": quotes.bid, "ask": quotes.ask, "last": quotes.last}
    return Quote(number, row.keys, **terms, note=row.note)


def _term(name: str, given: object) -> Any:
    value = read_value(_KEYS_WITHOUT_WARNINGS[name], given)
    if not KEYS[name].pair:
        return value
    if len(value) > 1 or not isinstance(value[0], float):
        raise KEYS[name].refuse("must be one number", given)
    return value[0]
