"""What `bs-fenicsx book` says while it runs, and when it is done."""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import click

from bs_fenicsx.books.outcome import HOLDING, Outcome, totals
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.tasks import Task
from bs_fenicsx.case.headings import PRICE_KEYS, Column
from bs_fenicsx.cli.progress import progress_bar
from bs_fenicsx.io.book.read import Book
from bs_fenicsx.io.book.write import located_message

_LINE_SECONDS = 5.0  # between lines of progress where there is no terminal, as under mpirun; longer as the run grows
_MESSAGES_SHOWN = 10


@contextmanager
def book_progress(tasks: Sequence[Task]) -> Iterator[Callable[[Task], None]]:
    """Yields a function to call with each finished task. The time left goes by the work done, not by the rows."""
    rows, work = sum(len(task.indices) for task in tasks), sum(task.seconds for task in tasks)
    rows_done, work_done, start, next_line = 0, 0.0, time.monotonic(), _LINE_SECONDS

    def advance(task: Task) -> None:
        nonlocal rows_done, work_done, next_line
        rows_done, work_done = rows_done + len(task.indices), work_done + task.seconds
        elapsed = time.monotonic() - start
        left = timedelta(seconds=round(elapsed * (work / work_done - 1)))
        label = f"{rows_done:,} of {rows:,} rows, about {left} left"
        bar(label, work_done / work)
        if elapsed >= next_line and not sys.stderr.isatty():
            click.echo(label, err=True)
            next_line = elapsed + max(_LINE_SECONDS, elapsed / 10)

    with progress_bar() as bar:
        yield advance


def print_summary(book: Book, outcomes: Sequence[Outcome], output: Path, choices: Choices) -> None:
    _print_messages(book, outcomes)
    counts = ", ".join(f"{count:,} {name}" for name, count in Counter(each.status for each in outcomes).most_common())
    click.echo(f"Wrote {len(outcomes):,} row{'s' * (len(outcomes) != 1)} to {output}: {counts}.")
    _print_reading(book, choices)
    if any(column.key == "quantity" for columns in book.columns for column in columns):
        _print_totals(book, outcomes)


def _print_messages(book: Book, outcomes: Sequence[Outcome]) -> None:
    """Errors first, and each message once."""
    rows = defaultdict(list)
    for index, each in enumerate(outcomes):
        if each.message and each.status != "skipped":
            rows[each.status, each.message].append(index)
    remarks = sorted(rows.values(), key=lambda indices: outcomes[indices[0]].status == "ok")
    for first, *others in remarks[:_MESSAGES_SHOWN]:
        kind = "error" if outcomes[first].status == "error" else "warning"
        also = f" (and {len(others):,} more row{'s' * (len(others) > 1)})" if others else ""
        click.echo(f"{kind}: {located_message(book, first, outcomes[first])}{also}", err=True)
    if len(remarks) > _MESSAGES_SHOWN:
        click.echo(f"... and {sum(map(len, remarks[_MESSAGES_SHOWN:])):,} more, in the message column", err=True)
    if any(status == "error" and " required" in message for status, message in rows):
        click.echo("Give what the book lacks by its flag, or say where it is by --column HEADING=KEY.", err=True)


def _print_reading(book: Book, choices: Choices) -> None:
    """How each heading was read, and what came from elsewhere."""
    columns = [column for section in book.columns for column in section]
    if used := dict.fromkeys(f"{column.name!r} as {_meaning(column)}" for column in columns if column.key):
        click.echo(f"Columns read: {', '.join(used)}.")
    if unused := dict.fromkeys(column.name for column in columns if column.name and not column.key):
        click.echo(f"Columns not used for pricing: {', '.join(map(repr, unused))}.")
    if titled := [
        f"{key} {' then '.join(map(str, each[:3]))}{' ...' * (len(each) > 3)}" for key, each in book.titled.items()
    ]:
        click.echo(f"From the titles: {', '.join(titled)}.")
    keys = {column.key for column in columns}
    if vendors := [column.name for column in columns if column.quoted and keys & set(PRICE_KEYS)]:
        click.echo(
            f"Prices are at the vendor's vol, where it has one; with {choices.to_ignore(vendors[0])}, at implied_vol."
        )
    if keys & {"symbol", "bid"} and "exercise" not in {*keys, *choices.defaults}:
        click.echo("Exercise is taken as european: for options on stocks, you may want --exercise american.")
    if not choices.encoding and not book.sheet.encoding.startswith("utf"):
        click.echo(f"The text was read as {book.sheet.encoding}: if labels look wrong, give --encoding.")


def _meaning(column: Column) -> str:
    name = {"vendor_vol": "vendor's vol", "last": "last price"}.get(column.slot, column.slot)
    unit = f" in {'percent' if column.divisor == 100 else column.unit}" if column.unit else ""
    return f"{column.leg} {name}{unit}".strip()


def _print_totals(book: Book, outcomes: Sequence[Outcome]) -> None:
    contracts = [
        (row.quantity, each) for row, each in zip(book.rows, outcomes, strict=True) if each.status != "skipped"
    ]
    positions = [(quantity, each) for quantity, each in contracts if quantity is not None and each.status != "error"]
    missing = len(contracts) - len(positions)
    caveat = f" (INCOMPLETE: {missing:,} with no price or no quantity left out)" if missing else ""
    if holdings := sum(each is HOLDING for each in outcomes):
        caveat += f", without {holdings:,} row{'s' * (holdings > 1)} of stock or cash"
    keys = {column.key for columns in book.columns for column in columns}
    weights = " and ".join(key for key in ("quantity", "side", "multiplier") if key in keys)
    click.echo(f"\nTotals, weighted by {weights}{caveat}:")
    sums = totals(positions)
    width = max([8, *map(len, sums)])
    for name, (total, count) in sums.items():
        figure = f"{total:.1e}" if name == "error" else f"{total:.6f}"
        scope = f"  ({count:,} of {len(positions):,} rows)" if count < len(positions) else ""
        click.echo(f"  {'value' if name == 'price' else name:<{width}}{figure:>20}{scope}")
