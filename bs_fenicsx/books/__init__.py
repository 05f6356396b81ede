"""Pricing many contracts at once, one a row, shared out over ranks or processes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bs_fenicsx.books.columns import Column, read_header
from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.rows import Row, read_defaults, read_row
from bs_fenicsx.books.sharing import over_ranks
from bs_fenicsx.books.tasks import Task, plan
from bs_fenicsx.errors import InputError
from bs_fenicsx.parallel import together, world

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["Outcome", "price_book"]


def price_book(
    rows: Iterable[Mapping[str, Any]] | Any, *, comm: "MPI.Intracomm | None" = None, **defaults: object
) -> list[Outcome]:
    """Price each row, and give one `Outcome` a row, in order. A bad row gets its message and stops nothing.

    `rows` are mappings of the keys of `price`, or a pandas DataFrame. A pair may also be two entries (`spot1`,
    `spot2`), None and NaN count as empty, and other entries such as a trade's id are passed over. A row with
    `market_price` and no vol is priced at its implied vol. `defaults` fill in what a row leaves empty.

    Every rank of `comm` (by default MPI.COMM_WORLD) passes the same rows and gets all the outcomes.
    Each row is solved on one rank.
    """
    comm = world() if comm is None else comm
    with together(comm):
        defaults = read_defaults(defaults)
        book = [each if isinstance(each, Row) else read_row(each, defaults) for each in _entries(rows)]
    if len(set(comm.allgather(len(book)))) > 1:
        raise InputError("rows must be the same on every rank: for a book of each rank's own, pass comm=MPI.COMM_SELF")
    outcomes: dict[int, Outcome] = {}

    def record(task: Task, priced: list[Outcome]) -> None:
        outcomes.update(zip(task.indices, priced, strict=True))

    over_ranks(book, plan(book), record, comm)
    outcomes = comm.bcast(outcomes)
    return [row.settled or outcomes[index] for index, row in enumerate(book)]


def _entries(rows: Any) -> Iterator[list[tuple[Column, object]] | Row]:
    """Each row's values with their columns, or the failed row where it has none."""
    if hasattr(rows, "itertuples"):  # a DataFrame, known by its ways so that pandas need not be imported
        columns = read_header(list(map(str, rows.columns)))
        cells = rows.astype(object).where(rows.notna(), None)
        yield from (list(zip(columns, row, strict=True)) for row in cells.itertuples(index=False, name=None))
        return
    if isinstance(rows, str | bytes | Mapping) or not isinstance(rows, Iterable):
        raise InputError(f"rows must be a list of mappings or a DataFrame, not a {type(rows).__name__}")
    headers: dict[tuple[str, ...], list[Column]] = {}
    for row in rows:
        try:
            if not hasattr(row, "keys"):
                raise InputError(f"a row must be a mapping of keys to values, not a {type(row).__name__}")
            entries = dict(row)
            if (names := tuple(map(str, entries))) not in headers:
                headers[names] = read_header(names)
            yield list(zip(headers[names], entries.values(), strict=True))
        except InputError as error:
            yield Row(settled=failed(str(error)))
