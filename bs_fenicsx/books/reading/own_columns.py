"""A column named like a term of a note or a barrier's watch, such as `notional`, may be the user's own."""

from collections.abc import Mapping, Sequence

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.words import choice
from bs_fenicsx.case.headings import Column
from bs_fenicsx.case.keys import NOTE_KEYS

OF_NOTES = frozenset(key.name for key in NOTE_KEYS)
OF_BARRIERS = frozenset(("monitoring_times", "barrier_start", "barrier_end", "paid_at"))
TERMS = OF_NOTES | OF_BARRIERS | {"exercise_start"}


def is_note(payoff: object) -> bool:
    return isinstance(payoff, str) and choice("payoff", payoff.strip()) == "autocall"


def idle_terms(columns: Sequence[Column], lines: Sequence[Sequence[object]], choices: Choices) -> set[str]:
    """Those of TERMS that no row can have a use for."""
    offers: list[Mapping[str, object]] = [choices.defaults, *choices.markets.values()]
    given = {column.key for column in columns}.union(*offers)
    payoffs = {
        cell
        for place, column in enumerate(columns)
        if column.key == "payoff"
        for cells in lines
        if isinstance(cell := cells[place], str)
    }
    used = set() if given.isdisjoint(("lower_barrier", "upper_barrier")) else set(OF_BARRIERS)
    if any(map(is_note, [*payoffs, *(each.get("payoff") for each in offers)])):
        used |= {*OF_NOTES, "monitoring_times"}
    return set(TERMS) - used - ({"exercise_start"} if "exercise" in given else set())
