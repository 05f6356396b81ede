"""From a book file to rows that are ready to price."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from bs_fenicsx.books.outcome import HOLDING, NO_CONTRACT, failed
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.header import Block, read_header
from bs_fenicsx.books.reading.layout import Layout, lay_out
from bs_fenicsx.books.reading.spelling import Spelling, TwoReadingsError
from bs_fenicsx.books.rows import Row, read_row
from bs_fenicsx.case.headings import DATE_KEYS, Column, folded
from bs_fenicsx.case.merge import says
from bs_fenicsx.case.values.date_spelling import EXCEL_DAYS
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.table import Section, Table, find_table, keys_named
from bs_fenicsx.io.book.titles import TITLE_KEYS, Labelled
from bs_fenicsx.sheets.cells import Cell, Stored, tidy
from bs_fenicsx.sheets.read import read_sheet
from bs_fenicsx.sheets.sheet import Line, Sheet

_STRAY = Row(settled=failed("it looks like a contract, but stands above the first header: give it one"))
_TOO_WIDE = Row(settled=failed("it has more cells than the header: is a separator in a cell unquoted?"))


@dataclass(frozen=True)
class Book:
    """A file's table, and its rows: one for each line below a header, or two for a call and a put.

    `columns` are those of each section. Each row came from the line and the section at its index in `sources`.
    """

    sheet: Sheet
    table: Table
    columns: list[list[Column]]
    rows: list[Row]
    sources: list[tuple[int, Line]]
    decimal: str
    #: The values that were taken from titles, by key.
    titled: dict[str, list[object]]


def read_book(path: Path, choices: Choices) -> Book:
    """Read a CSV or xlsx book. A fault of one row stays with that row; a fault of the file is an InputError."""
    try:
        sheet = read_sheet(path, lambda cells: len(keys_named(cells, choices)), choices.sheet, choices.encoding)
        if others := ", ".join(map(repr, sheet.rivals)):
            warn(f"pricing sheet {sheet.names[0]!r} only, not {others}: choose one with --sheet")
        return _book(sheet, replace(choices, folder=path.parent))
    except OSError as error:
        raise InputError(f"cannot read the book {path}: {(error.strerror or str(error)).lower()}") from None
    except InputError as error:
        raise InputError(f"cannot read the book {path}: {error}") from None


def _book(sheet: Sheet, choices: Choices) -> Book:
    table = find_table(sheet.lines, choices)
    _check_named(table, choices)
    asides = (given for section in table.sections for given in section.asides.values())
    title_keys = set(table.labelled).union(*asides)
    headers = []
    for section in table.sections:
        contracts = [cells for number, cells in section.lines if number not in section.asides]
        block = Block(section.header, contracts, section.units, list(map(str, section.above)), title_keys)
        headers.append((block, read_header(block, choices)))
        if sheet.counts_from_1904:
            _date_the_day_numbers(contracts, headers[-1][1])
    layouts, spellings = lay_out(headers, choices, sheet.separator)
    book = Book(sheet, table, [each.columns for each in layouts], [], [], spellings.decimal, {})
    for line in table.strays:
        book.rows.append(_STRAY)
        book.sources.append((0, line))
    labels = dict(table.labelled)
    for index, (section, layout) in enumerate(zip(table.sections, layouts, strict=True)):
        for line, row in _rows(section, layout, labels, spellings.of_titles, book.titled):
            book.rows.append(row)
            book.sources.append((index, line))
    return book


def _rows(
    section: Section, layout: Layout, labels: Labelled, spelling: Spelling, taken: dict[str, list[object]]
) -> Iterator[tuple[Line, Row]]:
    """A title holds until another gives the same key, so `labels` is kept up to date."""
    from_titles = None
    for line in section.lines:
        number, cells = line
        if number in section.asides:
            if not section.asides[number] and re.search(r"\d", tidy(next(filter(None, cells)))):
                labels.pop("expiry", None)  # a line such as "March 2027" may head the next expiry
            labels |= section.asides[number]
            from_titles = None
            yield line, Row(settled=NO_CONTRACT)
        elif len(cells) > section.named and any(map(tidy, cells[section.named :])):
            yield line, _TOO_WIDE
        else:
            try:
                if from_titles is None:
                    from_titles = _title_values(labels, layout, spelling, taken)
                records = layout.records(cells)
                for record in records if number > (section.unknown_header or number) else ():
                    record.notes.append(
                        f"it is below row {section.unknown_header}, which may be a header but is not used"
                    )
                rows = [read_row(record, layout, from_titles) for record in records]
            except TwoReadingsError as error:
                raise InputError(f"row {number}, {error}") from None
            except InputError as error:
                rows = [Row(settled=failed(str(error)))]
            yield from ((line, row) for row in rows or [Row(settled=HOLDING)])


def _title_values(
    labels: Labelled, layout: Layout, spelling: Spelling, taken: dict[str, list[object]]
) -> dict[str, object]:
    """What the titles give of the keys that neither a column nor a flag does."""
    said = {*layout.keys, *layout.defaults}
    said |= {"maturity", "expiry"} if said & {"maturity", "expiry", "symbol"} else set()
    values: dict[str, object] = {}
    for key, (column, cell) in labels.items():
        if says(said, key):
            continue
        if key not in TITLE_KEYS:
            warn(f"the title {column.name!r} is not used: give it as --{key.replace('_', '-')} if it should count")
            continue
        try:
            (record,) = Layout([column], [spelling], Choices()).records([cell])
        except TwoReadingsError as error:
            warn(f"a title is not used: {str(error).removeprefix('column ')}")
            continue
        values |= record.values
        if key in values and values[key] not in taken.setdefault(key, [])[-1:]:
            taken[key].append(values[key])
    return values


def _check_named(table: Table, choices: Choices) -> None:
    headings = {folded(name): name for section in table.sections for name in section.header if name.strip()}
    for name, column in choices.columns.items():
        if name not in headings:
            raise InputError(f"it has no heading {column.name!r}, only {', '.join(map(repr, headings.values()))}")


def _date_the_day_numbers(lines: Sequence[list[Cell]], columns: list[Column]) -> None:
    """In a workbook that counts its days from 1904, a plain number of days becomes its date, for the output too."""
    for place in (place for place, column in enumerate(columns) if column.key in DATE_KEYS):
        for cells in lines:
            days = tidy(cells[place])
            if days.replace(".", "", 1).isdecimal() and int(float(days[:12])) in EXCEL_DAYS:
                moment = datetime(1904, 1, 1) + timedelta(seconds=round(float(days) * 86_400))
                cells[place] = Stored(moment, "yyyy-mm-dd" if float(days).is_integer() else "yyyy-mm-dd hh:mm:ss")
