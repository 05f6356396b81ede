"""Pricing many contracts at once, one a row, shared out over ranks or processes."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from bs_fenicsx.books.columns import index_of
from bs_fenicsx.books.from_python import read_rows
from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.outcomes import Outcomes
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import Row, read_defaults
from bs_fenicsx.books.sharing import over_ranks
from bs_fenicsx.books.tasks import Task, plan
from bs_fenicsx.case.keywords import Keys, lists_keys
from bs_fenicsx.errors import InputError
from bs_fenicsx.parallel import together, world

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["Outcome", "price_book"]

_TWO_CONTRACTS = Row(settled=failed('the row has a call and a put: pick one by payoff="call" or payoff="put"'))


@lists_keys()
def price_book(
    rows: Iterable[Mapping[str, Any]] | Any, *, comm: "MPI.Intracomm | None" = None, **defaults: Unpack[Keys]
) -> Outcomes:
    """Price each row, and give one `Outcome` a row, in order. A bad row gets its message and stops nothing.

    `rows` are mappings of the keys of `price`; or columns, as in `{"strike": strikes, "vol": vols}`; or a pandas
    DataFrame, whose named index counts as columns. They are read as a book file is: a pair may also be two entries
    (`spot1`, `spot2`), None and NaN count as empty, and other entries such as a trade's id are passed over. A row
    with `market_price`, or a bid and an ask, and no vol is priced at its implied vol. `defaults` fill in what a row
    leaves empty. The list that comes back has `to_frame()`: a DataFrame with the index of `rows`.

    Every rank of `comm` (by default MPI.COMM_WORLD) passes the same rows and gets all the outcomes.
    Each row is solved on one rank.
    """
    comm = world() if comm is None else comm
    with together(comm):
        contracts = read_rows(rows, Choices(read_defaults(defaults), has_flags=False))
        labels = index_of(rows)
        book = [each[0] if len(each) == 1 else _TWO_CONTRACTS for each in contracts]
    if len(set(comm.allgather(len(book)))) > 1:
        raise InputError("rows must be the same on every rank: for a book of each rank's own, pass comm=MPI.COMM_SELF")
    outcomes: dict[int, Outcome] = {}

    def record(task: Task, priced: list[Outcome]) -> None:
        outcomes.update(zip(task.indices, priced, strict=True))

    over_ranks(book, plan(book) if comm.rank == 0 else [], record, comm)
    if comm.size > 1:
        outcomes = comm.bcast(outcomes)
    return Outcomes((row.settled or outcomes[index] for index, row in enumerate(book)), labels)
