"""What a whole header means: each heading in the light of its cells, and of the headings beside it."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from numbers import Number

from bs_fenicsx.books.outcome import earlier_results
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.doubts import doubted
from bs_fenicsx.books.reading.legs import with_legs
from bs_fenicsx.books.reading.own_columns import idle_terms
from bs_fenicsx.books.reading.words import INSTRUMENT_WORDS, choice, read_symbol, sign
from bs_fenicsx.case.headings import GIVEN, NUMBER_KEYS, OWN, VENDOR, Column, folded, squeezed
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.merge import says
from bs_fenicsx.case.values.date_spelling import EXCEL_DAYS
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets import numbers
from bs_fenicsx.sheets.cells import Stored, is_empty, tidy

_SAMPLE = 500  # different cells of a column, from its top
_PLAIN_CELL = (str, float, Stored, date, Number)  # not an array or a function, which are slow to print
_WHOLE = re.compile(r"\d+(?:\.0*)?|\d{1,3}(?:[,' ]\d{2,3})*[,' ]\d{3}|[\d.]+[kK]")
_SHORT_VOL = re.compile(r"(?:calls?|puts?|[cp]e?)?vol(?:calls?|puts?)?")
_OPEN_INTEREST = {"oi", "openint", "openinterest"}
_LEAST_SURE = VENDOR + 100
_LONGEST_YEARS = 5  # whole numbers above this are more often days


@dataclass(frozen=True)
class Block:
    """Headings and the contracts' cells below them; for a file also any units, and what the titles above give."""

    headings: Sequence[str]
    lines: Sequence[Sequence[object]]
    units: Sequence[str] = ()
    above: Sequence[str] = ()
    titled: Collection[str] = ()

    def sample(self, place: int) -> list[str]:
        seen: dict[str, None] = {}
        for cells in self.lines:
            if type(cell := cells[place]) is str or (isinstance(cell, _PLAIN_CELL) and not is_empty(cell)):
                seen[str(cell)] = None
                if len(seen) == _SAMPLE:
                    break
        return list(filter(None, map(tidy, seen)))

    def clash(self, one: int, other: int) -> bool:
        """Whether any row fills both columns, and differently."""
        pairs = ((cells[one], cells[other]) for cells in self.lines)
        return any(len({tidy(cell) for cell in pair if not is_empty(cell)} - {""}) > 1 for pair in pairs)


def read_header(block: Block, choices: Choices) -> list[Column]:
    """Each heading's meaning, with a warning for any that is passed over but looks as if it should count."""
    stale = earlier_results(block.headings)
    samples = [[] if place in stale else block.sample(place) for place in range(len(block.headings))]
    columns = [
        Column(name, rank=GIVEN)
        if place in stale
        else _by_cells(_by_name(block, place, choices), samples[place], choices)
        for place, name in enumerate(block.headings)
    ]
    idle = idle_terms(columns, block.lines, choices)
    columns = [Column(each.name) if each.lenient and each.key in idle else each for each in columns]
    taken = {column.key for column in columns}
    for place, (column, texts) in enumerate(zip(columns, samples, strict=True)):
        if column.rank != GIVEN:
            if column.key:
                column = _in_company(column, texts, columns, choices)
            else:
                column = doubted(column, texts, taken, idle, choices)
            columns[place] = _in_likely_units(column, texts, choices)
    columns = _without_rivals(with_legs(columns, block.above), samples, block, choices)
    return [Column(each.name) if _gives_way(each, columns, block, choices) else each for each in columns]


def _by_name(block: Block, place: int, choices: Choices) -> Column:
    heading = block.headings[place]
    if heading.endswith(".1") and heading[:-2] in block.headings:  # how pandas tells a repeated heading apart
        return replace(choices.column(heading[:-2]), name=heading)
    return choices.column(heading, block.units[place] if block.units else "")


def _by_cells(column: Column, texts: list[str], choices: Choices) -> Column:
    """`Type`, `Position` and `Side` head many things, and any heading may head symbols: the cells say which."""
    if column.rank == GIVEN or not texts:
        return column
    if (not column.key or column.rank >= VENDOR) and any(map(read_symbol, texts)):
        return Column(column.name, "symbol", VENDOR, leg=column.leg)
    if column.key == "underlying" and all(map(numbers.readings, texts)) and not all(map(str.isdigit, texts)):
        return Column(column.name, "spot", _LEAST_SURE)  # whole numbers may be tickers
    if not column.key or _fits(column.key, texts):
        return column
    if column.rank != OWN and column.key in ("payoff", "exercise", "quantity", "side"):
        words = [text for text in texts if not INSTRUMENT_WORDS.fullmatch(text)]
        if not words:  # kinds of instrument; but a default payoff must not turn stock into options
            return column if column.key == "payoff" and "payoff" in choices.defaults else Column(column.name)
        for key in ("payoff", "side", "exercise"):
            if all(_fits(key, [word]) for word in words):
                return Column(column.name, key, _LEAST_SURE)
    return Column(column.name) if column.rank >= VENDOR else column


def _fits(key: str, texts: list[str]) -> bool:
    """Whether any of the texts could be a value of the key."""
    if key in ("payoff", "exercise"):
        return any(choice(key, text) for text in texts)
    if key in ("side", "symbol"):
        return any(map(sign if key == "side" else read_symbol, texts))
    return key not in NUMBER_KEYS - {"maturity"} or any(map(numbers.readings, texts))


def _in_company(column: Column, texts: list[str], columns: list[Column], choices: Choices) -> Column:
    """Beside quotes, `Vol` over whole numbers is the volume traded; and `theta` with no scheme is the Greek."""
    names = {squeezed(folded(other.name)) for other in columns}
    if column.key == "theta" and not any(other.key == "scheme" for other in columns):
        if "delta" not in names:
            warn(f"column {column.name!r} is taken for a Greek and not used: the scheme's theta needs a scheme too")
        return Column(column.name)
    is_short = column.key == "vol" and not column.unit and _SHORT_VOL.fullmatch(squeezed(folded(column.name)))
    if is_short and texts and all(map(_WHOLE.fullmatch, texts)):
        others = [other for other in columns if other.name != column.name]
        if any(other.quoted or other.key in ("bid", "ask") for other in others) or names & _OPEN_INTEREST:
            cure = choices.to_read(column.name, "vol (%)")
            warn(f"column {column.name!r} is taken for the volume traded and not used: if it is the vol, use {cure}")
            return Column(column.name)
    return column


def _in_likely_units(column: Column, texts: list[str], choices: Choices) -> Column:
    """Under a heading with no unit, other than the very key, vols may be in percent and a maturity in days."""
    if column.key not in ("vol", "maturity") or column.unit or column.name == column.key:
        return column
    found = [reading.get(".") or reading[","] for text in texts if (reading := numbers.readings(text))]
    if not (sizes := sorted(size for text in found if "%" not in text and 0 < (size := float(text)) < EXCEL_DAYS[0])):
        return column
    if column.key == "vol" and sizes[len(sizes) // 4] > KEYS["vol"].usual:
        cure = choices.to_read(column.name, "vol (decimal)")
        warn(f"column {column.name!r} is read in percent, as most of it is above 3: if it is not, use {cure}")
        return replace(column, divisor=100, unit="%")
    are_whole = all(size.is_integer() for size in sizes)
    if column.key == "maturity" and (sizes[-1] if are_whole else sizes[len(sizes) // 2] / 4) > _LONGEST_YEARS:
        cure = choices.to_read(column.name, "maturity (days)")
        return replace(column, doubt=f"maturity is read in years: were days meant? Then use {cure}")
    return column


def _without_rivals(columns: list[Column], samples: list[list[str]], block: Block, choices: Choices) -> list[Column]:
    """Of columns that give one key, the surest counts. Others may stay if no row fills two of them differently."""
    places = defaultdict(list)
    for place, column in enumerate(columns):
        if column.key:
            places[column.slot, column.leg].append(place)
    if ("vol", "") in places:  # a vendor's vol never counts beside the book's own
        places["vol", ""] += [place for key in list(places) if key[0] == "vendor_vol" for place in places.pop(key)]

    def unsureness(place: int) -> tuple[int, ...]:
        column = columns[place]
        return (
            column.rank != GIVEN,
            column.quoted,
            column.rank > OWN and not _fits(column.key, samples[place]),
            column.rank,
        )

    kept = list(columns)
    for first, *others in (sorted(rivals, key=unsureness) for rivals in places.values()):
        winner = columns[first]
        for place, loser in ((place, columns[place]) for place in others):
            are_equals = unsureness(first) == unsureness(place)
            if loser.rank < VENDOR and loser.slot == winner.slot and not block.clash(first, place):
                continue
            if are_equals and winner.rank < VENDOR:
                cure = f"{choices.to_ignore(loser.name)} or {choices.to_read(loser.name, 'KEY')}"
                raise InputError(
                    f"columns {winner.name!r} and {loser.name!r} both give {winner.key}: settle it by {cure}"
                )
            if are_equals and winner.key != "symbol" and block.clash(first, place):
                kept[first] = Column(winner.name)
            elif loser.rank < VENDOR and winner.rank != GIVEN:
                warn(f"column {loser.name!r} is not used: {winner.slot} comes from column {winner.name!r}")
            kept[place] = Column(loser.name)
    return kept


def _gives_way(column: Column, columns: list[Column], block: Block, choices: Choices) -> bool:
    """Whether the column has a vendor's heading, and the same thing is said more surely."""
    if column.rank < VENDOR or not column.key:
        return False
    if column.key not in ("maturity", "expiry"):
        return says(choices.defaults, column.key)
    if choices.defaults.keys() & {"maturity", "expiry"}:
        return True
    if column.key == "expiry":
        return any(other.key == "maturity" and other.rank < VENDOR for other in columns)
    known = {*choices.defaults, *block.titled, *(other.key for other in columns)}
    return "valuation_date" in known and bool(known & {"expiry", "symbol"})
