"""How to find the tables among the lines of a book file: each header, and what stands above and below it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bs_fenicsx.books.outcome import earlier_results
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.case.headings import folded, is_unit, recognise
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.titles import (
    Labelled,
    aside,
    is_figure,
    labelled,
    looks_like_contract,
    names_an_option,
    under_labels,
)
from bs_fenicsx.sheets.cells import Cell, tidy
from bs_fenicsx.sheets.sheet import HEADER_WITHIN, Line


@dataclass
class Section:
    """A header and the lines below it, all of one width. Only the first `named` columns were in the header."""

    header: list[str]
    named: int
    above: Sequence[Cell] = ()
    units: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    #: What each line that is no contract gives, by its number.
    asides: dict[int, Labelled] = field(default_factory=dict)
    #: The number of the first line that may be a header in words that are not known.
    unknown_header: int | None = None


@dataclass(frozen=True)
class Table:
    """The titles above the first header, what they give, the `strays` among them, and the sections."""

    titles: list[Line]
    labelled: Labelled
    strays: list[Line]
    sections: list[Section]


def keys_named(cells: Iterable[object], choices: Choices) -> set[str]:
    """The keys that these cells would name as a header. `Calls` and `Puts` alone may be a title, or payoffs."""
    columns = (choices.column(cell) for cell in cells if isinstance(cell, str))
    return {each.slot for each in columns if each.key and not (each.leg and len(each.name) <= len("calls"))}


def find_table(lines: list[Line], choices: Choices) -> Table:
    """The first header is the row near the top that names most keys, or an earlier one that names a contract's own."""
    if not lines:
        raise InputError("it is empty")
    named = [keys_named(cells, choices) for _, cells in lines[:HEADER_WITHIN]]
    if not any(named):
        cure = "a book needs a header such as payoff, spot, strike, maturity, or --column HEADING=KEY for its own"
        raise InputError(f"no row names its columns: {cure}")
    best = max(range(len(named)), key=lambda index: len(named[index]))

    def is_earlier_header(index: int) -> bool:
        keys, (_, cells), (_, below) = named[index], lines[index], lines[index + 1]
        if len(cells) == 1:
            return bool(keys) and keys <= named[best] and all(map(is_figure, below))
        is_a_book_header = bool(keys & {"payoff", "strike", "symbol"}) or keys <= named[best]
        return is_a_book_header and _is_header(cells, choices) and not _is_header(below, choices)

    start = next(filter(is_earlier_header, range(best)), best)
    titles, strays, given = _sort_titles(lines[:start], choices)
    sections = _sections(lines, start, choices)
    if not sections:
        raise InputError("it has no rows below its header")
    return Table(titles, given, strays, sections)


def _is_header(cells: Sequence[Cell], choices: Choices) -> bool:
    return _is_all_words(cells) and len(keys_named(cells, choices)) > 1


def _is_all_words(cells: Sequence[Cell]) -> bool:
    for cell in cells:  # most lines end this loop within a cell or two
        if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
            return False
    return not any(map(is_figure, cells))


def _sort_titles(lines: list[Line], choices: Choices) -> tuple[list[Line], list[Line], Labelled]:
    titles: list[Line] = []
    strays: list[Line] = []
    given: Labelled = {}
    for line in lines:
        below_labels = under_labels(titles[-1][1], line[1]) if titles and _is_header(titles[-1][1], choices) else {}
        if not below_labels and looks_like_contract(line[1]):
            strays.append(line)
        else:
            titles.append(line)
            given |= below_labels or labelled(line[1]) | (aside(line[1], {"expiry"}) or {})
    return titles, strays, given


def _sections(lines: list[Line], start: int, choices: Choices) -> list[Section]:
    sections: list[Section] = []
    keys: set[str] = set()
    old_results: set[int] = set()
    for index in range(start, len(lines)):
        number, cells = line = lines[index]
        own = [cell for place, cell in enumerate(cells) if place not in old_results] if old_results else cells
        is_words = _is_all_words(own)
        units = _units(own, sections[-1].header) if sections and is_words else []
        is_header = is_words and not units and _is_header(own, choices)
        heads_rows = is_header and index + 1 < len(lines) and not _is_header(lines[index + 1][1], choices)
        if index == start or (heads_rows and not _repeats(own, sections[-1].header, old_results)):
            above = lines[index - 1][1] if index else []
            header = list(map(str, cells))
            sections.append(Section(header, len(header), above, _units(above, header)))
            old_results = earlier_results(header)
            keys = keys_named((name for place, name in enumerate(header) if place not in old_results), choices)
            continue
        if units and units != (last := sections[-1]).units:
            sections.append(Section(list(last.header), last.named, last.above, units))
        if (found := {} if is_header or units else aside(own, keys)) is not None:
            sections[-1].asides[number] = found
        elif is_words and sum(map(bool, own)) >= max(len(keys), 2) and not any(map(names_an_option, own)):
            sections[-1].unknown_header = sections[-1].unknown_header or number
        sections[-1].lines.append(line)
    for section in sections:
        width = max([section.named, *(len(cells) for _, cells in section.lines)])
        section.header += [""] * (width - len(section.header))
        section.units += [""] * (width - len(section.units))
        for _, cells in section.lines:
            cells.extend([""] * (width - len(cells)))
    return [section for section in sections if section.lines]


def _repeats(cells: Sequence[Cell], header: list[str], old_results: set[int]) -> bool:
    names = [folded(name) for place, name in enumerate(header) if place not in old_results]
    return "\t".join(folded(str(cell)) for cell in cells).rstrip() == "\t".join(names).rstrip()


def _units(cells: Sequence[Cell], header: list[str]) -> list[str]:
    """A line of units such as `USD`, `months` and `%`, one for each heading; or nothing, if it is any other line."""
    texts = [
        "" if text == folded(name) else text.strip("()[]").removeprefix("in ")
        for name, text in zip(header, (folded(tidy(cell)) for cell in cells), strict=False)
    ]
    filled = [text for text in texts if text]
    is_units = any(is_unit(text) and recognise(name, text).key for name, text in zip(header, texts, strict=False))
    return texts if is_units and 2 * sum(map(is_unit, filled)) >= len(filled) and _is_all_words(cells) else []
