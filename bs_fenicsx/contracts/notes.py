"""Autocallable notes, on one asset or the worse of two."""

from dataclasses import replace
from math import inf

from bs_fenicsx.contracts.payoff import NOTHING, Linear, Underlying
from bs_fenicsx.contracts.schedule import Corridor, Portfolio, Rule, Schedule
from bs_fenicsx.contracts.terms import Contract, Note


def note_portfolio(contract: Contract, note: Note) -> Portfolio:
    """The states are the note, the note knocked in if a date can do that, and with memory one coupon that is owed.

    Coupons that are owed are paid together, so that one state serves for any number of them.
    """
    payoffs, events = _protection(contract, note, Linear((note.notional,)), knocked_in(note))
    alive, owed = range(len(payoffs)), len(payoffs)
    repaid, coupon = Linear((note.notional,)), Linear((note.coupon * note.notional,))
    earned, has_memory = _at_or_above(note.coupon_level, note), note.memory and note.coupon > 0
    owing = {}
    for time, level in zip(note.observation_times, note.call_levels, strict=True):
        rules = [_called(repaid, level, note, state) for state in alive if level < inf]
        owing[time] = (*[_called(NOTHING, level, note, 0)] * (level < inf), Rule(coupon, earned, inside=True))
        if has_memory:
            rules += [rule._replace(state=owed) for rule in owing[time]]
            rules += [Rule(NOTHING, state=state, then=owed, adds=True) for state in alive]
        elif note.coupon:
            rules += [Rule(coupon, earned, state=state, inside=True, adds=True) for state in alive]
        events[time] = (*events.get(time, ()), *rules)
    whole = Schedule(contract.maturity, payoffs + (NOTHING,) * has_memory, events)
    missed = [(float(note.missed_coupons), Schedule(contract.maturity, (NOTHING,), owing))]
    return [(1.0, whole), *missed * (has_memory and note.missed_coupons > 0)]


def calls(contract: Contract, note: Note) -> Schedule:
    """A state for each observation, which pays 1 at maturity if the note is called on it."""
    one, count = Linear((1.0,)), len(note.observation_times)
    events = {
        time: tuple(_called(one if state == index else NOTHING, level, note, state) for state in range(index, count))
        for index, (time, level) in enumerate(zip(note.observation_times, note.call_levels, strict=True))
        if level < inf
    }
    return Schedule(contract.maturity, (NOTHING,) * count, events)


def loss(contract: Contract, note: Note) -> Schedule:
    """Pays 1 if the note repays less than its notional."""
    below = knocked_in(replace(note, notional=1.0))._replace(cash=(1.0, 0.0), shares=(0.0, 0.0))
    payoffs, events = _protection(contract, note, NOTHING, below)
    for time, level in zip(note.observation_times, note.call_levels, strict=True):
        called = [_called(NOTHING, level, note, state) for state in range(len(payoffs)) if level < inf]
        events[time] = (*events.get(time, ()), *called)
    return Schedule(contract.maturity, payoffs, events)


def knocked_in(note: Note) -> Linear:
    """notional * min(performance, 1)."""
    if len(note.initial) == 1:
        return Linear((0.0, note.notional), (note.notional / note.initial[0], 0.0), note.initial)
    worse = Underlying("min", tuple(1 / each for each in note.initial))
    return Linear((0.0, note.notional), (note.notional, 0.0), (1.0,), worse)


def _protection(
    contract: Contract, note: Note, safe: Linear, unsafe: Linear
) -> tuple[tuple[Linear, ...], dict[float, tuple[Rule, ...]]]:
    """The states' payoffs, and the rules that knock it in."""
    if note.knocked_in or not note.protection_level:
        return (unsafe if note.knocked_in else safe,), {}
    above = _at_or_above(note.protection_level, note)
    if contract.monitoring_times is None:
        return (safe,), {contract.maturity: (Rule(unsafe, above),)}
    return (safe, unsafe), dict.fromkeys(contract.monitoring_times, (Rule(NOTHING, above, then=1),))


def _called(pays: Linear, level: float, note: Note, state: int) -> Rule:
    return Rule(pays, _at_or_above(level, note), state=state, inside=True)


def _at_or_above(level: float, note: Note) -> Corridor:
    return Corridor(tuple(level * each * (1 - 1e-14) for each in note.initial), (inf,) * len(note.initial))
