"""Which underlying a row is on, for a book with a market for each."""

import re
from functools import lru_cache

from bs_fenicsx.books.reading.words import read_symbol
from bs_fenicsx.case.headings import GIVEN, Column, folded, squeezed
from bs_fenicsx.sheets.cells import tidy

_HEADING = re.compile(r"(?:underlying|und|root)?(?:ticker|symbol|sym)|underlying|underlier|root|asset|stock")
_ROOT = re.compile(r"(?:o:|[-.])?(.+?) *\d{6}[cp][\d.]+")


def ticker_places(columns: list[Column]) -> list[int]:
    """The columns that may name it. One of option symbols comes last, as SPXW options are on SPX."""
    named = [
        place
        for place, column in enumerate(columns)
        if column.key in ("underlying", "symbol")
        or (not column.key and column.rank != GIVEN and _HEADING.fullmatch(squeezed(folded(column.name))))
    ]
    return sorted(named, key=lambda place: columns[place].key == "symbol")


@lru_cache(maxsize=4096)
def ticker_in(cell: str) -> str:
    """Folded, and out of an option's symbol if the cell is one."""
    text = folded(tidy(cell))
    return root[1] if read_symbol(text) and (root := _ROOT.fullmatch(text)) else text
