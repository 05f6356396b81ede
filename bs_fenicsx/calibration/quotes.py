"""Quotes as columns."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.market.curve import Array


@dataclass(frozen=True)
class Quotes:
    """One entry a quote, with NaN for what is not known. `sign` is +1 for a call and -1 for a put.

    `row` is the quote's place in its source and `time` is in years. `premium` is the part of an American's price
    that early exercise makes. The vols are Black's, on the forward, for the prices less that.
    `dividend_gap` is the part of a vol that cash dividends make: the PDE has it, and a model's search does not.
    """

    row: Array
    time: Array
    strike: Array
    sign: Array
    american: NDArray[np.bool_]
    price: Array
    bid: Array
    ask: Array
    premium: Array
    dividend_gap: Array
    vol: Array
    bid_vol: Array
    ask_vol: Array

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Any) -> "Quotes":
        return Quotes(*(getattr(self, column.name)[which] for column in fields(self)))

    def by_expiry(self) -> dict[float, "Quotes"]:
        return {time: self[self.time == time] for time in np.unique(self.time).tolist()}


class Dropped(dict[str, list[int]]):
    """The rows that were left out, by the reason."""

    def add(self, reason: str, row: float) -> None:
        self.setdefault(reason, []).append(int(row))

    def lines(self) -> list[str]:
        return [f"{len(rows):,} {reason} ({_some(rows)})" for reason, rows in self.items()]


def _some(rows: list[int]) -> str:
    rows = sorted(set(rows))
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:3]))}{', ...' * (len(rows) > 3)}"
