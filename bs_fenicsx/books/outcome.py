"""What becomes of one row of a book, and of the book as a whole."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bs_fenicsx.pricing.result import Result

#: With two assets each of these is a pair.
_FULL = ("vanna", "volga", "charm", "yield_rho")
FIGURES = (
    *("price", "error", "implied_vol", "delta", "gamma", "theta", "vega", "rho"),
    *("delta1", "delta2", "gamma11", "gamma12", "gamma22", "vega1", "vega2", "cega", "loss_chance"),
    *_FULL,
    *(name + asset for name in _FULL for asset in "12"),
)
_NAMES = frozenset(FIGURES)


@dataclass(frozen=True)
class Outcome(Result):
    """A row's `Result` and its `status`, with the `implied_vol` where it gave a market price and no vol of its own.

    `status` is "ok", "not-converged" (priced, but not within `tol`), "error" (not priced: `price` is NaN) or
    "skipped" (no option, but stock or cash).
    `message` says why. On a row that is "ok" it holds any doubt about the input.
    """

    status: str = "ok"
    implied_vol: float | None = None


def failed(message: str, status: str = "error") -> Outcome:
    return Outcome(price=math.nan, error=math.nan, converged=False, status=status, message=message)


NO_CONTRACT = failed("not a contract", "skipped")
HOLDING = failed("not an option, but stock, cash or the like", "skipped")


def figures(outcome: Outcome) -> dict[str, float]:
    """The numbers that an outcome has, under their names in `FIGURES`: pairs and matrices are spread out."""
    found = {name: value for name, value in vars(outcome).items() if value is not None and name in _NAMES}
    for name in ("delta", "vega", *_FULL):
        if isinstance(found.get(name), tuple):
            found[f"{name}1"], found[f"{name}2"] = found.pop(name)
    if isinstance(found.get("gamma"), tuple):
        (found["gamma11"], found["gamma12"]), (_, found["gamma22"]) = found.pop("gamma")
    return found


def totals(positions: Iterable[tuple[float, Outcome]]) -> dict[str, tuple[float, int]]:
    """For each figure, the sum of quantity times it, and how many rows had it. Errors add whatever their sign."""
    terms = defaultdict(list)
    for quantity, outcome in positions:
        for name, value in figures(outcome).items():
            if name not in ("implied_vol", "loss_chance") and math.isfinite(value):
                terms[name].append((abs(quantity) if name == "error" else quantity) * value)
    return {name: (math.fsum(terms[name]), len(terms[name])) for name in FIGURES if name in terms}


def earlier_results(headings: Sequence[str]) -> set[int]:
    """Where a priced book comes in again: the places of the results, whose `theta` and `implied_vol` are no input."""
    for start in range(len(headings)):
        if list(headings[start : start + 2]) == ["price", "error"]:
            end = next((place for place in range(start, len(headings)) if headings[place] not in FIGURES), start)
            if list(headings[end : end + 2]) == ["status", "message"]:
                return set(range(start, end + 2))
    return set()
