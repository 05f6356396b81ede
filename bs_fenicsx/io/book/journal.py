"""The finished rows of a run, kept beside its output until the output is written.

Each line is one outcome in JSON, under a digest of the row's keys. So a resumed run reuses exactly the rows that
would be priced the same way again, whatever was edited, sorted or flagged in between.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bs_fenicsx.books.outcome import Outcome
from bs_fenicsx.books.rows import Row
from bs_fenicsx.errors import InputError

_START = re.compile(rb'(?:\n(?:\[(?:"(?:[0-9a-f]{32}".*|[0-9a-f]{0,32}))?)?)?', re.DOTALL)  # perhaps cut short


def journal_of(output: Path) -> Path:
    """Where the rows are kept. It will be added to and removed, so a file of that name must be a journal."""
    journal = output.with_name(f"{output.name}.partial")
    if journal.is_file():
        with journal.open("rb") as file:
            if not _START.fullmatch(file.read(36)):
                raise InputError(
                    f"{journal} is in the way, and is not from an earlier run: move it, or name another output"
                )
    return journal


def append(journal: Path, finished: Iterable[tuple[Row, Outcome]]) -> None:
    """Add outcomes. Failed rows are left out, to be tried again."""
    # The line break comes first, so that a line cut short by a kill does not spoil the next one.
    lines = [f"\n{json.dumps([_digest(row), vars(each)])}" for row, each in finished if each.status != "error"]
    if lines:
        with journal.open("a", encoding="ascii") as file:
            file.writelines(lines)


def recall(journal: Path, rows: Iterable[Row]) -> dict[int, Outcome]:
    """The kept outcomes, by the index of their row."""
    kept = {}
    with suppress(FileNotFoundError), journal.open("rb") as file:
        for line in file:
            with suppress(ValueError, TypeError, AttributeError):
                digest, fields = json.loads(line)
                kept[digest] = Outcome(**{name: _tuples(value) for name, value in fields.items()})
    return {index: kept[digest] for index, digest in enumerate(map(_digest, rows)) if digest in kept}


def _digest(row: Row) -> str:
    return hashlib.sha256(repr((sorted(row.keys.items()), row.market_price, row.note)).encode()).hexdigest()[:32]


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
