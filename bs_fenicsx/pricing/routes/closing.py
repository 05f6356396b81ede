"""The data that a period starts from: the later one's solution, taken back through the date between them."""

from collections.abc import Callable, Container
from functools import partial

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.contracts.schedule import Rule, apply, offered
from bs_fenicsx.fem.grid_field import GridField
from bs_fenicsx.fem.problem import Array, Axis, Field, Piecewise, Points
from bs_fenicsx.fem.roots import find_roots
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Closing, Period, PlainFrame
from bs_fenicsx.models.one_asset.motion import shear_of

#: Extra breaks around a level, so that a cell many units of log price wide still integrates exp(x).
_LADDER = np.exp([-32.0, -16.0, -8.0, -4.0, -2.0, 2.0, 4.0, 8.0, 16.0, 32.0])
_WITHIN = np.linspace(0, 1, 6, endpoint=False)


def _bearing_on(state: int, closing: Closing) -> tuple[Closing, set[int]]:
    """The steps that make a state's value, and the states whose later values they need."""
    steps, sources = list[Rule | Dividend](), {state}
    for step in reversed(closing):
        if isinstance(step, Dividend) or step.state in sources:
            steps.append(step)
            if isinstance(step, Rule) and step.then is not None:
                sources.add(step.then)
    return tuple(steps[::-1]), sources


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
        self.shear = shear_of(period.frame)
        #: Whether the first axis alone decides the prices.
        self.by_lines = len(period.frame.prices(np.zeros((len(box), 1)), period.closes)) == 1 and not self.shear
        if self.by_lines:
            self._find_breaks()
        if len(box) > 1 and not self.in_place:
            self.fields = [each.whole() if isinstance(each, GridField) else each for each in fields]

    def of(self, state: int) -> Piecewise:
        steps, sources = _bearing_on(state, self.period.closing)
        if self.in_place and not steps:
            return Piecewise(self.fields[state])

        def values(points: Points) -> Array:
            return self._values(points, steps, sources)[state]

        if len(self.box) == 1:
            return Piecewise(values, self.breaks)
        if self.by_lines:
            has_choice = any(isinstance(step, Rule) and step.choice for step in steps)
            gains = partial(self._gains, steps=steps, sources=sources) if has_choice else None
            return Piecewise(values, self.breaks, gains, by_lines=True)
        smooth_over = getattr(self.period.frame, "smooth_over", np.inf) if self.later is None else np.inf
        rules = [step for step in steps if isinstance(step, Rule)]
        meet = any(rule.corridor or not isinstance(getattr(rule.pays, "whole", rule.pays), Linear) for rule in rules)
        return Piecewise(values, kinks=partial(self._kinks, steps, sources), smooth_over=smooth_over, meet=meet)

    def _values(
        self,
        points: Points,
        steps: Closing,
        sources: Container[int],
        see: Callable[[Rule, Array, list[Array]], None] | None = None,
    ) -> list[Array]:
        """In the frame's unit. `see` is shown each rule, with the prices and the values in cash that it meets."""
        frame, date = self.period.frame, self.period.closes
        before = frame.prices(points, date)
        prices = before if self.dividend is None else self.dividend.after(before)
        values = [np.zeros(points.shape[1])] * self.states
        if self.later is not None:
            there = points if self.in_place else self._later_points(points, prices)
            for state, field in enumerate(self.fields):
                if state in sources:
                    values[state] = field(there) * frame.unit(prices)
        for step in steps:
            if isinstance(step, Dividend):
                prices = before
                continue
            if see is not None:
                see(step, prices, values)
            values = apply((step,), prices, values)
        return [each / frame.unit(before) for each in values]

    def _later_points(self, points: Points, prices: Array) -> Points:
        """A coordinate that is no price stays as it is."""
        assert self.later is not None
        there, others = self.later.frame.points(prices, self.period.closes), points[len(prices) :]
        return np.vstack([there - self.shear * others, others]) if len(others) else there

    def _kinks(self, steps: Closing, sources: Container[int], points: Points) -> Array:
        before = self.period.frame.prices(points, self.period.closes)
        prices, rows = before, [np.empty((0, points.shape[1]))]
        if self.dividend is not None:
            prices = self.dividend.after(before)
            rows.append(np.log(self.dividend.kept * before / (self.dividend.cash + 1e-30 * before)))
        if self.later is not None and not self.in_place:  # the later values are smooth only within their own cells
            there = self._later_points(points, prices)
            rows += [z - lines[:, None] for z, lines in zip(there, self.fields[0].vertices, strict=True)]
        for step in steps:
            if isinstance(step, Dividend):
                prices = before
            else:
                own = (
                    step.pays.kinks(prices)
                    if len(prices) == 2
                    else np.log((prices + 1e-300) / np.c_[list(step.pays.levels)])
                )
                rows += [own, *(step.corridor.kinks(prices) if step.corridor else ())]

        if any(isinstance(step, Rule) and step.choice for step in steps):  # no other kink depends on the values
            rows.append(self._gains(points, steps, sources))
        return np.vstack(rows)

    def _gains(self, points: Points, steps: Closing, sources: Container[int]) -> Array:
        """A row for each choice: what taking it gains."""
        rows: list[Array] = []

        def see(rule: Rule, prices: Array, values: list[Array]) -> None:
            if rule.choice:
                rows.append(offered(rule, prices, values) - values[rule.state])

        self._values(points, steps, sources, see)
        return np.array(rows)

    def _gain(self, x: Array, choice: int) -> Array:
        return self._gains(x[None], self.period.closing, range(self.states))[choice]

    def _find_breaks(self) -> None:
        frame, date, axis = self.period.frame, self.period.closes, self.box[0]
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
        for choice, dividend in enumerate(dropping if len(self.box) == 1 else ()):
            vertices = self.fields[0].vertices[0] if self.fields else np.linspace(axis.lower, axis.upper, 40)
            edges = np.unique(np.clip(np.concatenate([self.breaks, vertices, axis[:2]]), axis.lower, axis.upper))
            x = np.append(edges[:-1, None] + np.diff(edges)[:, None] * _WITHIN, axis.upper)
            gains = self._gain(x, choice)
            at = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
            roots = (
                find_roots(partial(self._gain, choice=choice), x[at], x[at + 1], gains[at], gains[at + 1], 1e-4)
                if len(at)
                else x[:0]
            )
            crossings = dividend.after(frame.prices(roots[None], date)[0]).tolist()
            ends = [0.0] * int(gains[0] > 0) + crossings + [np.inf] * int(gains[-1] > 0) or [np.nan]
            self.rows, self.breaks = np.vstack([self.rows, [date, ends[0], ends[-1]]]), np.append(self.breaks, roots)
