"""From cells as typed to one plain spelling, with the decimal mark and the date order settled by the whole column.

Each word of a cell has its readings, one for each convention that fits it. A word that fits only some conventions
is evidence for those. A word with two different readings takes the one that the user's flag picks, or else the
evidence in its column, or else the evidence in the whole file. Without any, the file is refused: nothing is guessed.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from bs_fenicsx.books.columns import DATE_KEYS, LIST_KEYS, NUMBER_KEYS, Column
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book import dates, numbers
from bs_fenicsx.io.book.table import Cell, Stored, Table

type Readings = Mapping[str, str]
type Evidence = Counter[frozenset[str]]  # how many words fit each set of conventions

_MARKS, _ORDERS = frozenset(numbers.MARKS.values()), frozenset(dates.ORDERS)
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019\u2018", "--''", "\u200b\u200e\u200f\ufeff")  # dashes, quotes, unseen
_NOTHING = {"", "-", "--", "—", "n/a", "na", "null", "none", "nan"}
_BETWEEN_WORDS = re.compile(r",? +|[;|]")


@dataclass(frozen=True)
class Spelling:
    """The conventions to try for each column, in turn, and the decimal mark that most of the file uses."""

    choices: Mapping[int, list[frozenset[str]]]
    decimal: str

    def plain(self, cell: Cell, place: int, key: str) -> str:
        """The cell with points for decimals and ISO dates. Formulas, names and nonsense stay as they are."""
        if not cell or place not in self.choices or _is_exact(cell, key):
            return tidy(cell)
        return " ".join(":".join(self._word(word, place, key) for word in item) for item in _items(tidy(cell), key))

    def _word(self, word: str, place: int, key: str) -> str:
        found = _readings(word, key)
        for conventions in (found, *self.choices[place]):
            if len(picked := {found[each] for each in conventions if each in found}) == 1:
                return picked.pop()
        if not found:
            return word
        flag = "--decimal point or --decimal comma" if found.keys() <= _MARKS else "--date-order dmy, mdy or ymd"
        options = " or ".join(dict.fromkeys(found.values()))
        raise InputError(f"{word!r} could be {options}, and the rest of the file does not say which: give {flag}")


def settle(table: Table, columns: list[Column], decimal: str | None, date_order: str | None) -> Spelling:
    """Weigh the evidence of every column that holds numbers or dates. `decimal` and `date_order` are the flags."""
    evidence = {
        place: _evidence((cells[place] for _, cells in table.lines), column.key)
        for place, column in enumerate(columns)
        if column.key in NUMBER_KEYS | DATE_KEYS | LIST_KEYS and column.key
    }
    whole = sum(evidence.values(), Counter())
    commas, points = whole[frozenset(",")], whole[frozenset(".")]
    flags = frozenset(each for each in (decimal, date_order) if each)
    choices = {place: [flags, _agreed(each), _agreed(whole)] for place, each in evidence.items()}
    if table.separator == "," and commas <= points:
        # Commas between the cells all but rule out decimal commas, unless a cell has one to make us doubt.
        for place, each in evidence.items():
            if not each[frozenset(",")] and not any("," in str(cells[place]) for _, cells in table.lines):
                choices[place].append(frozenset("."))
    usual = "," if commas > points or (table.separator == ";" and not points) else "."
    return Spelling(choices, decimal or usual)


def tidy(cell: Cell) -> str:
    """A cell's text without stray spaces, lookalike signs or Excel's guards. A placeholder such as n/a is empty."""
    if not (text := str(cell)).isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = " ".join(text.split()).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return "" if text.lower() in _NOTHING else text


def _is_exact(cell: Cell, key: str) -> bool:
    """A workbook's own number needs no reading, unless it may count days as Excel does."""
    return isinstance(cell, Stored) and cell.is_number and not (key in DATE_KEYS and dates.readings(str(cell)))


def _items(text: str, key: str) -> list[list[str]]:
    """The words of a cell: `0.3:1.5 0.8:1.5` is two items of two words. Anything but a list is one word."""
    if key not in LIST_KEYS or dates.readings(text):
        return [[text]]
    items = _BETWEEN_WORDS.split(re.sub(" ?: ?", ":", text).replace(" %", "%"))
    words = [item.split(":") for item in items if item]
    return [[text]] if "[" in text else words


@lru_cache(maxsize=16_384)
def _readings(word: str, key: str) -> Readings:
    return (dates.readings(word) if key in DATE_KEYS | LIST_KEYS else {}) or numbers.readings(word)


def _evidence(cells: Iterable[Cell], key: str) -> Evidence:
    texts = (tidy(cell) for cell in cells if cell and isinstance(cell, str))
    return Counter(frozenset(_readings(word, key)) for text in texts for item in _items(text, key) for word in item)


def _agreed(evidence: Evidence) -> frozenset[str]:
    """The decimal marks that fit every number, and the orders that fit every date."""
    marks, orders = (kind.intersection(*(fit for fit in evidence if fit & kind)) for kind in (_MARKS, _ORDERS))
    return marks | (orders - {"ymd"} or orders)  # 15/03/27 fits it too, but few who write so put the year first
