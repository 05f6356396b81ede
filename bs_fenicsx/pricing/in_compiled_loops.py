"""A one-dimensional chain of periods as the arrays that the compiled loops take, and their result as fields."""

import threading
from collections.abc import Callable
from functools import cache
from math import exp, inf, log
from typing import Any

import numpy as np

from bs_fenicsx.compiled.element import element_of
from bs_fenicsx.compiled.field import LineField
from bs_fenicsx.compiled.library import library
from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.fem.problem import Array, Axis, Contact, Field
from bs_fenicsx.fem.sampling import at_nodes
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Chain, Closing, Frame, Period, Solved
from bs_fenicsx.models.one_asset.motion import FLOOR, LogFrame
from bs_fenicsx.stepping.default_method import DefaultMethod

#: Seconds for each node of a solve: as such, more with an obstacle, and more where Python gives the coefficients.
_WORK, _OBSTACLE_WORK, _SAMPLING_WORK = 6e-9, 3e-8, 8e-8

_this_thread = threading.local()


def solve_compiled(
    chain: Chain, boxes: list[tuple[Axis, ...]], method: DefaultMethod, report: Callable[[float], None] | None
) -> Solved:
    module = _with_callbacks()
    ffi, lib, resolution = module.ffi, module.lib, method.resolution
    packed = chain.packed = chain.packed if isinstance(chain.packed, _Packed) else _Packed(chain)
    meshes, sizes, lines = [], [], []
    for box in boxes:
        degree, density = resolution.in_space(box[0].rough)
        lines.append(vertices := method.vertices(box, density)[0])
        meshes.append((element_of(degree), len(vertices) - 1, ffi.from_buffer("double[]", vertices)))
        sizes.append((len(vertices) - 1) * degree + 1)
    schemes, all_steps, work, rows = [], 0, 0.0, packed.choices
    for period, count in packed.alike:
        scheme, steps = resolution.in_time(period.pace, bool(period.obstacles), period.pace.mild)
        tableau = scheme.tableau(steps, period.pace)
        if tableau.packed is None:
            listed = ffi.from_buffer("Solve[]", tableau.solves)
            tableau.packed = ffi.new("Scheme *", (len(listed), tableau.repeats, listed)), listed
        schemes += [tableau.packed] * count
        solves = count * len(tableau.solves) * tableau.repeats
        cost = _WORK + _OBSTACLE_WORK * bool(period.obstacles) + _SAMPLING_WORK * (not period.steady)
        all_steps, work = all_steps + count * steps, work + cost * solves * sizes[period.box]
        rows += solves * len(period.obstacles)
    method.count(max(sizes), all_steps, rows > packed.choices, work * chain.states)

    today, size = chain.periods[0], sizes[chain.periods[0].box]
    out, trace, traced = np.empty((3, chain.states, size)), np.empty((rows + 1, 3)), ffi.new("int *")
    _this_thread.host, _this_thread.error = (packed, boxes, lines, report), None
    status = lib.solve_chain(
        packed.chain, meshes, [each[0] for each in schemes], module.host,  # type: ignore[index]
        ffi.from_buffer("double[]", out), rows, ffi.from_buffer("double[]", trace), traced,
    )  # fmt: skip
    if status:
        raise _this_thread.error if status == lib.STOPPED else MemoryError("the mesh does not fit in memory")
    trace, vertices, mesh = trace[: traced[0]], lines[today.box], ffi.new("Mesh *", meshes[today.box])
    fields: list[Field] = []
    for state in range(chain.states):
        contact = None
        if state in today.obstacles:
            last = trace[len(trace) - sum(other >= state for other in today.obstacles)]
            contact = Contact(
                LineField(mesh, vertices, out[1, state]), LineField(mesh, vertices, out[2, state]), last[None]
            )
        fields.append(LineField(mesh, vertices, out[0, state], contact))
    return Solved(fields, lambda: packed.in_prices(trace[::-1]))


class _Packed:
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
        self._kept: list[object] = []
        self._known: dict[int, Any] = {}
        periods = self._new("Period[]", list(map(self._period, self.periods)))
        self.chain = self._new("Chain *", (len(periods), chain.states, self._log.power if self._log else 0.0, periods))

    def in_prices(self, trace: Array) -> Array:
        rows, x = trace.copy(), trace[:, 1:]
        rows[:, 1:] = np.where(x == inf, inf, self.frame.prices(x, 0.0))
        return rows

    def _new(self, kind: str, content: object) -> Any:
        self._kept.append(made := self._ffi.new(kind, content))
        return made

    def _once(self, thing: object, pack: Callable[[Any], Any]) -> Any:
        if id(thing) not in self._known:
            self._known[id(thing)] = pack(thing)
        return self._known[id(thing)]

    def _period(self, period: Period) -> tuple[object, ...]:
        opens, closes, frame, box, given, closing, _, steady, walls, obstacles, _ = period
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
        operations, choices = self._once(closing, self._operations)
        self.choices += choices
        shifts = (frame.shift(opens), frame.shift(closes)) if self._log else (0.0, 0.0)  # type: ignore[attr-defined]
        ends = self._once(walls, lambda _: self._walls(period)) if walls else (null, null)
        floors = self._once(obstacles, self._obstacles) if obstacles else null
        return opens, closes, *shifts, box, kind, *rates, discount, len(closing), operations, *ends, floors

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
            where = (1, -inf, inf)
            if step.corridor is not None:
                (lower,), (upper,) = step.corridor
                where = step.inside, self._place(lower) if lower else -inf, self._place(upper)
            source = -1 if step.then is None else step.then
            operations.append(
                (lib.RAISE if step.choice else lib.SET, step.state, source, *where, self._data(step.pays), 1.0, 0.0)
            )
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
    (share, peclet, *rest), (other_share, other_peclet, *others) = period.pace, other.pace
    close = abs(share - other_share) <= 1e-9 * share and abs(peclet - other_peclet) <= 1e-9 * peclet
    return (
        close
        and rest == others
        and (period.box, period.steady, period.obstacles) == (other.box, other.steady, other.obstacles)
    )


@cache
def _with_callbacks() -> Any:
    """The library, with a `host` that answers for whichever solve this thread is in."""
    module = library()
    ffi, lib = module.ffi, module.lib

    def array(pointer: Any, *shape: int) -> Array:
        return np.ndarray(shape, buffer=ffi.buffer(pointer, 8 * int(np.prod(shape))))

    def keep(_kind: type, error: BaseException, _traceback: object) -> None:
        """Ctrl-C arrives here too, since Python sees it at the next callback."""
        _this_thread.error = error

    @ffi.def_extern(error=1, onerror=keep)  # type: ignore[untyped-decorator]
    def on_coefficients(index: int, count: int, parts: Any, nodes: int, z: Any, out: Any) -> int:
        packed, boxes, lines, _ = _this_thread.host
        period, table = packed.periods[index], array(out, 3, count, nodes)
        times, length = period.when(array(parts, count, 1)), period.closes - period.opens
        diffusion, drift, decay = at_nodes(
            lambda points: period.coefficients(points, times),
            array(z, 1, nodes),
            boxes[period.box],
            (lines[period.box],),
        )
        table[0], table[1], table[2] = length * diffusion[0, 0], length * drift[0], length * decay
        return 0

    @ffi.def_extern(error=1, onerror=keep)  # type: ignore[untyped-decorator]
    def on_data(callback: int, count: int, x: Any, out: Any) -> int:
        packed = _this_thread.host[0]
        prices = packed.frame.prices(array(x, 1, count), 0.0)
        array(out, count)[:] = packed.sampled[callback - 1](prices) / packed.frame.unit(prices)
        return 0

    @ffi.def_extern(error=1, onerror=keep)  # type: ignore[untyped-decorator]
    def on_progress(time: float) -> int:
        packed, _, _, report = _this_thread.host
        if report is not None:
            report(1 - time / packed.maturity)
        return 0

    module.host = ffi.new("Host *", (lib.on_coefficients, lib.on_data, lib.on_progress))
    return module
