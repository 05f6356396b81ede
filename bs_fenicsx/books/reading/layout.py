"""From the cells of one line to the values of its contracts: one, or a call and a put."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.header import Block
from bs_fenicsx.books.reading.own_columns import TERMS
from bs_fenicsx.books.reading.spelling import Spelling, Spellings, TwoReadingsError, settle
from bs_fenicsx.books.reading.tickers import ticker_in, ticker_places
from bs_fenicsx.books.reading.words import HOLDING_WORDS, OPTION_WORDS, SHORT_NAMES, choice, read_symbol
from bs_fenicsx.case.headings import DATE_KEYS, LIST_KEYS, NUMBER_KEYS, PRICE_KEYS, VENDOR, Column
from bs_fenicsx.case.key import shown
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.merge import says
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.case.values.date_spelling import EXCEL_DAYS
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.case.values.tables import Table, located, read_tables
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.cells import Stored, Uncalculated, is_empty, tidy
from bs_fenicsx.sheets.numbers import has_decimal_point

_REMEMBERED = 2048  # different cells of a column
_NUMBER_OR_DATE = NUMBER_KEYS | DATE_KEYS


@dataclass(slots=True)
class Record:
    """One contract's values by their columns' slots, and the doubts about them.

    The `lenient` ones count only if they apply. `leg` is there where the line had two contracts.
    """

    values: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    lenient: list[str] = field(default_factory=list)
    leg: str = ""
    #: The one of the book's markets that the line is on.
    ticker: str = ""
    #: By slot, why the cell of a contract's term that may be the user's own could not be read.
    unread: dict[str, str] = field(default_factory=dict)


class _Field:
    """Reads one column's cells. Most columns repeat a few texts, so each is read once."""

    def __init__(self, place: int, column: Column, spelling: Spelling, folder: Path) -> None:
        self.place, self.column, self.spelling, self.folder = place, column, spelling, folder
        self.slot, self.lenient = column.slot, column.lenient and column.key in KEYS
        is_plain = column.key in NUMBER_KEYS and column.divisor == 1 and not column.doubt
        #: A float below this is its own value. A larger maturity may be a date.
        self.plain_below = (EXCEL_DAYS[0] if column.key in DATE_KEYS else math.inf) if is_plain else -math.inf
        self.known: dict[object, tuple[object, str]] = {}
        self._tables: dict[object, tuple[object, tuple[Table, ...] | str]] = {}

    def read(self, cell: Any) -> tuple[object, str]:
        """The value, None for none, and any doubt about it."""
        column = self.column
        if self.plain_below > 0 and type(cell) is str and has_decimal_point(cell) and float(cell) < self.plain_below:
            return float(cell), ""  # most cells, so worth a short cut
        if is_empty(cell):
            return None, ""
        if not column.key:
            return None, column.doubt if tidy(cell).strip("0.,%") else ""
        try:
            value = self._value(cell)
            if value is not None and column.lenient:
                _check(column.key, value)
        except TwoReadingsError as error:
            if column.lenient and column.key not in KEYS:
                return None, f"column {column.name!r} is not used: {error}"
            raise TwoReadingsError(f"column {column.name}: {error}") from None
        except InputError as error:
            if not column.lenient:
                raise
            return None, f"column {column.name!r} is not used: {error}"
        if column.key == "vol" and column.divisor == 100 and re.fullmatch(r"0?\.\d*[1-9]\d*", tidy(cell)):
            return value, f"vol is read as {value}, since its column is in percent"
        return value, column.doubt if value is not None else ""

    def _value(self, cell: Any) -> object:
        """A cell in the key's own units. What is not plainly a number is left for the case reader to judge."""
        column, key = self.column, self.column.key
        if isinstance(cell, Uncalculated):
            cure = "recalculate the workbook in a spreadsheet and save it again"
            raise InputError(f"{column.slot} is a formula that was saved without its value: {cure}")
        if key in KEYS and KEYS[key].kind == "table":
            return self._table(cell)
        if hasattr(cell, "tolist") and "datetime" not in str(getattr(cell, "dtype", "")):
            cell = cell.tolist()
        if key not in KEYS or column.divisor != 1 or (key in _NUMBER_OR_DATE and type(cell) in (int, float)):
            cell = cell if isinstance(cell, str | Stored) else Stored(cell)
        if not isinstance(cell, str | Stored):
            return cell
        if key in KEYS and (word := str(cell).strip().lower()) in KEYS[key].choices:
            return word  # greeks may be "none", which is otherwise an empty cell
        if not (text := self.spelling.plain(cell, key)):
            return None
        if key in SHORT_NAMES:
            return choice(key, text) or text
        if key in LIST_KEYS and column.divisor != 1:
            words = re.findall(r"[^\s,\[\]()]+", text)
            return [float(word) / column.divisor if is_number(word) and "%" not in word else word for word in words]
        if key not in NUMBER_KEYS and key != "expiry":
            return text
        if not is_number(text):
            if column.divisor != 1:
                raise InputError(f"{column.slot} must be a number under the heading {column.name!r}, not {shown(text)}")
            return text
        if text.endswith("%"):
            return text
        return f"{text}%" if column.divisor == 100 else float(text) / column.divisor

    def _table(self, cell: Any) -> object:
        """Each table is read once, be it good or bad. The cell is kept beside it, so that its id stays its own."""
        cell = str(cell) if isinstance(cell, Stored) else cell
        name = cell if isinstance(cell, str) else id(cell)
        if isinstance(cell, str) and not tidy(cell):
            return None
        if name not in self._tables:
            try:
                self._tables[name] = cell, read_tables(KEYS[self.column.key], located(cell, self.folder))
            except InputError as error:
                self._tables[name] = cell, str(error)
        if isinstance(tables := self._tables[name][1], str):
            raise InputError(tables)
        return tables[0] if len(tables) == 1 else tables


def _check(key: str, value: object) -> None:
    """Raise an InputError if the value makes no sense for the key. Numbers and models are judged with their row."""
    if key not in KEYS:
        if key in NUMBER_KEYS and not isinstance(value, float):
            raise InputError(f"{key} must be a number, not {shown(value)}")
    elif key != "model" and (key not in _NUMBER_OR_DATE or not (isinstance(value, float) or is_number(str(value)))):
        read_value(KEYS[key], value)


class Layout:
    """A header that is ready to read its lines."""

    def __init__(self, columns: list[Column], spellings: Sequence[Spelling], choices: Choices) -> None:
        self.columns, self.defaults, self.markets = columns, choices.defaults, choices.markets
        self._ticker_places = ticker_places(columns) if choices.markets else []
        self.keys = {column.key for column in columns}
        self.has_quotes = not self.keys.isdisjoint(PRICE_KEYS)
        self.has_positions = not self.keys.isdisjoint(("quantity", "side", "multiplier"))
        #: Whether the valuation date is a vendor's stamp of when the quotes were taken.
        self.has_stamps = any(column.key == "valuation_date" and column.lenient for column in columns)
        self._fields: dict[str, list[_Field]] = {"": [], "call": [], "put": []}
        for place, column in enumerate(columns):
            if column.key or column.doubt:
                self._fields[column.leg].append(_Field(place, column, spellings[place], choices.folder))
        self._legs = [leg for leg in ("call", "put") if self._fields[leg]]
        self._names_its_leg = any(column.key in ("payoff", "symbol") and not column.leg for column in columns)

    def records(self, cells: Sequence[object]) -> list[Record]:
        """The line's contracts: none if it holds stock or cash. A fault in a cell is an InputError."""
        shared = self._read("", cells, Record(ticker=self._ticker(cells) if self.markets else ""))
        if not shared.values.get("strike") and self._is_holding(shared.values, cells):
            return []
        if not self._legs:
            return [shared]
        symbol = read_symbol(shared.values.get("symbol", ""))
        payoff = shared.values.get("payoff") or (symbol[0] if symbol else self.defaults.get("payoff"))
        if payoff is not None or self._names_its_leg:
            leg = choice("payoff", str(payoff))
            return [self._read(leg, cells, shared) if leg in self._legs else shared]
        notes, lenient = shared.notes, shared.lenient
        copies = [
            replace(shared, values=shared.values | {"payoff": leg}, leg=leg, notes=[*notes], lenient=[*lenient])
            for leg in self._legs
        ]
        return [self._read(copy.leg, cells, copy) for copy in copies]

    def _ticker(self, cells: Sequence[object]) -> str:
        named = (ticker_in(str(cells[place])) for place in self._ticker_places)
        return next((ticker for ticker in named if ticker in self.markets), "")

    def _read(self, leg: str, cells: Sequence[object], record: Record) -> Record:
        values = record.values
        value: object
        for each in self._fields[leg]:
            if record.ticker and each.column.rank >= VENDOR and says(self.markets[record.ticker], each.column.key):
                continue  # a vendor's column gives way to a market, as it does to a flag
            cell = cells[each.place]
            if type(cell) is float and cell < each.plain_below:
                value, note = cell, ""
            elif type(cell) is not str and type(cell) is not int:
                value, note = each.read(cell)
            elif (known := each.known.get(cell)) is not None:
                value, note = known
            else:
                value, note = each.read(cell)
                if len(each.known) < _REMEMBERED:
                    each.known[cell] = value, note
            if note and value is None and each.column.key in TERMS:
                record.unread[each.slot] = note
            elif note:
                record.notes.append(note)
            if value is not None and each.slot not in values:
                values[each.slot] = value
                if each.lenient:
                    record.lenient.append(each.slot)
        return record

    def _is_holding(self, values: Mapping[str, Any], cells: Sequence[object]) -> bool:
        """With no strike, a line that says stock or cash, or is a position with none of an option's terms."""
        if (payoff := values.get("payoff", self.defaults.get("payoff"))) is not None:
            return isinstance(payoff, str) and bool(HOLDING_WORDS.fullmatch(payoff))
        texts = [text for cell in cells if isinstance(cell, str) and (text := tidy(cell))]
        if self._legs or any(OPTION_WORDS.search(text) for text in texts):
            return False
        if any(map(HOLDING_WORDS.fullmatch, texts)):
            return True
        has_terms = not values.keys().isdisjoint(("maturity", "expiry", "vol", "vendor_vol"))
        return self._names_its_leg and "quantity" in values and not has_terms


def lay_out(
    headers: Sequence[tuple[Block, list[Column]]], choices: Choices, separator: str | None = None
) -> tuple[list[Layout], Spellings]:
    """A layout for each block of one book. `separator` is what stood between the cells, in a CSV."""
    spellings = settle(headers, choices, separator)
    pairs = zip(headers, spellings.of_blocks, strict=True)
    return [Layout(columns, each, choices) for (_, columns), each in pairs], spellings
