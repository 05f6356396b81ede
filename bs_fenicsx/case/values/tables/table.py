"""A table that has been read."""

import hashlib
from collections.abc import Sequence

from bs_fenicsx.case.values.scalars import Time

type Entry = tuple[Time, tuple[float, ...], float]


class Table:
    """Entries of a time, any price, and a value, as given. `places` say where each stood, and `source` in which file.

    Tables with equal entries are equal and print alike, so that caches and a book's journal go by content.
    """

    def __init__(self, entries: Sequence[Entry], places: Sequence[str], source: str, doubts: Sequence[str]) -> None:
        self.entries, self.places, self.source, self.doubts = entries, places, source, doubts
        units = [getattr(entry[0], "unit", "") for entry in entries]  # 1Y is not always 1.0
        self._digest = hashlib.sha256(repr((entries, units)).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"<table {self._digest}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


def where(source: str, *places: str) -> str:
    """The end of a message about some entries."""
    said = ", ".join(filter(None, (source, " and ".join(places))))
    return f" ({said})" if said else ""
