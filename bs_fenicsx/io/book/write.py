"""The priced book: every row and column that came in, then the results."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from bs_fenicsx.books.columns import Column, earlier_results
from bs_fenicsx.books.outcome import FIGURES, Outcome, figures
from bs_fenicsx.errors import InputWarning
from bs_fenicsx.io.atomic import replacing
from bs_fenicsx.io.book.delimited import write_delimited
from bs_fenicsx.io.book.read import Book
from bs_fenicsx.io.book.table import Cell, Stored, is_blank
from bs_fenicsx.io.book.workbook import write_workbook

SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")


def write_book(path: Path, book: Book, outcomes: Sequence[Outcome]) -> None:
    """Replace `path`, whose suffix picks the format, in one step."""
    table, suffix = book.table, path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            rows = ([_typed(cell, book) for cell in row] for row in _rows(book, outcomes))
            write_workbook(draft, rows, title=table.sheets[0] if table.sheets else "Book")
        else:
            separator = "\t" if suffix == ".tsv" else table.separator or (";" if book.decimal == "," else ",")
            is_ascii = all(str(cell).isascii() for _, cells in [(0, table.header), *table.lines] for cell in cells)
            bom = table.needs_bom and not is_ascii
            write_delimited(draft, _rows(book, outcomes), separator, book.decimal, bom)


def located_message(book: Book, index: int, outcome: Outcome) -> str:
    """An outcome's message, after the row and the column that it is about."""
    if outcome.status == "skipped" or not outcome.message:
        return outcome.message
    number, cells = book.table.lines[index]
    names = _columns_named(outcome.message, book.columns, cells)
    return f"row {number}{', column ' if names else ''}{' and '.join(names)}: {outcome.message}"


def _columns_named(message: str, columns: list[Column], cells: Sequence[Cell]) -> list[str]:
    """The columns of the first key that `message` names, and of those the filled ones if any are."""
    for word in re.findall(r"\w+", message.replace("implied vol", "")):
        if named := [pair for pair in zip(columns, cells, strict=True) if word in (pair[0].key, pair[0].slot)]:
            return [column.name for column, cell in named if not is_blank(cell)] or [named[0][0].name]
    return []


def _rows(book: Book, outcomes: Sequence[Outcome]) -> Iterator[list[Cell]]:
    present = {"price", "error", "delta", "gamma", "theta"}.union(*map(figures, outcomes))
    if any(row.market_price is not None for row in book.rows):
        present.add("implied_vol")
    added = [name for name in FIGURES if name in present]
    stale = earlier_results(book.table.header)
    kept = [place for place in range(len(book.columns)) if place not in stale]
    results = [*added, "status", "message"]
    yield [*(_heading(book.table.header[place], results) for place in kept), *results]
    for index, ((_, cells), outcome) in enumerate(zip(book.table.lines, outcomes, strict=True)):
        values = figures(outcome)
        numbers: list[Cell] = [
            Stored(values[name]) if math.isfinite(values.get(name, math.nan)) else "" for name in added
        ]
        yield [*(cells[place] for place in kept), *numbers, outcome.status, located_message(book, index, outcome)]


def _heading(name: str, results: list[str]) -> str:
    """An input column's heading, which must differ from ours or a look-up by name finds the wrong one."""
    if name.strip() not in results:
        return name
    renamed = f"input_{name.strip()}"
    warnings.warn(f"the book has its own column {name!r}, which is written as {renamed!r}", InputWarning, stacklevel=2)
    return renamed


def _typed(cell: Cell, book: Book) -> Cell:
    """A CSV's text as a workbook's number where that shows the same: 0.20 is one, but 007 and 1e5 stay text."""
    if not (book.table.separator and isinstance(cell, str) and len(cell) <= 15):  # Excel keeps 15 digits
        return cell
    if decimals := re.fullmatch(rf"-?(?:0|[1-9][0-9]*)[{book.decimal}]([0-9]+)", cell):
        return Stored(float(cell.replace(",", ".")), f"0.{'0' * len(decimals[1])}")
    return Stored(int(cell), "0") if re.fullmatch("0|-?[1-9][0-9]*", cell) else cell
