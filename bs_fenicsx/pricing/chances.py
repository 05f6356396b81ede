"""The risk-neutral chances that a note is called on each date, and that it repays less than its notional."""

from dataclasses import replace
from operator import sub
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.contracts.notes import calls, loss
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.curve import Array, combined
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.driver import model_for
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.today import from_today
from bs_fenicsx.stepping.resolution import reach_for

#: Chances are refined until none changes by more than this.
_SETTLED = 1e-4
#: Work is by the dimension. It counts a factorization for each state and period, though they share one.
_MOST_LEVELS, _MOST_WORK = 8, {1: 4.0, 2: 40.0}


class Chances(NamedTuple):
    """Fields of a result, and words if they did not settle."""

    fields: dict[str, Any]
    doubt: str = ""


NO_CHANCES = Chances({})


def chances(case: Case, comm: MPI.Intracomm) -> Chances:
    """Each is a price with no discounting."""
    contract, note = case.contract, case.contract.note
    if note is None or case.numerics.greeks == "none":
        return NO_CHANCES
    with together(comm):
        market = plain_market(case.market, contract.maturity)
    yields = tuple(combined("dividend_yield", sub, each, market.rate) for each in market.dividend_yield)
    case = Case(
        contract, replace(market, rate=0.0, dividend_yield=yields), Numerics(10 * _SETTLED, solver=case.numerics.solver)
    )
    (called, change), (lost, other) = (_settled(each(contract, note), case, comm) for each in (calls, loss))
    change = max(change, other)
    doubt = f"the chances did not settle: they may be off by {change:.0e}" if change > _SETTLED else ""
    return Chances({"call_chances": tuple(called.tolist()), "loss_chance": float(lost[0])}, doubt)


def _settled(schedule: Schedule, case: Case, comm: MPI.Intracomm) -> tuple[Array, float]:
    """The value of each state, and the last change."""
    spots, tol = np.array([case.market.spot]), case.numerics.tol
    request = Request(spots.T.repeat(2, axis=1), reach_for(tol), tol)
    with together(comm):
        claim = from_today(schedule, case.market, request, model_for(case))
    found = np.full(1, np.inf)
    for level in range(_MOST_LEVELS):
        run = Run(case, request._replace(level=level), comm, claim=claim)
        with together(comm):
            before, found = found, np.array([quote.price[0] for quote in claim.read(run.solved, spots)])
        if (change := float(np.abs(found - before).max())) <= _SETTLED or (
            level and run.method.work > _MOST_WORK[case.market.dimension]
        ):
            break
    return found.clip(0.0, 1.0) + 0.0, change
