"""What becomes of one row of a book, and of the book as a whole."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from bs_fenicsx.pricing.result import Result

FIGURES = (
    *("price", "error", "implied_vol", "delta", "gamma", "theta", "vega", "rho"),
    *("delta1", "delta2", "gamma11", "gamma12", "gamma22", "vega1", "vega2", "cega"),
)


@dataclass(frozen=True)
class Outcome(Result):
    """A row's `Result` and its `status`, with the `implied_vol` where the row gave a market price and no vol.

    `status` is "ok", "not-converged" (priced, but not within `tol`) or "error" (not priced: `price` is NaN).
    `message` says why. On a row that is "ok" it holds any doubt about the input.
    """

    status: str = "ok"
    implied_vol: float | None = None


def failed(message: str) -> Outcome:
    return Outcome(price=math.nan, error=math.nan, converged=False, status="error", message=message)


def figures(outcome: Outcome) -> dict[str, float]:
    """The numbers that an outcome has, under their names in `FIGURES`: pairs and matrices are spread out."""
    found = {name: getattr(outcome, name, None) for name in FIGURES}
    for name in ("delta", "vega"):
        if isinstance(pair := found[name], tuple):
            found |= {name: None, f"{name}1": pair[0], f"{name}2": pair[1]}
    if isinstance(gamma := outcome.gamma, tuple):
        found |= {"gamma": None, "gamma11": gamma[0][0], "gamma12": gamma[0][1], "gamma22": gamma[1][1]}
    return {name: float(value) for name, value in found.items() if value is not None}


def totals(positions: Iterable[tuple[float, Outcome]]) -> dict[str, tuple[float, int]]:
    """For each figure, the sum of quantity times it, and how many rows had it. Errors add whatever their sign."""
    terms = defaultdict(list)
    for quantity, outcome in positions:
        for name, value in figures(outcome).items():
            if name != "implied_vol" and math.isfinite(value):
                terms[name].append((abs(quantity) if name == "error" else quantity) * value)
    return {name: (math.fsum(terms[name]), len(terms[name])) for name in FIGURES if name in terms}
