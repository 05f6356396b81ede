"""Read a table of quotes: rows of a time and one or two numbers. Two assets have a pair of tables."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.case.values.tables.table import Table

__all__ = ["SHEET_FILE", "Table", "is_path", "located", "read_tables"]

#: The end of a table's path, which may name a sheet: market.xlsx#vols.
SHEET_FILE = re.compile(r"(.*\.(?:csv|tsv|txt|xls[xm]?))(?:#(.+))?", re.IGNORECASE | re.DOTALL)
_ONE_ROW = re.compile(r"[^\s:]+(?::[^\s:]+){1,2}")


def read_tables(key: Key, value: Any) -> tuple[Table, ...]:
    """One table, or one for each of two assets."""
    from bs_fenicsx.case.values.tables.sources import read_table

    halves = _halves(value)
    if len(halves) > 1 + key.pair:
        raise key.refuse(f"must be one table{', or one for each of two assets' * key.pair}", value)
    return tuple([each if isinstance(each, Table) else read_table(key, each) for each in halves])


def located(value: object, folder: Path) -> object:
    """The value of a table's key, with any paths in it taken from `folder`."""
    halves = _halves(value)
    moved = [str(folder / os.path.expanduser(str(each).strip())) if is_path(each) else each for each in halves]
    return moved[0] if len(moved) == 1 else moved


def is_path(value: object) -> bool:
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    text = value.strip()
    return bool(SHEET_FILE.fullmatch(text)) or not (re.search(r"[:\[]", text) or all(map(is_number, text.split())))


def _halves(value: Any) -> list[Any]:
    """A list is of tables, unless it is of rows. In text, a bar stands between two tables."""
    if isinstance(value, str):
        return re.split(r"\||(?<=\]\])\s*,\s*(?=\[\[)", value)
    is_list = isinstance(value, list | tuple) or (getattr(value, "ndim", 0) == 3)
    return list(value) if is_list and len(value) and _is_table(value[0]) else [value]


def _is_table(value: Any) -> bool:
    if isinstance(value, str):
        return is_path(value) or not _ONE_ROW.fullmatch(value)
    if isinstance(value, Mapping):  # a row has headings, and one value under each
        return any(not str(name)[:1].isalpha() or _is_sequence(each) for name, each in value.items())
    if isinstance(value, Table | os.PathLike) or hasattr(value, "to_numpy"):
        return True
    return _is_sequence(value) and len(value) > 0 and (_is_sequence(value[0]) or isinstance(value[0], Mapping))


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
