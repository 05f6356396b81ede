"""CSV files, with commas, semicolons, tabs or bars between the cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.table import HEADER_WITHIN, MAX_BYTES, Cell, Line, Stored, Table, keys_named, split_at_header
from bs_fenicsx.io.text import read_text

SEPARATORS = ",;\t|"
_END = "\x03"  # a last line of our own: a quote that is never closed swallows it
_FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")  # the last four are their full-width forms
_SIGNED_NUMBER = re.compile(r" *[+-][\d\s.,'\u2019]*(?:[eE][+-]?\d+)? *%? *")


def read_delimited(path: Path) -> Table:
    text = read_text(path, MAX_BYTES)
    separator = max(SEPARATORS, key=lambda each: _best_header(text, each))
    header, lines, named = split_at_header(_lines(text, separator))
    with path.open("rb") as file:
        plain_utf8 = file.read(len(encoded := text.encode())) == encoded
    return Table(header, lines, named, separator, needs_bom=not (plain_utf8 or text.isascii()))


def write_delimited(path: Path, rows: Iterable[Sequence[Cell]], separator: str, decimal: str, bom: bool) -> None:
    with path.open("w", encoding="utf-8-sig" if bom else "utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows([_shown(cell, decimal) for cell in row] for row in rows)


def _shown(cell: Cell, decimal: str) -> str:
    """A cell's text. An apostrophe goes before any that a spreadsheet would run as a formula."""
    if isinstance(cell, Stored):
        return str(cell).replace(".", decimal) if cell.is_number else str(cell)
    return f"'{cell}" if _FORMULA_START.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell


def _best_header(text: str, separator: str) -> int:
    top = islice(io.StringIO(text[:1_000_000], newline=None), 2 * HEADER_WITHIN)
    return max((keys_named(line.replace('"', "").split(separator)) for line in top), default=0)


def _lines(text: str, separator: str) -> Iterator[Line]:
    spaced_quotes = re.search(f'{re.escape(separator)} +"', text) is not None
    reader = csv.reader(io.StringIO(f"{text}\n{_END}", newline=""), delimiter=separator, skipinitialspace=spaced_quotes)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"a quote opens in row {number} and never closes")
            yield number, cells
    except csv.Error as error:
        raise InputError(f"row {number + 1} is not CSV ({error}): is a quote left open?") from None
