"""Find the quotes among a table's cells: long, with one a row, or as a grid of times and prices either way round."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from bs_fenicsx.case.headings import PER_UNIT, PER_YEAR, folded, recognise, split_unit, squeezed
from bs_fenicsx.case.key import Key, shown
from bs_fenicsx.case.limits import MAX_TABLE_ENTRIES
from bs_fenicsx.case.values.date_spelling import tenor_years
from bs_fenicsx.case.values.scalars import is_date
from bs_fenicsx.case.values.tables.table import where
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets import numbers
from bs_fenicsx.sheets.cells import Stored, Uncalculated, is_empty, tidy
from bs_fenicsx.sheets.sheet import HEADER_WITHIN

type Lines = Sequence[tuple[int, Sequence[Any]]]

_TIME = re.compile(r"(?:times?|terms?|tenors?|maturities|expiries|pillars?|(?:pillar|end)?dates?|days|weeks|months)")
_VALUE = {
    "zero_rates": r"(?:zero|spot)?(?:coupon)?(?:rates?|yields?)|zeros?",
    "discount_factors": r"discount(?:factors?)?|factors?|dfs?",
    "forwards": r"(?:forward|fwd|future)s?(?:prices?)?|prices?|f",
    "implied_vols": r"(?:implied|atm|black)?(?:vols?|volatility|volatilities)",
    "local_vols": r"(?:local)?(?:vols?|volatility|volatilities)|lv",
}
_BOOK_KEY = {"zero_rates": "rate", "implied_vols": "vol", "local_vols": "vol"}
_RELATIVE = re.compile(r"moneyness|delta", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # but not the #N/A of a spreadsheet
_LONGEST_YEARS = 30  # of two sides of a grid, one with a larger number is of prices


class _Heading(NamedTuple):
    role: str = ""  # time, price or value
    divisor: float | None = None


@dataclass
class Quotes:
    """The cells of each quote, time first and value last, and where it stood. A heading may give them a unit."""

    source: str
    cells: list[Sequence[Any]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    per_year: float | None = None
    per_unit: float | None = None


def bare(cell: Any) -> Any:
    """A cell as a Python value or tidy text, and None if it is empty."""
    if type(cell) is float:
        return cell if cell == cell else None
    if isinstance(cell, Stored):
        return text if (text := str(cell)).endswith("%") else cell.value
    if isinstance(cell, str) and not isinstance(cell, Uncalculated):
        return tidy(cell) or None
    return None if is_empty(cell) else cell


def is_figure(cell: object) -> bool:
    """A number, a date or a tenor."""
    if isinstance(cell, str):
        return bool(numbers.readings(cell)) or _is_calendar(cell)
    return isinstance(cell, float | Number | date | np.datetime64)


def find_quotes(key: Key, given: Lines, source: str = "") -> Quotes:
    lines = [(number, cells) for number, row in given if (cells := _filled(row))]
    if source:  # a table in a spreadsheet need not start in its first column
        margin = min((_indent(cells) for _, cells in lines if _indent(cells) < len(cells) - 1), default=0)
        lines = [(number, cells[margin:]) for number, cells in lines if cells[margin:]]
    if len(lines) > MAX_TABLE_ENTRIES + 1:
        raise _too_large(key, source)
    start = next((at for at, (_, cells) in enumerate(lines[:HEADER_WITHIN]) if _has_quotes(cells)), None)
    if start is None:
        raise InputError(f"{key.name} must have rows of {key.unit}, and has none{where(source)}")
    above = lines[start - 1][1] if start else []
    headings = [_heading(key, cell) for cell in above]
    roles = {each.role for each in headings}
    if start and len(above) > 1 and is_figure(above[-1]) and len(above) == len(lines[start][1]):
        start, above, headings = start - 1, [], []  # a grid of one column, or a first row that is at fault
    (_, first), *rest = lines = lines[start:]
    for label in (*above, first[0]) if "price" not in roles and 3 in key.widths else ():
        if isinstance(label, str) and _RELATIVE.search(label):
            raise InputError(f"{key.name} must be by price, not by {label!r}{where(source)}")
    is_corner = not is_figure(first[0]) and (len(first) > 2 or first[0] is None or _heading(key, first[0]).role)
    if 3 in key.widths and is_corner and not roles >= {"time", "value"} and rest and is_figure(rest[0][1][0]):
        quotes = _grid(key, lines, source)
    else:
        quotes = _long(key, lines, above, headings, source)
    if len(quotes.cells) > MAX_TABLE_ENTRIES:
        raise _too_large(key, source)
    return quotes


def _too_large(key: Key, source: str) -> InputError:
    return InputError(f"{key.name} has too many entries; the limit is {MAX_TABLE_ENTRIES:,}{where(source)}")


def _filled(row: Sequence[Any]) -> list[Any]:
    cells = list(map(bare, row))
    if len(cells) > 3 or all(cell is None for cell in cells):
        while cells and cells[-1] is None:
            cells.pop()
    return [] if cells and isinstance(cells[0], str) and _COMMENT.match(cells[0]) else cells


def _indent(cells: Sequence[Any]) -> int:
    return next(place for place, cell in enumerate(cells) if cell is not None)


def _has_quotes(cells: Sequence[Any]) -> bool:
    return len(cells) > 1 and (is_figure(cells[0]) or sum(map(is_figure, cells)) > 1)


def _is_calendar(cell: object) -> bool:
    return is_date(cell) or (isinstance(cell, str) and tenor_years(cell) is not None)


def _heading(key: Key, cell: object) -> _Heading:
    """A heading means what it does in a book, or is one of the words that only tables have."""
    if not isinstance(cell, str):
        return _Heading()
    column, (name, unit) = recognise(cell), split_unit(folded(cell))
    word = squeezed(name)
    if column.key in ("maturity", "expiry"):
        return _Heading("time", column.divisor if column.unit else None)
    if _TIME.fullmatch(word):
        return _Heading("time", PER_YEAR.get(unit or word))
    if column.key == _BOOK_KEY.get(key.name) or re.fullmatch(f"{_VALUE[key.name]}|values?", word):
        return _Heading("value", PER_UNIT.get(unit, 1 if unit == "decimal" else None))
    level = "spot" if key.name == "local_vols" else "strike"
    if 3 in key.widths and unit != "%" and (column.key == level or word in (f"{level}s", "level")):
        return _Heading("price")
    return _Heading("", PER_UNIT.get(unit) or PER_YEAR.get(unit))


def _long(key: Key, lines: Lines, header: Sequence[Any], headings: Sequence[_Heading], source: str) -> Quotes:
    """Columns go by their headings, and those with no known heading by their order."""
    roles, width = [each.role for each in headings], max(len(header), len(lines[0][1]))
    for role in ("time", "price", "value"):
        if roles.count(role) > 1:
            names = " and ".join(repr(name) for name, each in zip(header, roles, strict=True) if each == role)
            raise InputError(f"{key.name} has the columns {names}, which say one thing: keep one{where(source)}")
    is_named = "time" in roles and "value" in roles and (2 in key.widths or "price" in roles)
    wanted = ["time", *["price"] * ("price" in roles or (width == 3 and not is_named)), "value"]
    if len(wanted) not in key.widths or not (is_named or width == len(wanted)):
        number, cells = lines[0]
        rule = f"must be rows of {key.unit}, or have headings that say which is which"
        raise InputError(f"{key.refuse(rule, list(header or cells))}{where(source, *[f'row {number}'] * (not header))}")
    for name, role in zip(header, roles, strict=True):
        if not is_named and not role and (other := _other_table(key, name)):
            raise InputError(f"{key.name} has the column {name!r}, which is of {other}{where(source)}")
    unnamed = (place for place in range(width) if place >= len(roles) or not roles[place])
    columns = [roles.index(role) if role in roles else next(unnamed) for role in wanted]
    per_year, per_unit = (headings[at].divisor if at < len(headings) else None for at in (columns[0], columns[-1]))
    quotes = Quotes(source, per_year=per_year, per_unit=per_unit)
    for number, cells in lines:
        if len(cells) > width or (len(cells) < width and not source and not header):
            raise InputError(
                f"{key.refuse(f'must have {width} values in each row', cells)}{where(source, f'row {number}')}"
            )
        quotes.cells.append([cells[at] if at < len(cells) else None for at in columns])
        quotes.places.append(f"row {number}")
    return quotes


def _other_table(key: Key, heading: object) -> str:
    word = squeezed(split_unit(folded(str(heading)))[0])
    return next((name for name, words in _VALUE.items() if name != key.name and re.fullmatch(words, word)), "")


def _grid(key: Key, lines: Lines, source: str) -> Quotes:
    """An empty cell is no quote. The corner may name the first column, and after a slash the first row."""
    (_, (corner, *across)), *rows = lines
    names = [_heading(key, name) for name in re.split(r"[\\/]", str(corner or ""), maxsplit=1)]
    down = [cells[0] for _, cells in rows]
    if (times_down := _has_times_down(down, across, names)) is None:
        cure = "write maturity or strike in its corner, whichever the first column is"
        raise InputError(f"{key.name} is a grid that could be read either way round: {cure}{where(source)}")
    units = {each.role: each.divisor for each in names}
    quotes = Quotes(source, per_year=units.get("time"), per_unit=units.get("value"))
    for number, (side, *cells) in rows:
        for place, cell in enumerate(cells):
            if cell is not None:
                top = across[place] if place < len(across) else None
                quotes.cells.append((side, top, cell) if times_down else (top, side, cell))
                quotes.places.append(f"row {number}, under {top if isinstance(top, str) else shown(top)}")
    return quotes


def _has_times_down(down: Sequence[Any], across: Sequence[Any], names: Sequence[_Heading]) -> bool | None:
    """Dates and tenors tell, or else the corner, or else the sizes of the numbers."""
    if (dated := any(map(_is_calendar, down))) != any(map(_is_calendar, across)):
        return dated
    for place, name in enumerate(names):
        if name.role in ("time", "price"):
            return (name.role == "time") == (place == 0)
    short_down, short_across = (max(map(_size, side), default=0) <= _LONGEST_YEARS for side in (down, across))
    return short_down if short_down != short_across else None


def _size(cell: object) -> float:
    return min((float(each.rstrip("%")) for each in numbers.readings(str(cell)).values()), default=0)
