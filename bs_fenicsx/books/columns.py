"""A book from Python as columns: a pandas DataFrame, or a mapping of headings to arrays.

pandas' objects are known by their ways, so that it need not be imported.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bs_fenicsx.books.reading.header import Block
from bs_fenicsx.case.headings import recognise
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values.scalars import is_array, warn
from bs_fenicsx.errors import InputError

_SHARED = "a pair, list or table that all rows share goes in a keyword"


def block_of(rows: Any) -> Block | None:
    """None where the book is not in columns."""
    if hasattr(rows, "itertuples"):
        return _of_frame(rows)
    return _of_mapping(rows) if isinstance(rows, Mapping) else None


def index_of(rows: Any) -> Any:
    """The pandas index of a book, if it has one. Series with different ones would pair the wrong values."""
    if not isinstance(rows, Mapping):
        return rows.index if hasattr(rows, "iloc") else None
    indexes = [(name, each.index) for name, each in rows.items() if hasattr(each, "iloc") and _is_column(name, each)]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            cure = "pandas.DataFrame(columns) lines them up by label"
            raise InputError(f"columns {indexes[0][0]!r} and {name!r} must have the same index, in one order: {cure}")
    return indexes[0][1] if indexes else None


def _of_frame(frame: Any) -> Block:
    """The levels of the index that have names count as columns, and a heading of several levels is their words."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=named)
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return Block(headings, list(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)))


def _of_mapping(entries: Mapping[object, object]) -> Block:
    """An entry that is no array is the same on every row."""
    columns = {name: _cells(name, each) for name, each in entries.items() if _is_column(name, each)}
    if not columns:
        raise InputError("rows is a mapping with no column of values: for one contract use price, or a list of one row")
    (first, count), *others = ((name, len(cells)) for name, cells in columns.items())
    for name, length in others:
        if length != count:
            raise InputError(
                f"columns must be of one length, but {first!r} has {count} and {name!r} {length}; {_SHARED}"
            )
    for name, cells in columns.items():
        may_be_one_list = _kind(name) in ("times", "numbers", "dates") and not hasattr(entries[name], "iloc")
        if (
            may_be_one_list
            and count > 1
            and not any(each is None or is_array(each) or _is_list(each) for each in cells)
        ):
            warn(f"{name!r} is read as a column, with one of its values for each row; {_SHARED}")
    filled = (columns[name] if name in columns else [each] * count for name, each in entries.items())
    return Block(list(map(str, entries)), list(zip(*filled, strict=True)))


def _kind(heading: object) -> str:
    key = KEYS.get(recognise(str(heading)).key)
    return key.kind if key else ""


def _is_column(heading: object, entry: object) -> bool:
    return is_array(entry) and not (hasattr(entry, "itertuples") and _kind(heading) == "table")


def _is_list(cell: object) -> bool:
    """Text such as "0.25 0.5" or "daily"."""
    return isinstance(cell, str) and (cell.isalpha() or len(cell.split()) != 1)


def _cells(heading: object, column: Any) -> list[object]:
    if isinstance(column, set | frozenset):
        raise InputError(f"column {heading!r} must have an order, which a set has not")
    if hasattr(column, "itertuples"):  # of pairs
        return list(column.itertuples(index=False, name=None))
    if not isinstance(column, np.ndarray):
        return list(column)
    is_time = column.dtype.kind in "mM"  # in nanoseconds, it would become whole numbers
    return (column.astype(f"{column.dtype.kind}8[us]") if is_time else column).tolist()
