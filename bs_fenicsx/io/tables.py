"""A result as a table for people and as JSON for programs."""

import json
import math
from collections.abc import Mapping
from itertools import zip_longest

from bs_fenicsx.pricing.result import Result


def result_table(result: Result) -> str:
    """Aligned plain text. Loading rich to draw it would take longer than most solves."""
    lines = [
        line
        for name, value, note in result._rows()
        for line in zip_longest([name], value.splitlines(), [note], fillvalue="")
    ]
    width = max(len(value) for _, value, _ in lines)
    left = max(10, *(len(name) for name, _, _ in lines))
    return "\n".join(f"{name:<{left}} {value:>{width}}  {note}".rstrip() for name, value, note in lines)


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
