"""How a key is declared. Flags, book columns and the checks on a value all follow from the declaration."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bs_fenicsx.case.limits import MAX_AMOUNT
from bs_fenicsx.errors import InputError

type Kind = Literal[
    "number",
    "integer",
    "choice",
    "payoff",  # a choice, or a formula or a function of the prices
    "flag",
    "date",
    "coefficient",  # a number, a formula or a function of (S, t)
    "numbers",  # one or more
    "time",  # years from now, or a date
    "times",  # a list of those, or one of FREQUENCIES
    "schedule",  # a list of (time, amount)
    "table",  # rows of a time and numbers, as many as one of `widths` in all
    "dates",  # a list of dates
    "options",  # a mapping of text to text
]
#: The keys that were given, each read by its declaration.
type Values = Mapping[str, Any]

#: How many times a year.
FREQUENCIES = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}


@dataclass(frozen=True)
class Key:
    """One word of the vocabulary.

    `pair` keys take a value for each asset, and `percent` keys read "20%" as 0.2.
    `low` and `high` bound a number, a constant coefficient or the amounts of a schedule; both are allowed.
    `positive` leaves 0 out. Above `usual` a number is allowed, but was probably meant in percent.
    """

    name: str
    kind: Kind
    help: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    pair: bool = False
    percent: bool = False
    low: float = -MAX_AMOUNT
    high: float = MAX_AMOUNT
    positive: bool = False
    usual: float = float("inf")
    widths: tuple[int, ...] = (2,)

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def refuse(self, rule: str, value: object) -> InputError:
        """The error for a value that breaks a rule such as "must be a number"."""
        return InputError(f"{self.name} {rule}, not {shown(value)}")


class ManyValuesError(InputError):
    """An array, where one contract has one value. Its arguments are the broken rule and the key's name."""

    @property
    def rule(self) -> str:
        return str(self.args[0])

    @property
    def column(self) -> str:
        """The key's heading in a book."""
        return "market_price" if self.args[1] == "price" else str(self.args[1])

    def __str__(self) -> str:
        return f'{self.rule}; for many contracts, use price_book({{"{self.column}": values}}, ...)'


def required(missing: Sequence[str], purpose: str = "") -> str:
    """The message for keys that are not given."""
    return f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} required{purpose and f' for {purpose}'}"


_BRIEF = reprlib.Repr(maxlevel=2, maxstring=60, maxother=60)


def shown(value: object) -> str:
    """A value as a message shows it: short and on one line."""
    if isinstance(value, float):
        return f"{value:.12g}"
    try:
        return " ".join(_BRIEF.repr(value).split())
    except ValueError:  # Python declines to print an integer of thousands of digits
        return "a huge number"
