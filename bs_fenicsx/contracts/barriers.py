"""Barriers around any schedule: on dates, in a window, or moving."""

from itertools import pairwise

from bs_fenicsx.contracts.payoff import NOTHING, Linear
from bs_fenicsx.contracts.schedule import Portfolio, Rule, Schedule, Watch
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.market.breaks import breaks_of
from bs_fenicsx.market.curve import Curve


def with_barriers(plain: Schedule, contract: Contract) -> Portfolio:
    """A hit pays at once, or turns one schedule into another. A one-touch's cash is its rebate."""
    rebate = contract.cash if contract.payoff == "one-touch" else contract.rebate
    bond, nothing = (Schedule(plain.maturity, (each,)) for each in (Linear((rebate,)), NOTHING))
    if contract.knock == "out" and (contract.paid_at == "hit" or not rebate):
        return [(1.0, _hit(plain, Rule(bond.payoffs[0]), contract))]
    before, after = (plain, bond) if contract.knock == "out" else (bond, plain)
    if contract.monitoring_times is not None or plain.rules():
        return [(1.0, _hit(before.beside(after), Rule(NOTHING, then=1), contract))]
    # With no choice to make values add up, and the mesh can end at the barrier.
    parts = (1.0, after, False), (-1.0, after, True), (1.0, before, True)
    return [
        (weight, _hit(each, Rule(NOTHING), contract) if knocked else each)
        for weight, each, knocked in parts
        if each != nothing
    ] or [(1.0, nothing)]


def _hit(schedule: Schedule, rule: Rule, contract: Contract) -> Schedule:
    """On a date the barriers are looked at before the holder may exercise."""
    if contract.monitoring_times is None:
        return schedule._replace(watches=(*_watches(rule, contract), *schedule.watches))
    events, hit = dict(schedule.events), (rule._replace(corridor=contract.corridor()),)
    moves = contract.barrier_moves
    for time in contract.monitoring_times:
        here = (rule._replace(corridor=contract.corridor(time)),) if moves else hit
        events[time] = events.get(time, ()) + here
    return schedule._replace(events=events)


def _watches(rule: Rule, contract: Contract) -> list[Watch]:
    """One for each time in which the barriers are smooth."""
    start, end = contract.barrier_start, min(contract.barrier_end, contract.maturity)
    curves = [level for level in contract.lower_barrier + contract.upper_barrier if isinstance(level, Curve)]
    if not curves or start == end:
        return [Watch(start, end, rule._replace(corridor=contract.corridor(start)))]
    watches, apart = [], 1e-9 * contract.maturity
    breaks = [
        float(f"{time:.12g}") for time in breaks_of(curves, contract.maturity) if start + apart < time < end - apart
    ]
    for opens, closes in pairwise([start, *breaks, end]):
        seen = {contract.corridor(opens + part * (closes - opens)) for part in (1e-6, 0.21, 0.47, 0.78, 1 - 1e-6)}
        path = contract.corridor if len(seen) > 1 else None
        watch = Watch(opens, closes, rule._replace(corridor=seen.pop()), path)
        watches.append(watch._replace(rule=watch.at(opens)))
    return watches
