"""A chain of periods as one `Problem` after another, in any dimension, for DOLFINx and PETSc to solve."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bs_fenicsx.contracts.schedule import Rule, apply, offered
from bs_fenicsx.fem.problem import (
    Array,
    Axis,
    Coefficients,
    Data,
    Dirichlet,
    Field,
    Piecewise,
    Points,
    Problem,
    constant,
)
from bs_fenicsx.fem.roots import find_roots
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Chain, Period, PlainFrame, Solved
from bs_fenicsx.stepping.default_method import DefaultMethod

#: Extra breaks around a level, so that a cell many units of log price wide still integrates exp(x).
_LADDER = np.exp([-32.0, -16.0, -8.0, -4.0, -2.0, 2.0, 4.0, 8.0, 16.0, 32.0])
_WITHIN = np.linspace(0, 1, 6, endpoint=False)


def solve_on_petsc(
    chain: Chain, boxes: list[tuple[Axis, ...]], method: DefaultMethod, report: Callable[[float], None] | None
) -> Solved:
    later, fields, rows, maturity = None, list[Field](), [np.empty((0, 3))], chain.periods[-1].closes
    for period in reversed(chain.periods):
        value = _AtTheClose(period, boxes[period.box], later, fields, chain.states)
        rows.append(value.rows)
        tell = None if report is None else partial(_tell, report, period, maturity)
        fields = [method.solve(_problem(period, value, state, chain.states), tell) for state in range(chain.states)]
        if chain.dimension == 1:
            rows += [_contact_rows(period, field.contact.trace) for field in fields if field.contact is not None][:1]
        later = period
    return Solved(method.finished(fields), lambda: np.concatenate(rows)[::-1])


def _tell(report: Callable[[float], None], period: Period, maturity: float, part: float) -> None:
    report(1 - float(period.when(part)) / maturity)


def _problem(period: Period, value: "_AtTheClose", state: int, states: int) -> Problem:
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

    dirichlet = period.far and period.far(state)
    if walls and not dirichlet:
        dirichlet = Dirichlet(walls.sides, in_units(lambda prices: walls.values(prices, states)[state]))
    obstacle, origin = period.obstacles.get(state), np.zeros((len(value.box), 1))
    return Problem(
        axes=value.box,
        duration=1.0,
        coefficients=sampled if callable(given) else _scaled(constant(*given), length),
        initial=value.of(state),
        steady=period.steady,
        dirichlet=dirichlet,
        obstacle=None if obstacle is None else in_units(obstacle),
        obstacle_moves=not np.array_equal(frame.prices(origin, 0.0), frame.prices(origin, 1.0)),
        pace=period.pace,
        last=not period.opens,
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


class _AtTheClose:
    """The values as a period closes: the `fields` of the `later` one, taken back through what happens on that date.

    In one dimension, `rows` has the region of each choice that is made then.
    """

    def __init__(
        self, period: Period, box: tuple[Axis, ...], later: Period | None, fields: list[Field], states: int
    ) -> None:
        self.period, self.box, self.later, self.fields, self.states = period, box, later, fields, states
        self.dividend = next((step for step in period.closing if isinstance(step, Dividend)), None)
        self.in_place = later is not None and (later.frame, later.box, None) == (
            period.frame,
            period.box,
            self.dividend,
        )
        self.rows, self.breaks = np.empty((0, 3)), np.empty(0)
        if len(box) == 1:
            self._find_breaks()

    def of(self, state: int) -> Piecewise:
        if self.in_place and not self.period.closing:
            return Piecewise(self.fields[state])
        if len(self.box) == 1:
            return Piecewise(lambda points: self._values(points)[state], self.breaks)
        smooth_over = getattr(self.period.frame, "smooth_over", np.inf) if self.later is None else np.inf
        return Piecewise(lambda points: self._values(points)[state], kinks=self._kinks, smooth_over=smooth_over)

    def _values(self, points: Points, see: Callable[[Rule, Array, list[Array]], None] | None = None) -> list[Array]:
        """In the frame's unit. `see` is shown each rule, with the prices and the values in cash that it meets."""
        frame, date = self.period.frame, self.period.closes
        before = frame.prices(points, date)
        prices = before if self.dividend is None else self.dividend.after(before)
        values = [np.zeros(points.shape[1])] * self.states
        if self.later is not None:
            there = points if self.in_place else self.later.frame.points(prices, date)
            values = [field(there) * frame.unit(prices) for field in self.fields]
        for step in self.period.closing:
            if isinstance(step, Dividend):
                prices = before
                continue
            if see is not None:
                see(step, prices, values)
            values = apply((step,), prices, values)
        return [each / frame.unit(before) for each in values]

    def _kinks(self, points: Points) -> Array:
        rows = [np.empty((0, points.shape[1]))]

        def see(rule: Rule, prices: Array, values: list[Array]) -> None:
            rows.extend([rule.pays.kinks(prices), *(rule.corridor.kinks(prices) if rule.corridor else ())])
            if rule.choice:
                rows.append(offered(rule, prices, values) - values[rule.state])

        self._values(points, see)
        return np.vstack(rows)

    def _gains(self, x: Array, choice: int) -> Array:
        gains: list[Array] = []
        self._values(
            x[None],
            lambda rule, prices, values: (
                gains.append(offered(rule, prices, values) - values[rule.state]) if rule.choice else None
            ),
        )
        return gains[choice]

    def _find_breaks(self) -> None:
        frame, date, (axis,) = self.period.frame, self.period.closes, self.box
        ladder = np.ones(1) if isinstance(frame, PlainFrame) else np.append(_LADDER, 1.0)
        prices, dropping = np.empty(0), list[Dividend]()
        if self.later is not None and not self.in_place:
            prices = self.later.frame.prices(self.fields[0].vertices[0][None], date)[0]
        for step in self.period.closing:
            if isinstance(step, Dividend):
                prices = step.before(np.concatenate([prices, [0.0], step.cash * ladder]))
                dropping = [step] * len(dropping)
                continue
            corridor = [level for side in step.corridor or () for level in side if 0 < level < np.inf]
            prices = np.concatenate([prices, np.outer(step.pays.levels, ladder).ravel(), corridor])
            dropping += [Dividend()] * step.choice
        self.breaks = frame.points(prices[None], date)[0]
        for choice, dividend in enumerate(dropping):
            vertices = self.fields[0].vertices[0] if self.fields else np.linspace(axis.lower, axis.upper, 40)
            edges = np.unique(np.clip(np.concatenate([self.breaks, vertices, axis[:2]]), axis.lower, axis.upper))
            x = np.append(edges[:-1, None] + np.diff(edges)[:, None] * _WITHIN, axis.upper)
            gains = self._gains(x, choice)
            at = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
            roots = (
                find_roots(partial(self._gains, choice=choice), x[at], x[at + 1], gains[at], gains[at + 1], 1e-4)
                if len(at)
                else x[:0]
            )
            crossings = dividend.after(frame.prices(roots[None], date)[0]).tolist()
            ends = [0.0] * int(gains[0] > 0) + crossings + [np.inf] * int(gains[-1] > 0) or [np.nan]
            self.rows, self.breaks = np.vstack([self.rows, [date, ends[0], ends[-1]]]), np.append(self.breaks, roots)
