"""A book from Python: rows that are mappings, or columns."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from bs_fenicsx.books.columns import block_of
from bs_fenicsx.books.outcome import HOLDING, failed
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.header import Block, read_header
from bs_fenicsx.books.reading.layout import Layout, lay_out
from bs_fenicsx.books.rows import Row, read_row
from bs_fenicsx.errors import InputError


def read_rows(rows: Any, choices: Choices) -> list[list[Row]]:
    """For each row its contract, or its call and its put. A fault of one row stays with that row."""
    if block := block_of(rows):
        (layout,), _ = lay_out([(block, read_header(block, choices))], choices)
        return [_contracts(cells, layout) for cells in block.lines]
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise InputError(
            f"rows must be a list of mappings, a mapping of columns or a DataFrame, not a {type(rows).__name__}"
        )
    book: dict[int, list[Row]] = {}
    alike: dict[tuple[object, ...], dict[int, Sequence[object]]] = defaultdict(dict)  # by their headings
    for index, row in enumerate(rows):
        if hasattr(row, "keys"):
            entries = dict(row)
            alike[tuple(entries)][index] = tuple(entries.values())
        else:
            book[index] = _refused(f"a row must be a mapping of keys to values, not a {type(row).__name__}")
    headers, indices = [], []
    for headings, lines in alike.items():
        block = Block(list(map(str, headings)), list(lines.values()))
        try:
            headers.append((block, read_header(block, choices)))
            indices.append(lines)
        except InputError as error:
            book |= dict.fromkeys(lines, _refused(str(error)))
    for layout, lines in zip(lay_out(headers, choices)[0], indices, strict=True):
        book |= {index: _contracts(cells, layout) for index, cells in lines.items()}
    return [book[index] for index in range(len(book))]


def _contracts(cells: Sequence[object], layout: Layout) -> list[Row]:
    try:
        return [read_row(record, layout, {}) for record in layout.records(cells)] or [Row(settled=HOLDING)]
    except InputError as error:
        return _refused(str(error))


def _refused(message: str) -> list[Row]:
    return [Row(settled=failed(message))]
