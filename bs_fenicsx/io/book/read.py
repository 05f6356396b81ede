"""From a book file to rows that are ready to price."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bs_fenicsx.books.columns import Column, read_header, recognise
from bs_fenicsx.books.outcome import failed
from bs_fenicsx.books.rows import Row, read_row
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.delimited import read_delimited
from bs_fenicsx.io.book.spelling import Spelling, settle, tidy
from bs_fenicsx.io.book.table import MAX_BYTES, Cell, Table, Uncalculated
from bs_fenicsx.io.book.workbook import read_workbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOTE = re.compile(r"#.* .*|(?!.*(?:call|put))[a-z].* .*")  # a comment, or words that are no garbled contract
_TOTALS = {"total", "totals", "subtotal", "grand total", "sum"}


@dataclass(frozen=True)
class Book:
    """A file's table, what each of its columns means, and a row for each of its lines."""

    table: Table
    columns: list[Column]
    rows: list[Row]
    decimal: str


def read_book(
    path: Path,
    defaults: Mapping[str, object],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Book:
    """Read a CSV or xlsx book. A fault of one row stays with that row; a fault of the file is an InputError."""
    try:
        table = _read_table(path, sheet)
        columns = read_header(table.header)
        spelling = settle(table, columns, decimal, date_order)
        rows = [
            _odd_row(cells, columns, table.named) or read_row(_values(number, cells, columns, spelling), defaults)
            for number, cells in table.lines
        ]
    except OSError as error:
        raise InputError(f"cannot read the book {path}: {(error.strerror or str(error)).lower()}") from None
    except InputError as error:
        raise InputError(f"cannot read the book {path}: {error}") from None
    return Book(table, columns, rows, spelling.decimal)


def _read_table(path: Path, sheet: str | None) -> Table:
    """The first bytes tell the format, since exports are often misnamed."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    if not path.is_file():
        raise InputError("it is not a file")
    with path.open("rb") as file:
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise InputError("it is an old .xls workbook, or has a password: save it as xlsx or CSV")
    if start == _ZIP:
        return read_workbook(path, sheet)
    if sheet is not None:
        raise InputError("it is not a workbook, so --sheet does not apply")
    return read_delimited(path)


def _odd_row(cells: Sequence[Cell], columns: list[Column], named: int) -> Row | None:
    """A row that is no contract (a note, a total, the header again), or one whose cells cannot be trusted."""
    filled = [(column, text) for column, cell in zip(columns, cells, strict=True) if (text := tidy(cell))]
    keyed = [(column, text) for column, text in filled if column.key]
    label = filled[0][1].lower() if filled else ""
    is_note = not filled or (len(filled) == 1 and _NOTE.fullmatch(label) is not None)
    is_total = label.rstrip(": ") in _TOTALS and not any(c.key == "payoff" for c, _ in filled[1:])
    is_header = len(keyed) > 1 and all(recognise(text).slot == column.slot for column, text in keyed)
    if is_note or is_total or is_header:
        return Row(settled=replace(failed("not a contract"), status="skipped"))
    if any(map(tidy, cells[named:])):
        return Row(settled=failed("it has more cells than the header: is a separator in a cell unquoted?"))
    for column, cell in zip(columns, cells, strict=True):
        if column.key and isinstance(cell, Uncalculated):
            reason = "is a formula that was saved without its value: open the workbook and save it again"
            return Row(settled=failed(f"{column.slot} {reason}"))
    return None


def _values(number: int, cells: Sequence[Cell], columns: list[Column], spelling: Spelling) -> list[tuple[Column, str]]:
    values = []
    for place, (column, cell) in enumerate(zip(columns, cells, strict=True)):
        try:
            if column.key:
                values.append((column, spelling.plain(cell, place, column.key)))
            elif column.doubt:
                values.append((column, tidy(cell)))
        except InputError as error:
            raise InputError(f"row {number}, column {column.name}: {error}") from None
    return values
