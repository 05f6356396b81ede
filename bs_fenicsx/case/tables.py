"""A key's tables in years, in order."""

from functools import lru_cache
from typing import Any

import numpy as np

from bs_fenicsx.case.dates import years_to
from bs_fenicsx.case.key import Values
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.case.values.tables.table import Table, where
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array

_FAR = 5  # prices that are all this many times above or below the spot are in some other unit


def tables_of(name: str, values: Values) -> list[Array]:
    """One for each asset that has one, sorted by time and then by price. Only a local vol has rows for today.

    Implied vols with one strike at each time are a term structure.
    """
    calendar = tuple(
        (key, tuple(values[key]) if key == "holidays" else values[key])
        for key in ("valuation_date", "day_count", "holidays")
        if key in values
    )
    tables = []
    for table, spot in zip(values[name], (*values.get("spot", ()), 0, 0), strict=False):
        tables.append(rows := _in_years(name, table, calendar).copy())
        doubts = list(table.doubts)
        if spot and rows.shape[1] == 3 and not rows[:, 1].min() / _FAR < spot < rows[:, 1].max() * _FAR:
            span = f"from {rows[:, 1].min():g} to {rows[:, 1].max():g}"
            doubts.append(f"{name} has prices {span}, far from the spot of {spot:g}: they are not read as moneyness")
        for doubt in doubts:
            warn(doubt)
    return tables


@lru_cache(maxsize=256)
def _in_years(name: str, table: Table, calendar: tuple[tuple[str, Any], ...]) -> Array:
    values = dict(calendar)
    found: dict[tuple[float, ...], tuple[float, str]] = {}
    for (time, prices, value), place in zip(table.entries, table.places, strict=True):
        try:
            years = years_to(name, time, values)
            if not years and name == "discount_factors" and value != 1:
                raise InputError(f"{name} must be 1 today, not {value:g}")
        except InputError as error:
            raise InputError(f"{error}{where(table.source, place)}") from None
        if years or name == "local_vols":
            first, its_place = found.setdefault((years, *prices), (value, place))
            if first != value:
                point = f"{years:.6g} years{''.join(f' and {price:g}' for price in prices)}"
                places = where(table.source, its_place, place)
                raise InputError(f"{name} must have each time once, but has {first:g} and {value:g} at {point}{places}")
    if not found:
        raise InputError(f"{name} must have times after today{where(table.source)}")
    rows = np.array(sorted((*point, value) for point, (value, _) in found.items()))
    return rows[:, [0, -1]] if name == "implied_vols" and len(set(rows[:, 0])) == len(rows) else rows
