"""What a price call returns."""

from dataclasses import dataclass

type Pair = tuple[float, float]


@dataclass(frozen=True)
class Result:
    """A price, its estimated absolute error, and its Greeks (None where not asked for).

    With two assets `delta` and `vega` are pairs and `gamma` is a 2x2 matrix. Greeks are plain derivatives:
    `theta` per year of calendar time, `vega`, `rho` and `cega` per 1.00 of vol, rate and correlation.
    `message` says why, where `converged` is False.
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
