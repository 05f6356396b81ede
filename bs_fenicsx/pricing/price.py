"""From a case to its result."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.conventions import fit_error
from bs_fenicsx.pricing.chances import NO_CHANCES, Chances, chances
from bs_fenicsx.pricing.estimate import is_notable
from bs_fenicsx.pricing.extent import solvable_extent
from bs_fenicsx.pricing.greeks import settled_greeks
from bs_fenicsx.pricing.refinement import Refined, refine
from bs_fenicsx.pricing.result import Progress, Result
from bs_fenicsx.pricing.solving import solving

#: Fewer spots than this are priced sooner one by one.
_WORTH_SHARING = 3


def price_case(case: Case, comm: MPI.Intracomm | None = None, progress: Progress | None = None) -> Result:
    return _price(case, np.array([case.market.spot]), comm, progress)[0]


def price_spots(case: Case, spots: Sequence[float], comm: MPI.Intracomm | None = None) -> list[Result]:
    """A one-asset case at several spots, each to the tolerance. Those near each other share a solve."""

    def at(spot: float) -> Case:
        return replace(case, market=replace(case.market, spot=(spot,)))

    results: dict[float, Result] = {}
    waiting = sorted(
        {spot for spot in spots if spot > 0} if not (case.numerics.is_chosen or case.contract.note) else ()
    )
    while waiting:
        lowest = at(waiting[0])
        wanted = waiting[0] * np.exp([[0.0, min(8 * lowest.deviations[0], 3.0)]])
        highest = solvable_extent(lowest, wanted)[0, 1]
        near = [spot for spot in waiting if spot <= highest] or waiting[:1]
        waiting = waiting[len(near) :]
        if len(near) >= _WORTH_SHARING:
            shared = _price(at(near[len(near) // 2]), np.array(near)[:, None], comm, None)
            results.update((spot, result) for spot, result in zip(near, shared, strict=True) if not result.message)
    return [results.get(spot) or price_case(at(spot), comm) for spot in spots]


def _price(case: Case, spots: Array, comm: MPI.Intracomm | None, progress: Progress | None) -> list[Result]:
    start = perf_counter()
    with solving(case, comm) as ranks:
        extent = np.array([(min(each), max(each)) for each in spots.T.tolist()])
        refined = refine(case, spots, extent, ranks, progress)
        more = settled_greeks(refined.run, spots, progress)
        greeks = more(spots)
        odds = chances(case, ranks)
    seconds = agreed_seconds((perf_counter() - start) / len(spots), comm)
    return [result_at(index, case, refined, greeks, seconds, odds, more.doubt) for index in range(len(spots))]


def agreed_seconds(seconds: float, comm: MPI.Intracomm | None) -> float:
    """Rank 0's time, so that all have the same result."""
    comm = MPI.COMM_WORLD if comm is None else comm
    return comm.bcast(seconds) if comm.size > 1 else seconds


def result_at(
    index: int,
    case: Case,
    refined: Refined,
    more: dict[str, Array],
    seconds: float,
    odds: Chances = NO_CHANCES,
    unsettled: str = "",
) -> Result:
    (error, allowed, doubt, _), assets = refined.figures[index], case.assets
    price, *greeks = (refined.quote.table[:, index] + 0.0).tolist()
    figures = {name: _nested(each[index].tolist()) for name, each in more.items() if not np.isnan(each[index]).any()}
    message = ""
    if case.contract.formula and case.contract.formula.doubt:
        message, allowed = f"tol {case.numerics.tol:g} is not assured, as {case.contract.formula.doubt}", -1.0
    elif error > allowed:
        message = f"tol {case.numerics.tol:g} was not reached, as {refined.reason}: "
        message += f"the error is about {error:.1e}, not {allowed:.1e}"
    elif not price > 0 and not (case.contract.formula and case.contract.formula.least < 0):
        price = 0.0  # it cannot be worth less than nothing, so that is within its error of 0
    if case.numerics.greeks != "none":
        figures.update(delta=_nested(greeks[:assets]), gamma=_nested(greeks[assets:-1]), theta=greeks[-1])
        if not message and is_notable(doubt, case.numerics.tol):
            message = f"the price is within tol, but its Greeks did not settle: they may be off by {doubt:.0%}"
    missed, misfit = fit_error(case.market)
    method = refined.run.method
    return Result(
        price,
        error,
        error <= allowed,
        dofs=method.dofs,
        steps=method.steps,
        seconds=seconds,
        message=message or misfit or odds.doubt or unsettled,
        fit_error=missed,
        **figures,
        **odds.fields,
    )


def _nested(values: list[float]) -> Any:
    """A float, a pair, or a pair of pairs."""
    return (
        values[0] + 0.0
        if len(values) == 1
        else (_nested(values[: len(values) // 2]), _nested(values[len(values) // 2 :]))
    )
