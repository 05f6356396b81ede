"""The priced book: every row and column that came in, then the results."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from bs_fenicsx.books.outcome import FIGURES, Outcome, earlier_results, figures
from bs_fenicsx.case.headings import PRICE_KEYS, Column, folded
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.errors import InputWarning
from bs_fenicsx.io.atomic import replacing
from bs_fenicsx.io.book.read import Book
from bs_fenicsx.sheets.cells import Cell, Stored, is_empty
from bs_fenicsx.sheets.delimited import write_delimited
from bs_fenicsx.sheets.sheet import MAX_COLUMNS
from bs_fenicsx.sheets.workbook import write_workbook

SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")


def write_book(path: Path, book: Book, outcomes: Sequence[Outcome], with_titles: bool = False) -> None:
    """Replace `path`, whose suffix picks the format, in one step."""
    sheet, suffix = book.sheet, path.suffix.lower()
    titles = [cells for _, cells in book.table.titles if with_titles and not str(cells[0]).startswith("sep=")]
    rows: Iterator[Sequence[Cell | float]] = chain(titles, _rows(book, outcomes))
    with replacing(path) as draft:
        if suffix == ".xlsx":
            typed = ([_typed(cell, book) for cell in row] for row in rows)
            write_workbook(draft, typed, sheet.names[0] if sheet.names else "Book", header_row=len(titles) + 1)
        else:
            separator = "\t" if suffix == ".tsv" else sheet.separator or (";" if book.decimal == "," else ",")
            write_delimited(draft, rows, separator, book.decimal, _encoding(book))


def located_message(book: Book, index: int, outcome: Outcome) -> str:
    """An outcome's message, after the row and the column that it is about."""
    if outcome.status == "skipped" or not outcome.message:
        return outcome.message
    (section, (number, cells)), row = book.sources[index], book.rows[index]
    leg = row.keys.get("payoff")
    pairs = [
        pair for pair in zip(book.columns[section], cells, strict=False) if pair[0].key and pair[0].leg in ("", leg)
    ]
    names = _columns_named(outcome.message, pairs)
    place = f"row {number}{f', the {row.leg}' if row.leg else ''}"
    return f"{place}{', column ' if names else ''}{' and '.join(names)}: {outcome.message}"


def _columns_named(message: str, pairs: list[tuple[Column, Cell]]) -> list[str]:
    """The columns of the first key that `message` names, and of those the filled ones if any are."""
    if message.startswith(("column ", "it ")):
        return []
    for word in re.findall(r"\w+", message.replace("implied vol", "")):
        if named := [pair for pair in pairs if word in (pair[0].key, pair[0].slot)]:
            return [column.name for column, cell in named if not is_empty(cell)] or [named[0][0].name]
        # A price may be made of several columns, and a market's table has strikes and times of its own.
        if word in PRICE_KEYS or (word in KEYS and KEYS[word].kind == "table"):
            break
    return []


def _encoding(book: Book) -> str:
    """UTF-8, unless the book's own encoding was guessed: then its bytes come back as they were."""
    sheet = book.sheet
    if sheet.is_guessed:
        return sheet.encoding
    is_ascii = not sheet.needs_bom or all(str(cell).isascii() for _, cells in sheet.lines for cell in cells)
    return "utf-8" if is_ascii else "utf-8-sig"


def _rows(book: Book, outcomes: Sequence[Outcome]) -> Iterator[list[Cell | float]]:
    present = {"price", "error", "delta", "gamma", "theta"}
    for outcome in outcomes:
        present.update(figures(outcome))
    if any(row.market_price is not None for row in book.rows):
        present.add("implied_vol")
    added = [name for name in FIGURES if name in present]
    headings, places = _merged_header(book)
    has_legs = any(row.leg for row in book.rows)
    results = [*["payoff"] * has_legs, *added, "status", "message"]
    yield [*(_heading(name, results) for name in headings), *results]
    for index, ((section, (_, cells)), outcome) in enumerate(zip(book.sources, outcomes, strict=True)):
        values, width = figures(outcome), len(cells)
        yield [
            *[cells[place] if place < width else "" for place in places[section]],
            *[book.rows[index].leg] * has_legs,
            *[value if math.isfinite(value := values.get(name, math.nan)) else "" for name in added],
            outcome.status,
            located_message(book, index, outcome),
        ]


def _merged_header(book: Book) -> tuple[list[str], list[list[int]]]:
    """The headings of all sections, each once; and for each section, where in its lines each heading's cell is.

    Units in a row of their own go into the heading where there are several sections, since they hold for one only.
    """
    headings: dict[tuple[str, int], str] = {}
    found = []
    for index, section in enumerate(book.table.sections):
        names, stale, seen = list(section.header), earlier_results(section.header), Counter[str]()
        if len(book.table.sections) > 1:
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, section.units, strict=True)]
        if index == 0:
            names += [""] * (max((len(cells) for _, cells in book.table.strays), default=0) - len(names))
        places = {}
        for place, name in enumerate(names):
            if place not in stale:
                seen[folded(name)] += 1
                places[folded(name), seen[folded(name)]] = place
                headings.setdefault((folded(name), seen[folded(name)]), name)
        found.append(places)
    return list(headings.values()), [[places.get(each, MAX_COLUMNS) for each in headings] for places in found]


def _heading(name: str, results: list[str]) -> str:
    """An input column's heading, which must differ from ours or a look-up by name finds the wrong one."""
    if name.strip() not in results:
        return name
    renamed = f"input_{name.strip()}"
    warnings.warn(f"the book has its own column {name!r}, which is written as {renamed!r}", InputWarning, stacklevel=2)
    return renamed


def _typed(cell: Cell | float, book: Book) -> Cell | float:
    """A CSV's text as a workbook's number where that shows the same: 0.20 is one, but 007 and 1e5 stay text."""
    if not (book.sheet.separator and isinstance(cell, str) and len(cell) <= 15):  # Excel keeps 15 digits
        return cell
    if decimals := re.fullmatch(rf"-?(?:0|[1-9][0-9]*)[{book.decimal}]([0-9]+)", cell):
        return Stored(float(cell.replace(",", ".")), f"0.{'0' * len(decimals[1])}")
    return Stored(int(cell), "0") if re.fullmatch("0|-?[1-9][0-9]*", cell) else cell
