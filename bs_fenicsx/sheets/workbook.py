"""Excel workbooks, read and written a row at a time. Only values are read: no formula is ever run."""

import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import time
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.cells import Cell, Stored, Uncalculated, is_empty
from bs_fenicsx.sheets.sheet import HEADER_WITHIN, MAX_BYTES, MAX_COLUMNS, Line, Score, Sheet, filled_lines

type Range = tuple[int, int, int, int]  # the first column and row, then the last, from 1

_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_TO_RECALCULATE = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_EXTRAS = {"comments": "xl/comments", "charts or pictures": "xl/drawings/drawing", "macros": "xl/vbaProject"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_workbook(path: Path, score: Score, wanted: str | None) -> Sheet:
    """The wanted sheet, or else the first visible sheet that scores well."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl reports each style and extension that it leaves out
            return _read(path, score, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl, in any way
        raise InputError(f"it is not a readable xlsx workbook ({error})") from None


def write_workbook(path: Path, rows: Iterable[Sequence[Cell | float]], title: str, header_row: int) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet(title)
    sheet.freeze_panes = f"A{header_row + 1}"

    def written(cell: Cell | float) -> object:
        if not isinstance(cell, str | Stored):
            return cell
        if isinstance(cell, Stored):
            if cell.number_format == "General":
                return cell.value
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


def _read(path: Path, score: Score, wanted: str | None) -> Sheet:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive, path.open("rb") as file, ExitStack() as books:
        if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {5 * MAX_BYTES // 10**6} MB")
        values = books.enter_context(closing(load_workbook(file, read_only=True, data_only=True)))
        name, *rivals = _candidates(values, score, wanted)
        has_formulas, merged = _formulas_and_merges(values[name])
        # openpyxl gives either values or formulas, and it takes both to tell an empty cell from an uncalculated one.
        formulas = books.enter_context(closing(load_workbook(file, read_only=True)))[name] if has_formulas else None
        members = archive.namelist()
        is_stale = "xl/workbook.xml" in members and bool(_TO_RECALCULATE.search(archive.read("xl/workbook.xml")))
        lines = _unmerged(filled_lines(_lines(values[name], formulas, is_stale)), merged)
    names = (name, *(other for other in values.sheetnames if other != name))
    has = {"other sheets": len(names) > 1, "formulas": has_formulas}
    has |= {extra: any(member.startswith(start) for member in members) for extra, start in _EXTRAS.items()}
    extras = tuple(extra for extra in has if has[extra])
    return Sheet(lines, names=names, extras=extras, counts_from_1904=values.epoch.year == 1904, rivals=tuple(rivals))


def _formulas_and_merges(sheet: Any) -> tuple[bool, set[Range]]:
    """Whether the sheet has formulas, and its merged ranges, which openpyxl gives only by holding all its cells."""
    from openpyxl.utils import range_boundaries

    has_formulas, merged, text = False, set(), b""
    with sheet._get_source() as source:
        for chunk in iter(partial(source.read, 1 << 20), b""):
            text = text[-64:] + chunk
            has_formulas = has_formulas or bool(_FORMULA.search(text))
            merged |= {range_boundaries(each.decode()) for each in _MERGED.findall(text)}
    return has_formulas, merged


def _unmerged(lines: list[Line], merged: set[Range]) -> list[Line]:
    """A merged cell's value goes to each row that it covers, and a number to each column too. Empty rows stay out."""
    numbers = [number for number, _ in lines] if merged else []
    for left, top, right, bottom in merged:
        covered = lines[bisect_left(numbers, top) : bisect_left(numbers, bottom + 1)]
        first = covered[0][1] if covered and covered[0][0] == top else []
        if left > len(first) or is_empty(value := first[left - 1]):
            continue
        right = min(right, MAX_COLUMNS) if isinstance(value, Stored) and value.is_number else left
        for _, cells in covered:
            cells.extend([""] * (right - len(cells)))
            cells[left - 1 : right] = [value] * (right - left + 1)
    return lines


def _candidates(workbook: Any, score: Score, wanted: str | None) -> list[str]:
    """The names of the sheets that could be meant, the likeliest first."""
    if wanted is not None:
        if named := [name for name in workbook.sheetnames if name.strip().casefold() == wanted.strip().casefold()]:
            return named[:1]
        raise InputError(f"it has no sheet {wanted!r}, only {', '.join(map(repr, workbook.sheetnames))}")
    scores = {}
    for sheet in workbook.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()
            top = sheet.iter_rows(max_row=HEADER_WITHIN, values_only=True)
            scores[sheet.title] = max(map(score, top), default=0)
    return [name for name in scores if scores[name] >= min(3, max(scores.values()))]


def _lines(values: Any, formulas: Any, is_stale: bool) -> Iterator[Line]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # some programs state a smaller size than they write
    sources = formulas.iter_rows() if formulas else repeat(repeat(None))
    for number, (row, source) in enumerate(zip(values.iter_rows(), sources, strict=False), start=1):
        yield number, [_cell(*pair, is_stale) for pair in zip(row, source, strict=False)]


def _cell(cell: Any, source: Any, is_stale: bool) -> Cell:
    """A program that cannot calculate saves no value for a formula, or saves 0 and marks the workbook as stale."""
    if source is not None and source.data_type == "f":
        has_none = cell.value is None and cell.data_type != "str"  # "str": it was calculated, to ""
        if has_none or (is_stale and cell.value in (0, time())):
            return Uncalculated(getattr(source.value, "text", source.value))
    if cell.value is None:
        return ""
    return cell.value if isinstance(cell.value, str) else Stored(cell.value, cell.number_format)
