"""Lines of a book file that are no contract: titles, notes and totals, and the values that titles give."""

import re
from collections.abc import Sequence, Set

from bs_fenicsx.books.reading.words import choice, read_symbol
from bs_fenicsx.case.headings import DATE_KEYS, Column, folded, recognise, squeezed
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values import date_spelling
from bs_fenicsx.sheets import numbers
from bs_fenicsx.sheets.cells import Cell, Stored, tidy

#: What a title may give. A book cannot be priced without these, so a title never changes a price unasked.
TITLE_KEYS = ("spot", "valuation_date", "expiry", "rate", "payoff")

type Labelled = dict[str, tuple[Column, Cell]]  # by key

_LABELS = dict.fromkeys(("last", "lastprice", "lastsale", "close", "price", "underlying", "underlyingindex"), "spot")
_LABELS |= dict.fromkeys(("date", "ason", "asat"), "valuation_date")
_LABEL_AND_VALUE = re.compile(
    r"(?:.*\b(?=as (?:of|on|at)\b))?(as (?:of|on|at)\b|[^\d:=][^:=]*(?=[:=]))[:= ]+(.+)", re.I
)
_NOTE = re.compile(r"#.* .*|(?!.*(?:call|put))[a-z].* .*")  # a comment, or words that are no garbled contract
_MAY_BE_LABEL = re.compile(r"\D[:=]|total|sum|spot|date|last|exp|underl|rate|as o|^(?:n/?a|-+|\s+) ", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand|account|portfolio|positions) )?totals?|sub ?total|sum")


def labelled(cells: Sequence[Cell]) -> Labelled:
    """The numbers and dates that have a key's label: `Last: 100`, or `Spot` and `100` in the next cell."""
    found: Labelled = {}
    filled = [cell for cell in cells if tidy(cell)]
    for cell, following in zip(filled, [*filled[1:], ""], strict=False):
        pair = _LABEL_AND_VALUE.fullmatch(text := tidy(cell)[:200])
        if pair or text.endswith(":") or (len(text) > 3 and not (text.isupper() and len(text) < 6)):  # no ticker
            found = under_labels([pair[1] if pair else text], [pair[2] if pair else following]) | found
        if pair and (column := recognise(pair[1])).key in ("spot", "expiry"):
            found.setdefault(column.key, (column, pair[2]))  # though unreadable, it ends the title before it
    return found


def under_labels(labels: Sequence[Cell], cells: Sequence[Cell]) -> Labelled:
    found = {}
    for label, cell in zip(map(str, labels), cells, strict=False):
        column = Column(label, key) if (key := _LABELS.get(squeezed(folded(label)))) else recognise(label)
        if column.key == "maturity" and date_spelling.readings(tidy(cell)):
            column = Column(label, "expiry")
        spelled = date_spelling if column.key in DATE_KEYS else numbers
        if column.key in KEYS and not column.leg and spelled.readings(tidy(cell)):
            found[column.key] = column, cell
    return found


def is_figure(cell: Cell) -> bool:
    return cell.is_number if isinstance(cell, Stored) else bool(numbers.readings(tidy(cell)))


def names_an_option(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(choice("payoff", text := tidy(cell)) or read_symbol(text))


def looks_like_contract(cells: Sequence[Cell]) -> bool:
    """For a line with no header above it: a symbol, a payoff and a number, or more numbers than labels."""
    figures = len({str(cell) for cell in cells if is_figure(cell)})
    if any(read_symbol(tidy(cell)) for cell in cells) or (figures and any(map(names_an_option, cells))):
        return True
    return figures >= 2 and figures > sum(not is_figure(cell) for cell in cells if tidy(cell))


def aside(cells: Sequence[Cell], keys: Set[str]) -> Labelled | None:
    """For a note, a title or a total below a header of these keys, what it gives. None for any other line."""
    filled = [cell for cell in cells if cell]
    if len(filled) > 2 and not _MAY_BE_LABEL.search(f"{filled[0]} {filled[1]}"):
        return None  # most lines, so worth a short cut
    texts = [text for cell in filled if (text := tidy(cell))]
    if len(texts) == 1 and not keys & {"payoff", "symbol"} and texts[0].lower() in ("calls", "puts"):
        return {"payoff": (Column(texts[0], "payoff"), texts[0].lower()[:-1])}
    if any(map(names_an_option, texts)):
        return None
    if not texts or _TOTAL.fullmatch(texts[0].lower().rstrip(": ")):
        return {}
    found = labelled(filled)
    if found and sum(map(is_figure, filled)) <= sum(any(cell is each for each in filled) for _, cell in found.values()):
        return found
    if len(texts) > 1:
        return None
    if date_spelling.readings(texts[0]) and not numbers.readings(texts[0]):
        if not keys & {"maturity", "expiry"}:
            return {"expiry": (Column(texts[0], "expiry"), texts[0])}  # it heads the contracts of one expiry
        if len(keys) == 1:
            return None
    return {} if _NOTE.fullmatch(texts[0].lower()) else None
