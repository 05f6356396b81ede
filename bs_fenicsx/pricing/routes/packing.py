"""A one-dimensional chain of periods as the structures of compiled/interface.h."""

from collections.abc import Callable
from math import exp, inf, isclose, log
from typing import Any

import numpy as np

from bs_fenicsx.compiled.library import library
from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.contracts.schedule import Corridor
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Chain, Closing, Frame, Period
from bs_fenicsx.models.one_asset.motion import FLOOR, LogFrame


class Packed:
    """What does not change with the level. In a log frame x is the log price; in any other, the coordinate."""

    def __init__(self, chain: Chain) -> None:
        module = library()
        self._ffi, self._lib = module.ffi, module.lib
        self.periods, self.states, self.maturity = chain.periods[::-1], chain.states, chain.periods[-1].closes
        frame = self.periods[0].frame
        self._log = LogFrame(frame.reference, frame.power) if isinstance(frame, LogFrame) else None
        self.frame: Frame = self._log or frame
        self.sampled: list[Payoff] = []
        self.choices = 0
        #: Runs of periods that take the same steps: the first of each, and their number.
        self.alike: list[tuple[Period, int]] = []
        self._assembled: tuple[object, int, float] = None, 0, 0.0
        self._kept: list[object] = []
        self._known: dict[int, Any] = {}
        periods = self._new("Period[]", list(map(self._period, self.periods)))
        self.chain = self._new("Chain *", (len(periods), chain.states, self._log.power if self._log else 0.0, periods))

    def in_prices(self, trace: Array) -> Array:
        rows = trace.copy()
        if self._log is not None:  # only an open end is so far out
            rows[:, 1:] = self._log.reference * np.exp(np.where(trace[:, 1:] > 600, inf, trace[:, 1:]))
        return rows

    def _new(self, kind: str, content: object) -> Any:
        self._kept.append(made := self._ffi.new(kind, content))
        return made

    def _once(self, thing: object, pack: Callable[[Any], Any]) -> Any:
        if id(thing) not in self._known:
            self._known[id(thing)] = pack(thing)
        return self._known[id(thing)]

    def _period(self, period: Period) -> tuple[object, ...]:
        opens, closes, frame, box, given, closing, _, steady, walls, obstacles, _, link, *_ = period
        lib, null, length = self._lib, self._ffi.NULL, closes - opens
        kind, rates, discount = lib.STEADY if steady else lib.VARYING, (0.0, 0.0, 0.0), 1.0
        if not callable(given):
            kind, rates = lib.CONSTANT, (given[0] * length, given[1] * length, given[2] * length)  # type: ignore[assignment]
            if not (walls or obstacles):  # it commutes with the rest, and is exact this way
                rates, discount = (rates[0], rates[1], 0.0), exp(-rates[2])
        first, count = self.alike[-1] if self.alike else (period, 0)
        if count and _are_alike(period, first):
            self.alike[-1] = first, count + 1
        else:
            self.alike.append((period, 1))
        if (
            kind == lib.STEADY
            and self._assembled[:2] == (given, box)
            and isclose(length, self._assembled[2], rel_tol=1e-11)
        ):
            kind = lib.AS_BEFORE
        else:
            self._assembled = given, box, length
        operations, choices = self._once(closing, self._operations)
        self.choices += choices
        shifts = (frame.shift(opens), frame.shift(closes)) if self._log else (0.0, 0.0)  # type: ignore[attr-defined]
        ends = self._once(walls, lambda _: self._walls(period)) if walls else (null, null)
        floors = self._once(obstacles, self._obstacles) if obstacles else null
        linked = self._new("double[]", self._ends(link.corridor.narrowed(1e-9))) if link and link.corridor else null
        return opens, closes, *shifts, box, kind, *rates, discount, len(closing), operations, *ends, floors, linked

    def _ends(self, corridor: Corridor) -> tuple[float, float]:
        (lower,), (upper,) = corridor
        return self._place(lower) if lower else -inf, self._place(upper)

    def _operations(self, closing: Closing) -> tuple[Any, int]:
        lib, operations = self._lib, []
        for step in closing:
            if isinstance(step, Dividend):
                assert self._log is not None, "dividends need a frame in log price"
                no_data = 0, self._ffi.NULL, 0
                operations.append(
                    (lib.REMAP, 0, -1, 0, FLOOR, inf, no_data, step.kept, step.cash / self._log.reference)
                )
                continue
            where = (1, -inf, inf) if step.corridor is None else (step.inside, *self._ends(step.corridor))
            source = -1 if step.then is None else step.then
            kind = lib.RAISE if step.choice else lib.SET
            operations.append((kind, step.state, source, *where, self._once(step.pays, self._data), step.adds, 0.0))
        return self._new("Operation[]", operations), sum(each[0] == lib.RAISE for each in operations)

    def _place(self, price: float) -> float:
        if self._log is not None:
            return log(price / self._log.reference) if price > 0 else -inf
        return float(self.frame.points(np.array([[price]]), 0.0)[0, 0])

    def _data(self, payoff: Payoff) -> tuple[int, Any, int]:
        edges = [-inf, *map(self._place, payoff.levels)]
        if self._log is not None and isinstance(payoff, Linear):
            scale = self._log.reference * payoff.underlying.weights[0]
            pieces = [
                each
                for edge, cash, shares in zip(edges, payoff.cash, payoff.shares, strict=True)
                for each in (edge, cash, shares * scale)
            ]
            return len(edges), self._new("double[]", pieces), 0
        self.sampled.append(payoff)
        return (
            len(edges),
            self._new("double[]", [each for edge in edges for each in (edge, 0.0, 0.0)]),
            len(self.sampled),
        )

    def _obstacles(self, obstacles: dict[int, Payoff]) -> Any:
        none = 0, self._ffi.NULL, 0
        return self._new(
            "Data[]", [self._data(obstacles[state]) if state in obstacles else none for state in range(self.states)]
        )

    def _walls(self, period: Period) -> list[Any]:
        assert period.walls is not None
        prices = np.array([period.walls.levels])
        values = (np.array(period.walls.values(prices, self.states)) / self.frame.unit(prices)).T.tolist()
        ends = dict(zip(period.walls.sides, values, strict=True))
        return [self._new("double[]", ends[0, end]) if (0, end) in ends else self._ffi.NULL for end in (0, 1)]


def _are_alike(period: Period, other: Period) -> bool:
    """Whether they have one mesh and kind of problem, and one pace but for round-off."""
    pace, other_pace = period.pace, other.pace
    if (period.box, period.steady, period.obstacles, pace[2:]) != (
        other.box,
        other.steady,
        other.obstacles,
        other_pace[2:],
    ):
        return False
    return isclose(pace.share, other_pace.share) and isclose(pace.peclet, other_pace.peclet)
