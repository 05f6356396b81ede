"""Read a table of quotes: rows of a time and one or two numbers. Two assets have a pair of tables."""

from typing import Any

import numpy as np

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.values.scalars import Time, read_number, time_reader

type Table = list[tuple[Time, *tuple[float, ...]]]


def read_tables(key: Key, value: Any) -> tuple[Table, ...]:
    try:
        is_pair = key.pair and np.ndim(value[0][0]) == 1
        tables = [[tuple(row) for row in table] for table in (value if is_pair else [value])]
    except (TypeError, LookupError):
        raise key.refuse(f"must be rows of {key.unit}", value) from None
    if any(len(row) not in key.widths or len(row) != len(table[0]) for table in tables for row in table):
        raise key.refuse(f"must be rows of {key.unit}", value)
    return tuple(
        [(time_reader(key)(row[0]), *(read_number(key, each) for each in row[1:])) for row in table] for table in tables
    )
