"""A contract as its keys state it. Times are years from now."""

from dataclasses import dataclass
from math import inf

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.schedule import Corridor
from bs_fenicsx.market.curve import Curve

OPTIONS = ("call", "put", "digital-call", "digital-put")
TOUCHES = ("one-touch", "no-touch")


@dataclass(frozen=True)
class Note:
    """An autocallable's terms. `initial` has an entry for each asset, and `call_levels` for each observation."""

    initial: tuple[float, ...]
    observation_times: tuple[float, ...]
    call_levels: tuple[float, ...]
    notional: float = 100.0
    coupon: float = 0.0
    coupon_level: float = 0.0
    memory: bool = False
    missed_coupons: int = 0
    protection_level: float = 0.0
    knocked_in: bool = False


@dataclass(frozen=True)
class Contract:
    """`payoff` is one of OPTIONS, which alone have a strike, or of TOUCHES, "autocall" or "formula".

    A barrier has an entry for each asset, 0 for none, or no entries at all. With no `monitoring_times` it is watched
    at every moment.
    """

    payoff: str
    strike: float
    maturity: float
    cash: float = 1.0
    underlying: str = "basket"
    weights: tuple[float, float] = (0.5, 0.5)
    exercise: str = "european"
    exercise_times: tuple[float, ...] = ()
    exercise_start: float = 0.0
    knock: str = "out"
    lower_barrier: tuple[float | Curve, ...] = ()
    upper_barrier: tuple[float | Curve, ...] = ()
    monitoring_times: tuple[float, ...] | None = None
    barrier_start: float = 0.0
    barrier_end: float = inf
    rebate: float = 0.0
    paid_at: str = "hit"
    average: str | None = None
    fixings: tuple[float, ...] = ()
    average_so_far: float = 0.0
    elapsed: float = 0.0
    past_fixings: int = 0
    formula: Formula | None = None
    note: Note | None = None

    @property
    def is_option(self) -> bool:
        return self.payoff in OPTIONS

    @property
    def digital(self) -> bool:
        return self.payoff.startswith("digital")

    @property
    def amount(self) -> float | None:
        """What it pays, where that need have nothing to do with the size of the spot."""
        if self.formula:
            return self.formula.size
        return self.note.notional if self.note else self.cash if self.digital or self.payoff in TOUCHES else None

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.payoff.endswith("call") else -1.0

    @property
    def in_the_money(self) -> tuple[float, float]:
        """The lowest and highest such price of the underlying."""
        return (self.strike, inf) if self.sign > 0 else (0.0, self.strike)

    @property
    def dates(self) -> list[float]:
        """Those that it names, in order. Maturity is the last."""
        named = (*self.exercise_times, *(self.monitoring_times or ()), self.exercise_start, self.barrier_start)
        observed = self.note.observation_times if self.note else ()
        return sorted({*named, *observed, min(self.barrier_end, self.maturity), self.maturity})

    @property
    def has_barrier(self) -> bool:
        return bool(self.lower_barrier or self.upper_barrier)

    @property
    def barrier_moves(self) -> bool:
        return any(isinstance(level, Curve) for level in self.lower_barrier + self.upper_barrier)

    def corridor(self, time: float = 0.0) -> Corridor:
        """Between its barriers, whether or not they are watched then."""
        none = (0.0,) * max(len(self.lower_barrier), len(self.upper_barrier), 1)
        lower, upper = (
            [float(level(1.0, time)) if isinstance(level, Curve) else level for level in side or none]
            for side in (self.lower_barrier, self.upper_barrier)
        )
        return Corridor(tuple(lower), tuple([level or inf for level in upper]))

    @property
    def is_always_watched(self) -> bool:
        """Whether any barriers stand still and are watched at every moment of its life."""
        throughout = self.monitoring_times is None and not self.barrier_start and self.barrier_end >= self.maturity
        return throughout and not self.barrier_moves

    @property
    def has_walls(self) -> bool:
        """Whether it is surely over outside its corridor."""
        return self.has_barrier and self.knock == "out" and self.is_always_watched

    @property
    def walls(self) -> tuple[float, float]:
        """The first asset's prices outside which it is surely over: 0 and infinity if there are none."""
        if not self.has_walls:
            return 0.0, inf
        lower, upper = self.corridor()
        return lower[0], upper[0]
