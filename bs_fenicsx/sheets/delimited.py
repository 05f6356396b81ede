"""CSV files, with commas, semicolons, tabs or bars between the cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.cells import Cell, Stored
from bs_fenicsx.sheets.sheet import HEADER_WITHIN, MAX_BYTES, Line, Score, Sheet, filled_lines
from bs_fenicsx.sheets.text import SURE_ENCODINGS, read_encoded

SEPARATORS = ",;\t|"
_END = "\x03"  # a last line of our own: a quote that is never closed swallows it
_FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")  # the last four are their full-width forms
_SIGNED_NUMBER = re.compile(r" *[+-][\d\s.,'\u2019]*(?:[eE][+-]?\d+)? *%? *")


def read_delimited(path: Path, score: Score, given_encoding: str | None) -> Sheet:
    text, encoding = read_encoded(path, MAX_BYTES, given_encoding)
    separator = max(SEPARATORS, key=lambda each: _best_header(text, each, score))
    with path.open("rb") as file:
        has_bom = file.read(3) == codecs.BOM_UTF8
    needs_bom = (has_bom or encoding != "utf-8") and not text.isascii()
    is_guessed = not given_encoding and encoding not in SURE_ENCODINGS
    return Sheet(filled_lines(_lines(text, separator)), separator, encoding, needs_bom, is_guessed)


def write_delimited(
    path: Path, rows: Iterable[Sequence[Cell | float]], separator: str, decimal: str, encoding: str
) -> None:
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows([_shown(cell, decimal) for cell in row] for row in rows)


def _shown(cell: Cell | float, decimal: str) -> str:
    """A cell's text. An apostrophe goes before any that a spreadsheet would run as a formula."""
    if isinstance(cell, str):
        is_live = not cell[:1].isalnum() and _FORMULA_START.match(cell) and not _SIGNED_NUMBER.fullmatch(cell)
        return f"'{cell}" if is_live else cell
    return str(cell) if isinstance(cell, Stored) and not cell.is_number else str(cell).replace(".", decimal)


def _best_header(text: str, separator: str, score: Score) -> int:
    top = islice(io.StringIO(text[:1_000_000], newline=None), 2 * HEADER_WITHIN)
    return max((score(line.replace('"', "").split(separator)) for line in top), default=0)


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
            yield number, list(cells)
    except csv.Error as error:
        raise InputError(f"row {number + 1} is not CSV ({error}): is a quote left open?") from None
