"""Whatever holds a table, as numbered lines of cells: a file, text, a DataFrame, a mapping, or rows."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from bs_fenicsx.case.key import Key, shown
from bs_fenicsx.case.limits import MAX_TABLE_BYTES, MAX_TABLE_ENTRIES
from bs_fenicsx.case.values.scalars import is_array
from bs_fenicsx.case.values.tables import SHEET_FILE, is_path
from bs_fenicsx.case.values.tables.entries import read_entries
from bs_fenicsx.case.values.tables.shapes import Lines, bare, find_quotes, is_figure
from bs_fenicsx.case.values.tables.table import Table
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.read import read_sheet


def read_table(key: Key, value: Any) -> Table:
    if is_path(value):
        return _of_path(key, str(value).strip())
    if isinstance(value, str):
        lines = _of_text(key, value)
    elif hasattr(value, "itertuples"):  # a DataFrame, known by its ways so that pandas need not be imported
        lines = _of_frame(value)
    elif hasattr(value, "items"):
        lines = _of_mapping(key, value)
    else:
        lines = _of_rows(key, value)
    return read_entries(key, find_quotes(key, lines))


def _of_path(key: Key, text: str) -> Table:
    name, sheet = parts.groups() if (parts := SHEET_FILE.fullmatch(text)) else (text, None)
    try:
        path = Path(name).expanduser()
        if path.stat().st_size > MAX_TABLE_BYTES:
            reason = f"it is larger than the limit of {MAX_TABLE_BYTES // 10**6} MB"
        elif not path.is_file():
            reason = "it is not a file"
        else:
            return _of_file(key, path, sheet, hashlib.sha256(path.read_bytes()).digest())
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(getattr(error, "strerror", error)).lower()
    raise InputError(f"{key.name}: cannot read the table {text[:300]}: {reason}")


@lru_cache(maxsize=64)
def _of_file(key: Key, path: Path, name: str | None, _content: bytes) -> Table:
    try:
        sheet = read_sheet(path, _score, name)
    except InputError as error:
        raise InputError(f"{key.name}: cannot read the table {path}: {error}") from None
    if sheet.rivals:
        names = ", ".join(map(repr, (sheet.names[0], *sheet.rivals)))
        raise InputError(f"{key.name}: {path} has the sheets {names}: name one, as in {path.name}#{sheet.names[0]}")
    quotes = find_quotes(key, sheet.lines, str(path))
    return read_entries(key, quotes, sheet.separator, sheet.counts_from_1904)


def _score(cells: Sequence[object]) -> int:
    """Two figures make a row. The wrong separator makes some of decimal commas, but leaves the right one in a cell."""
    figures = min(sum(is_figure(bare(cell)) for cell in cells), 2)
    return figures - sum(bool(re.search(r"[;\t|]", cell)) for cell in cells if isinstance(cell, str))


def _of_text(key: Key, text: str) -> Lines:
    """From "1:0.02 2:0.03", or as it is written in a case file: [[1, 0.02], [2, 0.03]]."""
    spaced = re.sub(r"\[([^\[\]:]+)\]", lambda row: f" {row[1].replace(',', ':')} ", text)
    spaced = re.sub(r" ?: ?", ":", " ".join(re.sub("[\"']", "", spaced).split())).replace(" %", "%")
    if "." in spaced:  # so its commas are no decimal marks
        spaced = re.sub(r",(?=[^\s,:]+:)", " ", spaced)
    rows = [row for word in re.split(r"[\s;\[\]]+", spaced) if (row := word.strip(","))]
    if not any(":" in row for row in rows):
        raise _not_a_table(key, text)
    return _of_rows(key, rows)


def _of_frame(frame: Any) -> Lines:
    """The index is a column, unless it only counts the rows."""
    labels, index = list(frame.columns), frame.index
    is_headed = labels != list(range(len(labels)))
    is_grid = is_headed and all(is_figure(bare(label)) for label in labels)
    names = ["" if name is None else name for name in index.names]
    counts_rows = not any(names) and index.dtype.kind == "i" and not is_grid and len(labels) > 1
    if is_grid and frame.columns.name:
        names[0] = f"{names[0]}\\{frame.columns.name}"
    starts = [() if counts_rows else label if isinstance(label, tuple) else (label,) for label in index]
    rows = frame.itertuples(index=False, name=None)
    lines = [(number, [*start, *row]) for number, (start, row) in enumerate(zip(starts, rows, strict=True), 1)]
    return [(0, labels if counts_rows else names + labels), *lines] if is_headed else lines


def _of_mapping(key: Key, mapping: Any) -> Lines:
    """{time: value}, {(time, strike): vol}, {time: {strike: vol}}, or columns under their headings."""
    items = list(mapping.items())
    if items and all(isinstance(name, str) and not is_figure(name) and _is_row(each) for name, each in items):
        columns = [list(each) for _, each in items]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"{key.name} must have columns of one length, not {list(map(len, columns))}")
        return [(0, [name for name, _ in items]), *enumerate(zip(*columns, strict=True), 1)]
    rows = []
    for name, value in items:
        start = name if isinstance(name, tuple) else (name,)
        rows += [(*start, *each) for each in value.items()] if hasattr(value, "items") else [(*start, value)]
    names = getattr(getattr(mapping, "index", None), "names", [None])  # of a Series
    return [*([(0, [*names, mapping.name])] if all(names) else []), *enumerate(rows, 1)]


def _of_rows(key: Key, value: Any) -> Lines:
    if not _is_row(value):
        raise _not_a_table(key, value)
    rows = list(islice(value, MAX_TABLE_ENTRIES + 2))  # enough to pass the limit, below a header
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return [(0, names), *enumerate(([row.get(name) for name in names] for row in rows), 1)]
    lines = []
    for number, row in enumerate(rows, 1):
        if not (isinstance(row, str) or _is_row(row)):
            raise InputError(f"{key.name} must be rows of {key.unit}, not {shown(row)} (row {number})")
        lines.append((number, row.split(":") if isinstance(row, str) else list(row)))
    return lines


def _is_row(value: object) -> bool:
    return is_array(value) and not isinstance(value, set | frozenset)


def _not_a_table(key: Key, value: object) -> InputError:
    return key.refuse(f"must be rows of {key.unit}, or the path of a CSV or xlsx file", value)
