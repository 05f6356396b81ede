"""Solve a one-dimensional chain of periods in the compiled loops."""

import threading
from collections.abc import Callable
from functools import cache
from math import prod
from typing import Any

import numpy as np

from bs_fenicsx.compiled.element import element_of
from bs_fenicsx.compiled.field import LineField
from bs_fenicsx.compiled.library import library
from bs_fenicsx.fem.problem import Array, Axis, Contact, Field
from bs_fenicsx.fem.sampling import at_nodes
from bs_fenicsx.models.claim import Chain, Solved
from bs_fenicsx.pricing.routes.packing import Packed
from bs_fenicsx.stepping.default_method import DefaultMethod

#: Seconds for each node of a linear solve, and more where Python gives the coefficients.
_WORK, _SAMPLING_WORK = 1.2e-8, 8e-8

_this_thread = threading.local()


def solve_compiled(
    chain: Chain, boxes: list[tuple[Axis, ...]], method: DefaultMethod, report: Callable[[float], None] | None
) -> Solved:
    module = _with_callbacks()
    ffi, lib, resolution = module.ffi, module.lib, method.resolution
    packed = chain.packed = chain.packed if isinstance(chain.packed, Packed) else Packed(chain)
    meshes, sizes, lines = [], [], []
    for box in boxes:
        degree, density = resolution.in_space(box[0].rough)
        lines.append(vertices := method.vertices(box, density)[0])
        meshes.append((element_of(degree), len(vertices) - 1, ffi.from_buffer("double[]", vertices)))
        sizes.append((len(vertices) - 1) * degree + 1)
    schemes, all_steps, sampled, rows = [], 0, 0, packed.choices
    for period, count in packed.alike:
        scheme, steps = resolution.in_time(period.pace, bool(period.obstacles), period.pace.mild)
        tableau = scheme.tableau(steps, period.pace)
        if tableau.packed is None:
            listed = ffi.from_buffer("Solve[]", tableau.solves)
            tableau.packed = ffi.new("Scheme *", (len(listed), tableau.repeats, listed)), listed
        schemes += [tableau.packed] * count
        solves = count * len(tableau.solves) * tableau.repeats
        all_steps, sampled = all_steps + count * steps, sampled + (not period.steady) * solves * sizes[period.box]
        rows += solves * len(period.obstacles)

    today, size = chain.periods[0], sizes[chain.periods[0].box]
    out, trace, counts = np.empty((3, chain.states, size)), np.empty((rows + 1, 3)), ffi.new("Counts *")
    _this_thread.host, _this_thread.error = (packed, boxes, lines, report), None
    status = lib.solve_chain(
        packed.chain, meshes, [each[0] for each in schemes], module.host,  # type: ignore[index]
        ffi.from_buffer("double[]", out), rows, ffi.from_buffer("double[]", trace), counts,
    )  # fmt: skip
    if status:
        raise _this_thread.error if status == lib.STOPPED else MemoryError("the mesh does not fit in memory")
    method.count(max(sizes), all_steps, rows > packed.choices, _WORK * counts.nodes + _SAMPLING_WORK * sampled)
    trace, vertices, mesh = trace[: counts.traced], lines[today.box], ffi.new("Mesh *", meshes[today.box])
    fields: list[Field] = []
    for state in range(chain.states):
        contact = None
        if state in today.obstacles:
            last = trace[len(trace) - sum(other <= state for other in today.obstacles)]
            contact = Contact(
                LineField(mesh, vertices, out[1, state]), LineField(mesh, vertices, out[2, state]), last[None]
            )
        fields.append(LineField(mesh, vertices, out[0, state], contact))
    return Solved(fields, lambda: packed.in_prices(trace[::-1]))


@cache
def _with_callbacks() -> Any:
    """The library, with a `host` that answers for whichever solve this thread is in."""
    module = library()
    ffi, lib = module.ffi, module.lib

    def array(pointer: Any, *shape: int) -> Array:
        return np.ndarray(shape, buffer=ffi.buffer(pointer, 8 * prod(shape)))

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
