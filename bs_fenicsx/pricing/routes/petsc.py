"""A chain of periods as one `Problem` after another, in any dimension, for DOLFINx and PETSc to solve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bs_fenicsx.fem.problem import (
    Array,
    Axis,
    Coefficients,
    Data,
    Dirichlet,
    Field,
    Link,
    Points,
    Problem,
    constant,
)
from bs_fenicsx.models.claim import Chain, Period, Solved
from bs_fenicsx.pricing.routes.closing import AtTheClose
from bs_fenicsx.stepping.default_method import DefaultMethod


def solve_on_petsc(
    chain: Chain, boxes: list[tuple[Axis, ...]], method: DefaultMethod, report: Callable[[float], None] | None
) -> Solved:
    later, fields, rows, maturity = None, list[Field](), [np.empty((0, 3))], chain.periods[-1].closes
    for period in reversed(chain.periods):
        value = AtTheClose(period, boxes[period.box], later, fields, chain.states)
        rows.append(value.rows)
        tell = None if report is None else partial(_tell, report, period, maturity)
        problems = [_problem(period, value, state, chain.states) for state in range(chain.states)]
        if period.link:
            link = _link(period)
            problems = [replace(problems[0], follows=link), replace(problems[1], leads=link)]
        fields = [method.solve(problem, tell) for problem in reversed(problems)][::-1]
        if chain.dimension == 1:
            rows += [_contact_rows(period, field.contact.trace) for field in fields if field.contact is not None][:1]
        later = period
    return Solved(method.finished(fields), lambda: np.concatenate(rows)[::-1])


def _link(period: Period) -> Link:
    assert period.link is not None and period.link.corridor is not None
    corridor = period.link.corridor.narrowed(1e-9)
    return Link(lambda points: ~corridor.holds(period.frame.prices(points, period.closes)), bool(period.obstacles))


def _tell(report: Callable[[float], None], period: Period, maturity: float, part: float) -> None:
    report(1 - float(period.when(part)) / maturity)


def _problem(period: Period, value: AtTheClose, state: int, states: int) -> Problem:
    """The period is the unit of time, so that equal periods of different cases can share a factorization."""
    frame, length, given, walls = period.frame, period.closes - period.opens, period.coefficients, period.walls

    def in_units(worth: Callable[[Array], Array]) -> Data:
        def at(points: Points, part: float) -> Array:
            prices = frame.prices(points, period.closes - part * length)
            return worth(prices) / frame.unit(prices)

        return at

    def sampled(points: Points, part: float) -> Coefficients:
        assert callable(given)
        return Coefficients(*(length * each for each in given(points, period.when(part))))

    def earned(points: Points, part: float) -> Array:
        return in_units(lambda prices: length * period.earnings[state](prices, period.when(part)))(points, part)

    obstacle, jumps, origin = period.obstacles.get(state), period.jumps, np.zeros((len(value.box), 1))
    moves = not np.array_equal(frame.prices(origin, 0.0), frame.prices(origin, 1.0))
    dirichlet = period.far and period.far(state)
    if walls and not dirichlet:
        steady = not (moves and period.obstacles)
        dirichlet = Dirichlet(walls.sides, in_units(lambda prices: walls.values(prices, states)[state]), steady)
    return Problem(
        axes=value.box,
        duration=1.0,
        coefficients=sampled if callable(given) else _scaled(constant(*given), length),
        initial=value.of(state),
        steady=period.steady,
        dirichlet=dirichlet,
        obstacle=None if obstacle is None else in_units(obstacle),
        obstacle_moves=bool(period.far) or moves,
        pace=period.pace,
        last=not period.opens,
        jumps=jumps and (lambda part: jumps(state, float(period.when(part)))),
        earnings=earned if state in period.earnings else None,
    )


def _scaled(coefficients: Coefficients, length: float) -> Coefficients:
    diffusion, drift, decay = (length * each for each in coefficients)
    if len(drift) == 1:
        return Coefficients(diffusion, drift, decay)
    # Rounding off the noise of a change of frame leaves the exact heat equation, with its sparser matrix.
    return Coefficients(diffusion.round(12) + 0.0, drift.round(11) + 0.0, decay)


def _contact_rows(period: Period, trace: Array) -> Array:
    times = np.maximum(period.closes - trace[:, 0] * (period.closes - period.opens), period.opens)
    ends = [np.maximum(period.frame.prices(each[None], times)[0], 0.0) for each in trace.T[1:]]  # type: ignore[arg-type]
    return np.column_stack([times, ends[0], np.where(trace[:, 2] == np.inf, np.inf, ends[1])])
