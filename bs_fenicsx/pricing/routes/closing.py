"""The data that a period starts from: the later one's solution, taken back through the date between them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bs_fenicsx.contracts.schedule import Rule, apply, offered
from bs_fenicsx.fem.problem import (
    Array,
    Axis,
    Field,
    Piecewise,
    Points,
)
from bs_fenicsx.fem.roots import find_roots
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Period, PlainFrame

#: Extra breaks around a level, so that a cell many units of log price wide still integrates exp(x).
_LADDER = np.exp([-32.0, -16.0, -8.0, -4.0, -2.0, 2.0, 4.0, 8.0, 16.0, 32.0])
_WITHIN = np.linspace(0, 1, 6, endpoint=False)


class AtTheClose:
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
        if self.later is None and len(self.period.closing) == 1:  # the payoff's own, which need no values
            return self.period.closing[0].pays.kinks(self.period.frame.prices(points, self.period.closes))  # type: ignore[union-attr]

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
