"""A column named like a term of a note, a barrier's watch or a model, such as `notional`, may be the user's own."""

from collections.abc import Mapping, Sequence

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.reading.words import choice
from bs_fenicsx.case.headings import Column, folded, squeezed
from bs_fenicsx.case.keys import HESTON, MODEL_KEYS, NOTE_KEYS

OF_NOTES = frozenset(key.name for key in NOTE_KEYS)
OF_BARRIERS = frozenset(("monitoring_times", "barrier_start", "barrier_end", "paid_at"))
TERMS = OF_NOTES | OF_BARRIERS | {"exercise_start"}
MODEL_TERMS = frozenset(key.name for key in MODEL_KEYS)
_MODELS = dict.fromkeys(("blackscholes", "bs", "merton"), "black-scholes") | dict.fromkeys(
    ("heston", "bates"), "heston"
)


def model_in(cell: object) -> str | None:
    """Jumps have keys of their own, so Merton's and Bates's models are the two that they add to."""
    return _MODELS.get(squeezed(folded(cell))) if isinstance(cell, str) else None


def is_note(payoff: object) -> bool:
    return isinstance(payoff, str) and choice("payoff", payoff.strip()) == "autocall"


def idle_terms(columns: Sequence[Column], lines: Sequence[Sequence[object]], choices: Choices) -> set[str]:
    """Those of TERMS and of Heston's keys that no row can have a use for."""
    offers: list[Mapping[str, object]] = [choices.defaults, *choices.markets.values()]
    given = {column.key for column in columns}.union(*offers)

    def words(key: str) -> list[object]:
        places = [place for place, column in enumerate(columns) if column.key == key]
        texts = {cell for place in places for cells in lines if isinstance(cell := cells[place], str)}
        return [*texts, *(each.get(key) for each in offers)]

    used = set() if given.isdisjoint(("lower_barrier", "upper_barrier")) else set(OF_BARRIERS)
    if any(map(is_note, words("payoff"))):
        used |= {*OF_NOTES, "monitoring_times"}
    if len(given.intersection(HESTON)) > 1 or "heston" in map(model_in, words("model")):
        used |= {"model", *HESTON}
    if "jump_intensity" in given:
        used.add("model")
    return {*TERMS, "model", *HESTON} - used - ({"exercise_start"} if "exercise" in given else set())
