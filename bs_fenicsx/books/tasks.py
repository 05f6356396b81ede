"""Cutting a book into tasks for one core each, and doing one task."""

import random
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import batched
from typing import Any

from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.rows import Row, case_of, has_two_assets
from bs_fenicsx.case.case import Case
from bs_fenicsx.case.merge import says
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.contracts.terms import OPTIONS, TOUCHES
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.implied.inversion import invert
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.stack import require_dolfinx

TASK_SECONDS = 0.05  # cheap rows travel together, up to about this much work
LONG_SECONDS = 0.4
MAX_SPOTS = 32  # in one group: a long ladder must still spread over the cores

_CURVES = ("vol", "rate", "dividend_yield")
_DATED = frozenset(("average", "dividends", "proportional_dividends", "zero_rates", "discount_factors", "forwards"))
_BY_SPOT = frozenset(("forwards", "implied_vols"))  # what these mean depends on the spot
_SHARING = (*OPTIONS, *TOUCHES)  # a note's levels and chances go by its spot, and a formula is searched around it
_SOLVES = {"all": 3, "full": 10}  # as a multiple of a price's
_VOLS_APART = 0.01  # a vendor's vol and ours differ by less where they mean the same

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
    groups: list[Group] = []
    total = 0.0
    for seconds, group in sorted(costed, key=lambda each: -each[0]):
        if groups and total + seconds > TASK_SECONDS:
            tasks.append(Task(tuple(groups), total))
            groups, total = [], 0.0
        groups.append(group)
        total += seconds
    if groups:
        tasks.append(Task(tuple(groups), total))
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
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}  # one copy of each list of keys
    for index, row in enumerate(book):
        if row.settled or index in known:
            continue
        is_alone = row.market_price is not None or row.keys.get("payoff") not in _SHARING
        if isinstance(row.keys.get("spot"), float) and not is_alone and _BY_SPOT.isdisjoint(row.keys):
            names = tuple(sorted(row.keys))
            rest = [_identity(row.keys[name]) for name in names if name != "spot"]
            ladders[spellings.setdefault(names, names), *rest].append(index)
        else:
            yield (index,)
    for ladder in ladders.values():
        yield from batched(sorted(ladder, key=lambda index: book[index].keys["spot"]), MAX_SPOTS)


def _identity(value: object) -> object:
    """Equal for equal values. Arrays and tables print in part only, so such things go by which object they are."""
    if type(value) is float or type(value) is str:
        return value
    return (repr(value),) if isinstance(value, int | list | tuple | dict | date) else id(value)


def _seconds(row: Row) -> float:
    """Typical times by family. They only order the work and scale the progress bar, so rough will do."""
    keys = row.keys
    early = str(keys.get("exercise", "european")).lower() != "european"
    formula = any(callable(each) or (isinstance(each, str) and not is_number(each)) for each in map(keys.get, _CURVES))
    dated = not _DATED.isdisjoint(keys)
    watched = "monitoring_times" in keys or "observation_times" in keys
    formula = formula or "implied_vols" in keys or "local_vols" in keys
    one_asset = 0.02 if formula or watched else 0.002 if early else 0.001 if dated else 0.0003
    two_assets = 3.0 if early or watched else 0.5 if formula or dated else 0.04
    is_searched = row.market_price is not None and (early or "dividends" in keys)
    solves = max(_SOLVES.get(str(keys.get("greeks")), 1), 5 * is_searched)
    if "mean_reversion" in keys:  # Heston's model has two dimensions too
        return (5 if row.market_price is not None else solves) * two_assets
    return solves * (two_assets if has_two_assets(keys) else one_asset * (30 if "jump_intensity" in keys else 1))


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
        if says(row.keys, "vol"):
            result = price_case(case, MPI.COMM_SELF, progress)
            vol, doubt = _beside_own_vol(case, row.market_price, "vol" in row.keys, progress)
            note, *others = doubts
            # The market price is a better check of a high vol than the question whether percent was meant.
            return _outcome(result, [doubt, note, *(each for each in others if not each.startswith("vol "))], vol)
        found = invert(case, row.market_price, MPI.COMM_SELF, progress, name="market_price")
        return _outcome(found.result, [found.doubt, *doubts], found.vol)
    except (InputError, SolverError) as error:
        # A note of something that was passed over may be the reason why a key is missing.
        return failed(f"{error}; {row.note}" if row.note and " required" in str(error) else str(error))
    except Exception as error:  # a fault of ours on one row must not cost the user all the others
        return failed(f"internal error, {type(error).__name__}: {error}")


def _beside_own_vol(
    case: Case, market_price: float, is_vendors: bool, progress: Callable[[str, float], None]
) -> tuple[float | None, str]:
    """The implied vol of a row that is priced at a vendor's vol or a table, and what there is to say of the two."""
    from mpi4py import MPI

    vol, bare = case.market.vol[0], replace(case, numerics=replace(case.numerics, greeks="none"))
    try:
        found = invert(bare, market_price, MPI.COMM_SELF, progress, name="market_price")
    except (InputError, SolverError) as error:
        return None, f"{error}; the row is priced at the {"vendor's vol" if is_vendors else 'table of vols'}"
    if found.doubt or found.result.message:
        return found.vol, found.doubt or found.result.message
    is_apart = is_vendors and isinstance(vol, float) and abs(vol - found.vol) > _VOLS_APART
    return found.vol, "vol is the vendor's, and is more than a point from implied_vol" if is_apart else ""


def _outcome(result: Result, notes: list[str], implied_vol: float | None = None) -> Outcome:
    fields: dict[str, Any] = vars(result) | {"message": "; ".join(filter(None, (result.message, *notes)))}
    return Outcome(**fields, status="ok" if result.converged else "not-converged", implied_vol=implied_vol)
