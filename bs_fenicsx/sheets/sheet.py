"""One sheet of a file, as lines of cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.cells import Cell, is_empty

MAX_BYTES = 200_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 100  # rows from the top

type Line = tuple[int, list[Cell]]  # a row and its number, as a spreadsheet shows it
type Score = Callable[[Sequence[object]], int]  # how much a row looks like what is sought


@dataclass(frozen=True)
class Sheet:
    """The lines of a file that are not empty, and what it takes to write them back."""

    lines: list[Line]
    separator: str | None = None  # None for a workbook
    encoding: str = "utf-8"
    needs_bom: bool = True  # without one, Excel does not read a CSV as UTF-8
    #: Whether the encoding is only likely, so that a CSV is safest written back in it.
    is_guessed: bool = False
    names: tuple[str, ...] = ()  # of a workbook's sheets, this one's first
    #: What a workbook has that a priced copy does not, such as "formulas".
    extras: tuple[str, ...] = ()
    counts_from_1904: bool = False
    #: Other sheets of the workbook that could have been meant.
    rivals: tuple[str, ...] = ()


def filled_lines(lines: Iterable[Line]) -> list[Line]:
    """The lines that are not empty, each without the empty cells at its end."""
    kept = []
    for line in lines:
        cells = line[1]
        while cells and is_empty(cells[-1]):
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"it has {len(cells)} columns, and the limit is {MAX_COLUMNS}")
        if cells:
            kept.append(line)
    return kept
