"""A result as a table for people and as JSON for programs."""

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bs_fenicsx.pricing.result import Result

if TYPE_CHECKING:
    from rich.table import Table


def result_table(result: Result) -> "Table":
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(justify="right", overflow="fold")
    table.add_column(style="dim")
    for row in result._rows():
        table.add_row(*map(Text, row))
    return table


def json_text(record: Mapping[str, object]) -> str:
    """One line of strict JSON, which has no NaN or infinity: such a number becomes null."""
    return json.dumps(_plain(record), allow_nan=False)


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
