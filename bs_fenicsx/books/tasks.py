"""Cutting a book into tasks for one core each, and doing one task."""

import random
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import batched

from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.rows import Row, case_of, has_two_assets
from bs_fenicsx.case.scalars import is_number
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.implied.inversion import invert
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.stack import require_dolfinx

TASK_SECONDS = 0.05  # cheap rows travel together, up to about this much work
LONG_SECONDS = 0.4
MAX_SPOTS = 32  # in one group: a long ladder must still spread over the cores

_CURVES = ("vol", "rate", "dividend_yield")

type Group = tuple[int, ...]


@dataclass(frozen=True)
class Task:
    """Groups of rows, by index. The rows of a group differ only in spot. `seconds` is a rough guess."""

    groups: tuple[Group, ...]
    seconds: float

    @property
    def indices(self) -> list[int]:
        return [index for group in self.groups for index in group]

    def rows_of(self, book: Sequence[Row]) -> list[list[Row]]:
        return [[book[index] for index in group] for group in self.groups]


def plan(book: Sequence[Row], known: Container[int] = ()) -> list[Task]:
    """Tasks for the rows with no outcome yet.

    The long ones come first, so that the short ones even out the finish. Those are shuffled, so that the pace so far
    is a fair guide to the time left.
    """
    costed = [(len(group) * _seconds(book[group[0]]), group) for group in _groups(book, known)]
    tasks: list[Task] = []
    for seconds, group in sorted(costed, key=lambda each: -each[0]):
        if tasks and tasks[-1].seconds + seconds <= TASK_SECONDS:
            tasks[-1] = Task((*tasks[-1].groups, group), tasks[-1].seconds + seconds)
        else:
            tasks.append(Task((group,), seconds))
    short = [task for task in tasks if task.seconds < LONG_SECONDS]
    return tasks[: len(tasks) - len(short)] + random.Random(0).sample(short, len(short))


def price_groups(groups: list[list[Row]], heartbeat: Callable[[], None] = lambda: None) -> list[Outcome]:
    """An outcome for each row, on this rank alone. `heartbeat` is called often meanwhile."""
    require_dolfinx()
    outcomes = []
    for rows in groups:
        shared = _price_together(rows) if len(rows) > 1 else None
        outcomes += shared or [_price_alone(row, heartbeat) for row in rows]
        heartbeat()
    return outcomes


def _groups(book: Sequence[Row], known: Container[int]) -> Iterator[Group]:
    ladders = defaultdict(list)
    for index, row in enumerate(book):
        if row.settled or index in known:
            continue
        if isinstance(row.keys.get("spot"), float) and row.market_price is None:
            rest = [(key, id(value) if callable(value) else value) for key, value in row.keys.items() if key != "spot"]
            ladders[repr(sorted(rest))].append(index)
        else:
            yield (index,)
    for ladder in ladders.values():
        yield from batched(sorted(ladder, key=lambda index: book[index].keys["spot"]), MAX_SPOTS)


def _seconds(row: Row) -> float:
    """Typical times by family. They only order the work and scale the progress bar, so rough will do."""
    keys = row.keys
    early = str(keys.get("exercise", "european")).lower() != "european"
    formula = any(callable(each) or (isinstance(each, str) and not is_number(each)) for each in map(keys.get, _CURVES))
    stepped = formula or any(key in keys for key in ("average", "dividends", "proportional_dividends"))
    one_asset, two_assets = (0.1, 3.0) if early else (0.025, 0.5) if stepped else (0.004, 0.04)
    solves = 5 if row.market_price is not None else 3 if keys.get("greeks") == "all" else 1
    return solves * (two_assets if has_two_assets(keys) else one_asset)


def _price_together(rows: list[Row]) -> list[Outcome] | None:
    """None if anything fails: then each row is priced alone, and the fault stays with its own row."""
    from mpi4py import MPI

    from bs_fenicsx.pricing.price import price_spots

    with suppress(Exception):
        cases, doubts = zip(*map(case_of, rows), strict=True)
        results = price_spots(cases[0], [case.market.spot[0] for case in cases], MPI.COMM_SELF)
        return list(map(_outcome, results, doubts))
    return None


def _price_alone(row: Row, heartbeat: Callable[[], None]) -> Outcome:
    from mpi4py import MPI

    from bs_fenicsx.pricing.price import price_case

    def progress(_label: str, _fraction: float) -> None:
        heartbeat()

    try:
        case, doubts = case_of(row)
        if row.market_price is None:
            return _outcome(price_case(case, MPI.COMM_SELF, progress), doubts)
        found = invert(case, row.market_price, MPI.COMM_SELF, progress, name="market_price")
        return replace(_outcome(found.result, [found.doubt, *doubts]), implied_vol=found.vol)
    except (InputError, SolverError) as error:
        return failed(str(error))
    except Exception as error:  # a fault of ours on one row must not cost the user all the others
        return failed(f"internal error, {type(error).__name__}: {error}")


def _outcome(result: Result, notes: list[str]) -> Outcome:
    message = "; ".join(filter(None, (result.message, *notes)))
    return Outcome(**vars(replace(result, message=message)), status="ok" if result.converged else "not-converged")
