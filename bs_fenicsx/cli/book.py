"""`bs-fenicsx book`: price every row of a CSV or xlsx file."""

import gc
import os
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

from bs_fenicsx.books.outcome import Outcome
from bs_fenicsx.books.rows import Row
from bs_fenicsx.books.sharing import Recorder, over_processes, over_ranks
from bs_fenicsx.books.tasks import Task, plan, price_groups
from bs_fenicsx.case.values.tables import Table
from bs_fenicsx.cli import status
from bs_fenicsx.cli.book_markets import check_tickers, read_markets
from bs_fenicsx.cli.book_report import book_progress, print_summary
from bs_fenicsx.cli.help import CaseCommand
from bs_fenicsx.cli.options import case_options
from bs_fenicsx.cli.ranks import launched_rank
from bs_fenicsx.cli.sheet_options import RARE_FLAGS, sheet_options, take_choices
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.io.atomic import check_writable
from bs_fenicsx.io.book import journal
from bs_fenicsx.io.book.read import Book, read_book
from bs_fenicsx.io.book.write import SUFFIXES, write_book
from bs_fenicsx.parallel import world

_SECONDS_PER_JOB = 1.0  # a process takes about this long to start, so less work does not pay for one


@click.command(
    "book",
    cls=CaseCommand,
    common=("valuation_date", "exercise", "spot", "vol", "rate", "dividend_yield", "tol", "greeks"),
    rare=("overwrite", *RARE_FLAGS),
)
@click.argument("source", metavar="BOOK.csv|.xlsx", type=Path)
@click.option("--output", "-o", required=True, type=Path, metavar="FILE", help="The priced book: .csv or .xlsx.")
@click.option(
    "--market", "market_files", multiple=True, metavar="[TICKER=]FILE", help="A case file that fills in rows."
)
@click.option("--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Processes. Default: one for each core.")
@click.option("--resume", is_flag=True, help="Go on from where an interrupted run stopped.")
@click.option("--overwrite", is_flag=True, help="Allow the output to be the book itself.")
@sheet_options
@case_options
def command(
    source: Path,
    output: Path,
    market_files: tuple[str, ...],
    jobs: int | None,
    resume: bool,
    overwrite: bool,
    **flags: object,
) -> int:
    """Price a book: a CSV or xlsx file with one contract a row.

    The columns are the keys. Flags fill in what a row leaves empty, and so do --market files.
    A row with market_price, or a bid and an ask, and no vol gets an implied_vol.
    With a quantity column, the totals are printed. Brokers' and exchanges' files are read as downloaded.
    """
    source, output = source.expanduser(), output.expanduser()
    choices = take_choices(flags)
    defaults, markets = read_markets(market_files, flags)
    choices = replace(choices, defaults=defaults, markets=markets)
    as_read = _stamp(source)
    book = read_book(source, choices)
    check_tickers(book, markets)
    in_place = _check_output(source, output, book, overwrite)
    gc.freeze()  # the book stays to the end, so collections need not go through it again and again
    kept = journal.journal_of(output)
    outcomes = {} if launched_rank() else _recalled(book.rows, kept, resume)
    tasks = [] if launched_rank() else plan(book.rows, outcomes)

    try:
        with book_progress(tasks) as advance:

            def record(task: Task, priced: list[Outcome]) -> None:
                outcomes.update(zip(task.indices, priced, strict=True))
                journal.append(kept, ((book.rows[index], outcomes[index]) for index in task.indices))
                advance(task)

            _share_out(book.rows, tasks, record, jobs)
        if launched_rank():
            return status.DONE
        in_order = [row.settled or outcomes[index] for index, row in enumerate(book.rows)]
        if in_place and _stamp(source) != as_read:
            raise InputError(f"{source} was changed while it was priced, so it is not overwritten")
        write_book(output, book, in_order, with_titles=in_place)
    except BaseException:
        if kept.exists():
            click.echo(f"The finished rows are kept in {kept}: add --resume to go on from them.", err=True)
        raise
    kept.unlink(missing_ok=True)
    print_summary(book, in_order, output, choices)
    return status.DONE if all(each.status in ("ok", "skipped") for each in in_order) else status.NOT_REACHED


def _check_output(source: Path, output: Path, book: Book, overwrite: bool) -> bool:
    """Gives whether the output is the book itself."""
    check_writable(output, "output", SUFFIXES)
    if output.exists() and any(Path(table).exists() and output.samefile(table) for table in _table_files(book)):
        raise InputError(f"output {output} is one of the book's tables: name another file")
    if not (output.exists() and output.samefile(source)):
        return False
    if lost := " and ".join(book.sheet.extras):
        raise InputError(f"output {output} is the book itself, whose {lost} would be lost: name another file")
    if not overwrite:
        raise InputError(f"output {output} is the book itself: name another file, or add --overwrite")
    return True


def _table_files(book: Book) -> set[str]:
    values = (value for row in book.rows for value in row.keys.values() if type(value) not in (float, str))
    halves = (each for value in values for each in (value if isinstance(value, list | tuple) else (value,)))
    return {each.source for each in halves if isinstance(each, Table) and each.source}


def _stamp(path: Path) -> tuple[int, int] | None:
    """What changes when the file does."""
    with suppress(OSError):
        return path.stat().st_mtime_ns, path.stat().st_size
    return None


def _recalled(rows: list[Row], kept: Path, resume: bool) -> dict[int, Outcome]:
    recalled = journal.recall(kept, rows) if resume else {}
    if resume:
        click.echo(f"Resuming: {len(recalled):,} of {len(rows):,} rows were finished.", err=True)
    elif kept.exists():
        warnings.warn(f"starting afresh; --resume would go on from the rows in {kept}", InputWarning, stacklevel=1)
    return recalled


def _share_out(rows: list[Row], tasks: list[Task], record: Recorder, jobs: int | None) -> None:
    if launched_rank() is not None:
        if jobs is not None:
            warnings.warn("--jobs is not used under mpirun, whose ranks share the rows", InputWarning, stacklevel=1)
        over_ranks(rows, tasks, record, world())
        return
    jobs = min(len(tasks), jobs or min(_cores(), int(sum(task.seconds for task in tasks) / _SECONDS_PER_JOB)))
    if jobs > 1:
        over_processes(rows, tasks, record, jobs)
    else:
        for task in tasks:
            record(task, price_groups(task.rows_of(rows)))


def _cores() -> int:
    """The cores that this process may use: a batch system or a container often allows fewer than there are."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # "max" is no limit
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores, -(-quota // period))
    return cores
