"""From the cells of quotes to times and numbers. The whole table settles its decimal mark, date order and percents."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from math import inf
from typing import Any

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.limits import MAX_AMOUNT, MAX_YEARS
from bs_fenicsx.case.values import date_spelling
from bs_fenicsx.case.values.scalars import Time, is_date, read_date, read_number
from bs_fenicsx.case.values.tables.shapes import Quotes
from bs_fenicsx.case.values.tables.table import Entry, Table, where
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets import numbers
from bs_fenicsx.sheets.cells import Uncalculated

#: A larger value was very likely meant in percent.
_LARGEST_FRACTION = {"zero_rates": 1, "discount_factors": 3, "implied_vols": 3, "local_vols": 3, "forwards": inf}
_APART = 10  # a gap of this ratio between a table's values is one of units
_LONGEST_WHOLE_YEARS = 50
_DAYS_1900_TO_1904 = timedelta(1462)


def read_entries(key: Key, quotes: Quotes, separator: str | None = ",", counts_from_1904: bool = False) -> Table:
    """`separator` is what stood between the cells. Only beside commas is 1.234 surely not a thousand and more."""
    texts = {cell for cells in quotes.cells for cell in cells if isinstance(cell, str)}
    dates = set(filter(is_date, texts)) & {cells[0] for cells in quotes.cells if isinstance(cells[0], str)}
    has_points = separator == "," and (quotes.source or not any("," in text for text in texts))
    plain = _settled(texts - dates, numbers.readings, "." if has_points else "")
    plain |= _settled(dates, date_spelling.readings, "")
    time_key, price_key, value_key = _keys(key)

    def one_reading(cell: Any) -> Any:
        if cell is None:
            raise InputError(f"{key.name} must have a time{' and a price' * (len(quotes.cells[0]) > 2)} for each value")
        if isinstance(cell, Uncalculated):
            raise InputError(f"{key.name} has a formula that was saved without its value: recalculate the workbook")
        if not isinstance(cell, str):
            return cell
        if len(plain[cell]) > 1:
            raise InputError(f"{key.name} has {cell!r}, which could be {' or '.join(plain[cell])}: write one of those")
        return plain[cell][0]

    entries: list[Entry] = []
    places, unitless, empty = [], [], []
    for (time, *prices, value), place in zip(quotes.cells, quotes.places, strict=True):
        if value is None:
            empty.append(place)
            continue
        try:
            moment = _time(time_key, one_reading(time), quotes.per_year, counts_from_1904)
            levels = [read_number(price_key, one_reading(price)) for price in prices]
            number = read_number(value_key, value := one_reading(value))
        except InputError as error:
            raise InputError(f"{error}{where(quotes.source, place)}") from None
        if not (isinstance(value, str) and "%" in value):
            unitless.append(len(entries))
        entries.append((moment, tuple(levels), number))
        places.append(place)
    if not entries:
        raise InputError(f"{key.name} must have rows of {key.unit}, and has no values{where(quotes.source)}")

    doubts = [f"{key.name} has no value in {len(empty)} of its rows{where(quotes.source, *empty[:3])}"] * bool(empty)
    sizes = sorted((abs(entries[at][2]), places[at]) for at in unitless)
    divisor = quotes.per_unit or _likely_divisor(key, sizes, quotes.source, doubts)
    for at in unitless if divisor != 1 else ():
        entries[at] = (*entries[at][:2], _divided(entries[at][2], divisor))
    years = [entry[0] for entry in entries if type(entry[0]) is float]
    if not quotes.per_year and years and max(years) > _LONGEST_WHOLE_YEARS and all(map(float.is_integer, years)):
        doubts.append(f"{key.name} has times of up to {max(years):g} years: for days, write {max(years):g}D")
    return Table(entries, places, quotes.source, doubts)


@cache
def _keys(key: Key) -> tuple[Key, Key, Key]:
    """For a time, a price and a value. A value too large for a fraction may yet be a percent."""
    level = "spot" if key.name == "local_vols" else "strike"
    return (
        Key(f"{key.name}: a time", "number", "", "years", low=0),
        Key(f"{key.name}: a {level}", "number", "", low=0, positive=level == "strike"),
        replace(key, percent=key.name != "forwards", usual=inf, low=key.low and -MAX_AMOUNT, high=MAX_AMOUNT),
    )


def _settled(texts: set[str], readings: Callable[[str], Mapping[str, str]], usual: str) -> dict[str, list[str]]:
    """Each text's plain spellings, under the conventions that fit all the texts."""
    found = {text: readings(text) for text in texts}
    fits = [set(each) for each in found.values() if each]
    agreed = set.intersection(*fits) if fits else set()
    agreed = {usual} if usual in agreed else agreed - {"ymd"} or agreed  # few who write 15/03/27 put the year first
    return {
        text: sorted({each[way] for way in agreed or each if way in each}) or [text] for text, each in found.items()
    }


def _time(key: Key, cell: Any, per_year: float | None, counts_from_1904: bool) -> Time:
    if is_date(cell):
        return read_date(key, cell)
    if isinstance(number := read_number(key, cell), date_spelling.Tenor):
        return number
    if number >= date_spelling.EXCEL_DAYS[0] and date_spelling.readings(str(number)):
        moment: datetime = read_date(key, number)
        return moment + _DAYS_1900_TO_1904 * (counts_from_1904 and number < date_spelling.EXCEL_DAYS[-1])
    if unit := {365: "d", 365 / 7: "w", 12: "m"}.get(per_year or 1):
        number = date_spelling.tenor_years(f"{number:f}{unit}") or number / (per_year or 1)
    if number > MAX_YEARS:
        raise key.refuse(f"must be at most {MAX_YEARS:g} years, or a date, or a tenor such as 90D", cell)
    return number


def _likely_divisor(key: Key, sizes: Sequence[tuple[float, str]], source: str, doubts: list[str]) -> float:
    """100 where the values, given in order of size with their places, are plainly percents."""
    small = [each for each in sizes if 0 < each[0] <= _LARGEST_FRACTION[key.name]]
    large = [each for each in sizes if each[0] > _LARGEST_FRACTION[key.name]]
    if small and large and large[0][0] > _APART * small[-1][0]:
        (odd, place), like = (large[0], small[-1][0]) if len(large) <= len(small) else (small[-1], large[0][0])
        raise InputError(
            f"{key.name} has {odd:g} among values such as {like:g}: are both fractions, or both percents? "
            f"If so, write them with % signs{where(source, place)}"
        )
    if large and (key.name == "zero_rates" or len(large) >= 3 * len(small)):
        doubts.append(f"{key.name} is read in percent, as it has {large[-1][0]:g}: % signs settle it{where(source)}")
        return 100
    if sizes and (len(large) > len(small) or (key.name == "zero_rates" and sizes[-1][0] > key.usual)):
        size, place = sizes[-1]
        doubts.append(f"{key.name} {size:g} means {100 * size:g}%; did you mean {size:g}%?{where(source, place)}")
    return 1


def _divided(number: float, divisor: float) -> float:
    """To the very float that the fraction would have been, had it been typed."""
    return float(f"{number / divisor:.15g}")
