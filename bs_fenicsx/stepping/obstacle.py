"""A system whose every implicit solve is the obstacle problem

    B u >= load,    u >= g,    (B u - load) . (u - g) = 0,        B = M + k A,

so that any implicit scheme prices early exercise.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.fem.problem import Array, Contact, Field, Problem
from bs_fenicsx.fem.space import Space
from bs_fenicsx.fem.system import System

type Mask = NDArray[np.bool_]
#: (system, k, t, load, g, a guess at u, a guess at where u = g) -> u and where u = g. On the walls, g is their value.
type ObstacleSolver = Callable[[System, float, float, Array, Array, Array, Mask], tuple[Array, Mask]]


class ObstacleSystem(System):
    def __init__(
        self,
        problem: Problem,
        space: Space,
        options: Mapping[str, str] | None,
        on_solve: Callable[[float], None] | None,
        solver: ObstacleSolver,
    ) -> None:
        super().__init__(problem, space, options, on_solve)
        self._solver = solver
        self._floor: Array | None = None
        self._touching: Mask | None = None
        self._trace: list[tuple[float, float, float]] = []
        self._order = np.argsort(space.points[0])
        self._line = space.points[0, self._order]

    def implicit(self, step: float, time: float, load: Array, guess: Array) -> Array:
        assert self.problem.obstacle is not None
        if self._floor is None or self.problem.obstacle_moves:
            self._floor = self.problem.obstacle(self.space.points, time)
        floor = self._floor
        if self.walls is not None:
            floor[self.walls] = self.wall_values(time)
        self._last_solve = step, load
        if self.problem.source is not None:
            load = load + step * self.source(time)
        u, self._touching = self._solver(self, step, time, load, floor, guess, self._expected(time, guess, floor))
        if self.walls is not None:
            self._touching[self.walls] = False
        if self.problem.dimension == 1:
            self._trace.append((time, *self._ends((u - floor)[self._order], self._touching[self._order])))
        return u

    def _expected(self, time: float, guess: Array, floor: Array) -> Mask:
        """An active set shrinks by one node a solve, so it pays to carry its ends on at their present speed."""
        if self._touching is None:
            return guess <= floor + 1e-9 * np.abs(floor)
        if len(self._trace) < 2 or self._trace[-1][0] <= self._trace[-2][0]:
            return self._touching
        (before, *older), (last, *newer) = self._trace[-2:]
        ahead = (time**0.5 - last**0.5) / (last**0.5 - before**0.5)
        lower, upper = (b + ahead * (b - a) if abs(b - a) < np.inf else b for a, b in zip(older, newer, strict=True))
        x = self.space.points[0]
        return (lower <= x) & (x <= upper)

    def _ends(self, gap: Array, touching: Mask) -> tuple[float, float]:
        """Of the contact set: infinite where it reaches the end of the domain, NaN where there is none."""
        where = touching.nonzero()[0]
        if not len(where):
            return np.nan, np.nan
        return self._end(gap, int(where[0]), -1), self._end(gap, int(where[-1]), 1)

    def _end(self, gap: Array, node: int, outward: int) -> float:
        """The gap opens as the square of the distance, which places the end between two nodes."""
        if not 0 <= node + 2 * outward < len(gap):
            return outward * np.inf
        last, first, second = (self._line.item(node + i * outward) for i in range(3))
        near, far = (max(gap.item(node + i * outward), 0.0) ** 0.5 for i in (1, 2))
        back = near / (far - near) * (second - first) / (first - last) if far > near else 1.0
        return float(first + min(back, 1.0) * (last - first))

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        step, load = self._last_solve
        rate = (u - self.space.unweigh(load)) / step if step else np.zeros_like(u)
        touching = self.space.field(np.asarray(self._touching, dtype=float))
        return super().field(u, Contact(self.space.field(rate), touching, np.reshape(self._trace, (-1, 3))))
