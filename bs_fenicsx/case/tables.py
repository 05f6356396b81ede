"""A key's tables in years, in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bs_fenicsx.case.dates import years_to
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array


def tables_of(name: str, values: Mapping[str, Any]) -> list[Array]:
    """One for each asset that has one, sorted by time and then by price. Only a local vol has rows for today."""
    tables = []
    for rows in values[name]:
        table = np.array(sorted((years_to(name, time, values), *rest) for time, *rest in rows))
        table = table[(table[:, 0] > 0) | (name == "local_vols")]
        if not len(table) or len(np.unique(table[:, :-1], axis=0)) < len(table):
            raise InputError(f"{name} must have times after today, each once")
        tables.append(table)
    return tables
