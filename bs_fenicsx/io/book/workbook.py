"""Excel workbooks, read and written a row at a time. Only values are read: no formula is ever run."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.io.book.table import (
    HEADER_WITHIN,
    MAX_BYTES,
    Cell,
    Line,
    Stored,
    Table,
    Uncalculated,
    keys_named,
    split_at_header,
)

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_workbook(path: Path, sheet: str | None) -> Table:
    """The table on `sheet`, or else on the first visible sheet that looks most like a book."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl reports each style and extension that it leaves out
            table, rivals = _read(path, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl, in any way
        raise InputError(f"it is not a readable xlsx workbook ({error})") from None
    if rivals:
        others = ", ".join(map(repr, rivals))
        advice = f"pricing sheet {table.sheets[0]!r} only, not {others}: choose one with --sheet"
        warnings.warn(advice, InputWarning, stacklevel=2)
    return table


def write_workbook(path: Path, rows: Iterable[Sequence[Cell]], title: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet(title)
    sheet.freeze_panes = "A2"

    def written(cell: Cell) -> object:
        if isinstance(cell, Stored):
            shown = WriteOnlyCell(sheet, cell.value)
            shown.number_format = cell.number_format
        elif cell:
            shown = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", cell))
            shown.data_type = "s"  # openpyxl would take text that starts with = for a formula
        else:
            return None
        return shown

    for row in rows:
        sheet.append([written(cell) for cell in row])
    workbook.save(path)


def _read(path: Path, wanted: str | None) -> tuple[Table, list[str]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {5 * MAX_BYTES // 10**6} MB")
    # openpyxl gives either values or formulas, and it takes both to tell an empty cell from an uncalculated one.
    with (
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=True)) as values,
        closing(load_workbook(file, read_only=True)) as formulas,
    ):
        name, *rivals = _candidates(values, wanted)
        header, lines, _ = split_at_header(_lines(values[name], formulas[name]))
        sheets = (name, *(other for other in values.sheetnames if other != name))
    return Table(header, lines, len(header), sheets=sheets), rivals


def _candidates(workbook: Any, wanted: str | None) -> list[str]:
    """The names of the sheets that could be the book, the likeliest first."""
    if wanted is not None:
        if named := [name for name in workbook.sheetnames if name.strip().casefold() == wanted.strip().casefold()]:
            return named[:1]
        raise InputError(f"it has no sheet {wanted!r}, only {', '.join(map(repr, workbook.sheetnames))}")
    scores = {}
    for sheet in workbook.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()
            top = sheet.iter_rows(max_row=HEADER_WITHIN, values_only=True)
            scores[sheet.title] = max(map(keys_named, top), default=0)
    return [name for name, score in scores.items() if score >= min(3, max(scores.values()))]


def _lines(values: Any, formulas: Any) -> Iterator[Line]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a smaller size than they write
    for number, (row, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        yield number, [_cell(*pair) for pair in zip(row, sources, strict=True)]


def _cell(cell: Any, source: Any) -> Cell:
    if cell.value is None:
        uncalculated = source.data_type == "f" and cell.data_type != "str"  # "str": it was calculated, to ""
        return Uncalculated(getattr(source.value, "text", source.value)) if uncalculated else ""
    return cell.value if isinstance(cell.value, str) else Stored(cell.value, cell.number_format)
