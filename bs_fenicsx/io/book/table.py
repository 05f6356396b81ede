"""The cells of a book file as they were typed, and how to find the table among them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal

from bs_fenicsx.books.columns import recognise
from bs_fenicsx.errors import InputError

MAX_BYTES = 200_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 100  # rows from the top

type Cell = str | Stored
type Line = tuple[int, Sequence[Cell]]  # a row and its number, as a spreadsheet shows it


@dataclass(frozen=True, slots=True)
class Stored:
    """A number, date or truth value from a workbook, with the format it is shown in."""

    value: object
    number_format: str = "General"

    def __str__(self) -> str:
        """The value in full, with the leading zeros or the percent sign that the spreadsheet shows."""
        if isinstance(self.value, datetime) and self.value.time() == time():
            return self.value.date().isoformat()
        if isinstance(self.value, int) and re.fullmatch("0+", self.number_format):
            return str(self.value).zfill(len(self.number_format))
        if self.is_number and "%" in re.sub(r'"[^"]*"|\\.', "", self.number_format):
            return f"{Decimal(str(self.value)).scaleb(2):f}%"
        return str(self.value)

    @property
    def is_number(self) -> bool:
        return type(self.value) in (int, float)


class Uncalculated(str):
    """The text of a spreadsheet formula that was saved without its value."""

    __slots__ = ()


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, all of one width. Only the first `named` columns were in the header."""

    header: list[str]
    lines: list[Line]
    named: int
    separator: str | None = None  # None for a workbook
    needs_bom: bool = True  # without one, Excel does not read a CSV as UTF-8
    sheets: tuple[str, ...] = ()  # of a workbook, this table's first


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def keys_named(cells: Iterable[Cell]) -> int:
    """How many different keys these cells would name as a header."""
    return len({column.slot for cell in cells if (column := recognise(str(cell))).key})


def split_at_header(lines: Iterable[Line]) -> tuple[list[str], list[Line], int]:
    """The header, the rows that are not empty below it, and the header's own width.

    The header is the row near the top that names most keys, so titles and notes above it do no harm.
    """
    filled = [(number, _trimmed(cells)) for number, cells in lines if not all(map(is_blank, cells))]
    if not filled:
        raise InputError("it is empty")
    scores = [keys_named(cells) for _, cells in filled[:HEADER_WITHIN]]
    if not max(scores):
        raise InputError("no row names its columns: a book needs a header such as payoff, spot, strike, maturity")
    (_, header), *body = filled[scores.index(max(scores)) :]
    if not body:
        raise InputError("it has no rows below its header")
    width = max(len(header), *(len(cells) for _, cells in body))
    if width > MAX_COLUMNS:
        raise InputError(f"it has {width} columns, and the limit is {MAX_COLUMNS}")
    padded: list[Line] = [(number, [*cells, *[""] * (width - len(cells))]) for number, cells in body]
    return [*map(str, header), *[""] * (width - len(header))], padded, len(header)


def _trimmed(cells: Sequence[Cell]) -> Sequence[Cell]:
    return cells[: next(end for end in range(len(cells), 0, -1) if not is_blank(cells[end - 1]))]
