"""What a price call returns."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import batched

#: Is told what is being done, and the part of it that is.
type Progress = Callable[[str, float], None]
type Pair = tuple[float, float]

_GREEK_UNITS = {
    "delta": "per 1.00 of spot",
    "gamma": "delta per 1.00 of spot",
    "theta": "per year",
    "vega": "per 1.00 of vol",
    "rho": "per 1.00 of rate",
    "cega": "per 1.00 of correlation",
    "vanna": "delta per 1.00 of vol",
    "volga": "vega per 1.00 of vol",
    "charm": "delta per year",
    "yield_rho": "per 1.00 of yield",
}


@dataclass(frozen=True)
class Result:
    """A price, its estimated absolute error, and its Greeks (None where not asked for).

    With two assets `delta` and `vega` are pairs and `gamma` is a 2x2 matrix. Greeks are plain derivatives:
    `theta` per year of calendar time, `vega`, `rho` and `cega` per 1.00 of vol, rate and correlation.
    `vanna` and `volga` are delta and vega by vol, `charm` is delta by calendar time, and `yield_rho` the price by the
    yield. With two assets these are pairs too: each asset's own delta, vol and yield.
    `message` says why, where `converged` is False.
    Under a surface of `implied_vols`, `fit_error` is the most by which the local vol misses a quote, in vol.
    A note has the risk-neutral `call_chances` on each observation, and the `loss_chance` of repaying less than in full.
    """

    price: float
    error: float
    converged: bool
    delta: float | Pair | None = None
    gamma: float | tuple[Pair, Pair] | None = None
    theta: float | None = None
    vega: float | Pair | None = None
    rho: float | None = None
    cega: float | None = None
    dofs: int = 0
    steps: int = 0
    seconds: float = 0.0
    message: str = ""
    fit_error: float | None = field(default=None, kw_only=True)
    call_chances: tuple[float, ...] | None = field(default=None, kw_only=True)
    loss_chance: float | None = field(default=None, kw_only=True)
    vanna: float | Pair | None = field(default=None, kw_only=True)
    volga: float | Pair | None = field(default=None, kw_only=True)
    charm: float | Pair | None = field(default=None, kw_only=True)
    yield_rho: float | Pair | None = field(default=None, kw_only=True)

    def _rows(self) -> list[tuple[str, str, str]]:
        """Name, value and note of each line of the result's table. A matrix has a line break between its rows."""
        rows = [
            ("price", f"{self.price:.{_digits(self.price, self.error)}g}", ""),
            ("error", f"{self.error:.1e}", "estimated, absolute"),
            ("converged", "yes" if self.converged else "no", ""),
        ]
        if self.fit_error is not None:
            rows.append(("fit_error", f"{self.fit_error:.1e}", "largest, in implied vol"))
        greeks = ((name, getattr(self, name), unit) for name, unit in _GREEK_UNITS.items())
        rows += [(name, _written(value), unit) for name, value, unit in greeks if value is not None]
        if self.call_chances is not None:
            lines = (" ".join(f"{each:.4f}" for each in four) for four in batched(self.call_chances, 4))
            rows.append(("call_chances", "\n".join(lines), "risk-neutral, on each observation"))
            rows.append(("loss_chance", f"{self.loss_chance:.4f}", "risk-neutral"))
        return [*rows, ("dofs", f"{self.dofs:,}", "unknowns"), ("seconds", f"{self.seconds:.3g}", "")]

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        rows = self._rows() + ([("message", "", self.message)] if self.message else [])
        line = "<tr><th>{}</th><td style='white-space: pre'>{}</td><td style='text-align: left'>{}</td></tr>"
        return "<table>" + "".join(line.format(*map(html.escape, row)) for row in rows) + "</table>"


def _digits(price: float, error: float) -> int:
    """Significant digits: down to the first that the error leaves in doubt, and at least 7."""
    ratio = abs(price) / error if error > 0 else math.inf
    return math.ceil(math.log10(min(ratio, 1e13))) + 1 if ratio > 1e6 else 7


def _written(value: float | Pair | tuple[Pair, Pair]) -> str:
    if not isinstance(value, tuple):
        return f"{value + 0.0:.6g}"  # adding 0 turns -0 into 0
    if isinstance(value[0], tuple):
        return "\n".join(map(_written, value))
    return " ".join(f"{_written(each):>12}" for each in value)
