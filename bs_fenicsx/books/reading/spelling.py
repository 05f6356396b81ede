"""From cells as typed to one plain spelling, with the decimal mark and the date order settled by the whole column.

Each word of a cell has its readings, one for each convention that fits it. A word that fits only some conventions
is evidence for those. A word with two different readings takes the one that the user's flag picks, or else the
evidence in its column, or else the evidence in the whole file. Without any, the file is refused: nothing is guessed.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.header import Block
from bs_fenicsx.case.headings import DATE_KEYS, LIST_KEYS, NUMBER_KEYS, PAIR_KEYS, Column
from bs_fenicsx.case.values import date_spelling
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets import numbers
from bs_fenicsx.sheets.cells import Stored, tidy

type Readings = Mapping[str, str]
type Evidence = Counter[frozenset[str]]  # how many words fit each set of conventions

_MARKS, _ORDERS = frozenset(numbers.MARKS.values()), frozenset(date_spelling.ORDERS)
_POINT = frozenset(".")
_TIME_KEYS = DATE_KEYS | LIST_KEYS
_SPELLED_KEYS = NUMBER_KEYS | _TIME_KEYS
_BETWEEN_WORDS = re.compile(r",? +|[;|]")


class TwoReadingsError(InputError):
    """A cell that could be either of two numbers or dates."""


@dataclass(frozen=True)
class Spelling:
    """The conventions to try in turn, the first of them the user's, and the earliest valuation date that is known."""

    conventions: Sequence[frozenset[str]]
    today: str = ""
    in_file: bool = True

    def plain(self, cell: str | Stored, key: str) -> str:
        """The cell with points for decimals and ISO dates. Formulas, names and nonsense stay as they are."""
        text = tidy(cell)
        if not text or key not in _SPELLED_KEYS or _is_exact(cell, key):
            return text
        if not self.in_file and key in PAIR_KEYS and all(map(is_number, text.split())):
            return text  # in Python, "100 105" is a pair
        if key not in LIST_KEYS:
            return self._word(text, key)
        if key in PAIR_KEYS and "|" in text:  # between the dividends of two assets
            return "|".join(self.plain(half, key) for half in text.split("|"))
        return " ".join(":".join(self._word(word, key) for word in item) for item in _items(text, key))

    def _word(self, word: str, key: str) -> str:
        found, conventions = _readings(word, key), self.conventions
        if len(picked := set(found.values())) < 2:
            return picked.pop() if picked else word
        if _is_compact(word):  # 270319 has the year first more often than not, so the other dates are no guide
            conventions = [conventions[0], frozenset(order for order, day in found.items() if day >= self.today)]
        for fitting in conventions:
            if len(picked := {found[each] for each in fitting if each in found}) == 1:
                return picked.pop()
        flag = "--decimal point or --decimal comma" if found.keys() <= _MARKS else "--date-order dmy, mdy or ymd"
        cure = f"give {flag}" if self.in_file else "write it in one of those ways"
        options = " or ".join(dict.fromkeys(found.values()))
        raise TwoReadingsError(f"{word!r} could be {options}, and the rest of the book does not say which: {cure}")


@dataclass(frozen=True)
class Spellings:
    """A spelling for each column of each block, one for the titles, and the decimal mark that most of the book uses."""

    of_blocks: list[list[Spelling]]
    of_titles: Spelling
    decimal: str


def settle(blocks: Sequence[tuple[Block, list[Column]]], choices: Choices, separator: str | None) -> Spellings:
    """Weigh the evidence of every column that holds numbers or dates."""
    evidence = [[_evidence(block, *each) for each in enumerate(columns)] for block, columns in blocks]
    whole: Evidence = sum((each for of_block in evidence for each, _ in of_block), Counter())
    commas, points = whole[frozenset(",")], whole[_POINT]
    flags, today = frozenset(filter(None, (choices.decimal, choices.date_order))), _today(blocks, choices)

    def spelling(own: Evidence, has_comma: bool) -> Spelling:
        conventions = [flags, _agreed(own), _agreed(whole)]
        if not choices.has_flags and not has_comma:  # in Python, "1.234" always has a decimal point
            conventions.insert(0, _POINT)
        # Commas between the cells all but rule out decimal commas, unless a cell has one to make us doubt.
        elif separator == "," and commas <= points and not has_comma:
            conventions.append(_POINT)
        return Spelling(conventions, today, choices.has_flags)

    usual = "," if commas > points or (separator == ";" and not points) else "."
    of_blocks = [[spelling(*each) for each in of_block] for of_block in evidence]
    return Spellings(of_blocks, spelling(whole, has_comma=commas > 0), choices.decimal or usual)


def _is_exact(cell: str | Stored, key: str) -> bool:
    """A workbook's own number needs no reading, unless it may stand for a date."""
    return isinstance(cell, Stored) and cell.is_number and not (key in DATE_KEYS and date_spelling.readings(str(cell)))


def _is_compact(word: str) -> bool:
    return len(word.removesuffix(".0")) == 6 and word[:6].isdigit()


def _items(text: str, key: str) -> list[list[str]]:
    """The words of a cell: `0.3:1.5 0.8:1.5` is two items of two words. Anything but a list is one word."""
    if key not in LIST_KEYS or "[" in text or date_spelling.readings(text):
        return [[text]]
    items = _BETWEEN_WORDS.split(re.sub(" ?: ?", ":", text).replace(" %", "%"))
    return [item.split(":") for item in items if item]


@lru_cache(maxsize=16_384)
def _readings(word: str, key: str) -> Readings:
    is_time = key in DATE_KEYS or (key in LIST_KEYS and not _is_compact(word))  # there it may be an amount
    return (date_spelling.readings(word) if is_time else {}) or numbers.readings(word)


def _evidence(block: Block, place: int, column: Column) -> tuple[Evidence, bool]:
    """What the column's words fit, and whether any of them has a comma."""
    evidence: Evidence = Counter()
    if column.key not in _SPELLED_KEYS:
        return evidence, False
    texts = Counter(cell for cells in block.lines if isinstance(cell := cells[place], str))
    for text, count in texts.items():
        if numbers.has_decimal_point(text) and column.key not in _TIME_KEYS:  # most cells, so worth a short cut
            evidence[_POINT] += count
            continue
        for word in (word for item in _items(tidy(text), column.key) for word in item):
            if not _is_compact(word):
                evidence[frozenset(_readings(word, column.key))] += count
    return evidence, any("," in text for text in texts)


def _agreed(evidence: Evidence) -> frozenset[str]:
    """The decimal marks that fit every number, and the orders that fit every date."""
    marks, orders = (kind.intersection(*(fit for fit in evidence if fit & kind)) for kind in (_MARKS, _ORDERS))
    return marks | (orders - {"ymd"} or orders)  # 15/03/27 fits it too, but few who write so put the year first


def _today(blocks: Sequence[tuple[Block, list[Column]]], choices: Choices) -> str:
    texts = [str(choices.defaults.get("valuation_date", ""))]
    for block, columns in blocks:
        texts += [
            text for at, column in enumerate(columns) if column.key == "valuation_date" for text in block.sample(at)
        ]
    return min((day[:10] for text in texts for day in date_spelling.readings(text).values()), default="")
