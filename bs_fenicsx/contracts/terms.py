"""A contract as its keys state it. Times are years from now."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contract:
    payoff: str
    strike: float
    maturity: float
    cash: float = 1.0
    underlying: str = "basket"
    weights: tuple[float, float] = (0.5, 0.5)
    exercise: str = "european"
    exercise_times: tuple[float, ...] = ()
    knock: str = "out"
    lower_barrier: float | None = None
    upper_barrier: float | None = None
    rebate: float = 0.0
    average: str | None = None
    fixings: tuple[float, ...] = ()
    average_so_far: float = 0.0
    elapsed: float = 0.0
    past_fixings: int = 0

    @property
    def digital(self) -> bool:
        return self.payoff.startswith("digital")

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.payoff.endswith("call") else -1.0

    @property
    def in_the_money(self) -> tuple[float, float]:
        """The lowest and highest such price of the underlying."""
        return (self.strike, float("inf")) if self.sign > 0 else (0.0, self.strike)

    @property
    def has_barrier(self) -> bool:
        return self.lower_barrier is not None or self.upper_barrier is not None
