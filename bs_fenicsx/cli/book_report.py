"""What `bs-fenicsx book` says while it runs, and when it is done."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import click

from bs_fenicsx.books.outcome import Outcome, totals
from bs_fenicsx.books.tasks import Task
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


def print_summary(book: Book, outcomes: Sequence[Outcome], output: Path) -> None:
    remarked = [index for index, each in enumerate(outcomes) if each.message and each.status != "skipped"]
    remarked.sort(key=lambda index: outcomes[index].status == "ok")
    for index in remarked[:_MESSAGES_SHOWN]:
        kind = "error" if outcomes[index].status == "error" else "warning"
        click.echo(f"{kind}: {located_message(book, index, outcomes[index])}", err=True)
    if len(remarked) > _MESSAGES_SHOWN:
        click.echo(f"... and {len(remarked) - _MESSAGES_SHOWN:,} more, in the message column", err=True)

    counts = ", ".join(f"{count:,} {name}" for name, count in Counter(each.status for each in outcomes).most_common())
    click.echo(f"Wrote {len(outcomes):,} row{'s' * (len(outcomes) != 1)} to {output}: {counts}.")
    if unused := [column.name for column in book.columns if column.name and not column.key]:
        click.echo(f"Columns not used for pricing: {', '.join(map(repr, unused))}.")
    if any(column.key == "quantity" for column in book.columns):
        _print_totals(book, outcomes)


def _print_totals(book: Book, outcomes: Sequence[Outcome]) -> None:
    contracts = [
        (row.quantity, each) for row, each in zip(book.rows, outcomes, strict=True) if each.status != "skipped"
    ]
    positions = [(quantity, each) for quantity, each in contracts if quantity is not None and each.status != "error"]
    missing = len(contracts) - len(positions)
    caveat = f" (INCOMPLETE: {missing:,} with no price or no quantity left out)" if missing else ""
    click.echo(f"\nTotals, weighted by quantity{caveat}:")
    for name, (total, count) in totals(positions).items():
        figure = f"{total:.1e}" if name == "error" else f"{total:.6f}"
        scope = f"  ({count:,} of {len(positions):,} rows)" if count < len(positions) else ""
        click.echo(f"  {'value' if name == 'price' else name:<8}{figure:>20}{scope}")
