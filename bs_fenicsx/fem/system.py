"""A problem made discrete in space:  M u' = F(t) - A(t) u,  with some rows pinned to boundary values."""

from collections.abc import Callable, Mapping

import numpy as np
from petsc4py import PETSc

from bs_fenicsx.fem.problem import Array, Field, Piecewise, Problem
from bs_fenicsx.fem.space import Rows, Space


class System:
    """`on_solve` is told the part of the duration that is done, for a progress bar."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        options: Mapping[str, str] | None = None,
        on_solve: Callable[[float], None] | None = None,
    ) -> None:
        self.problem, self.space, self.options, self.on_solve = problem, space, options or {}, on_solve
        self.walls: Rows | None = space.boundary(problem.dirichlet.sides) if problem.dirichlet else None
        if problem.follows:
            self.walls = np.flatnonzero(problem.follows.outside(space.points)).astype(np.int32)
        self._operator: tuple[float, PETSc.Mat] | None = None
        self._wall_values: Array | None = None
        changing = not problem.steady or problem.obstacle is not None
        space.solver.configure(self.options, iterate=changing and problem.dimension > 1)

    def initial(self) -> Array:
        """The data's L2 projection."""
        u = self.space.unweigh(self.space.load(self.problem.initial))
        if self.walls is not None:
            u[self.walls] = self.wall_values(0.0)
        return u

    def wall_values(self, time: float) -> Array:
        dirichlet, link, obstacle = self.problem.dirichlet, self.problem.follows, self.problem.obstacle
        if link:
            led = link.solved.popleft()[self.walls]
            return np.maximum(led, obstacle(self.space.points[:, self.walls], time)) if obstacle else led
        assert dirichlet is not None
        if self._wall_values is None or not dirichlet.steady:
            self._wall_values = dirichlet.values(self.space.points[:, self.walls], time)
        return self._wall_values

    def operator(self, time: float) -> PETSc.Mat:
        if self._operator is None or (not self.problem.steady and self._operator[0] != time):
            self._operator = time, self.space.operator(self.problem, time)
        return self._operator[1]

    def source(self, time: float) -> Array | float:
        source = self.problem.source
        return 0.0 if source is None else self.space.load(Piecewise(lambda points: source(points, time)))

    def slope(self, u: Array, time: float) -> Array:
        """F - A u."""
        return self.source(time) - self.space.solver.times(self.operator(time), u)

    def implicit(self, step: float, time: float, load: Array, guess: Array) -> Array:
        """Solve (M + step A) u = load + step F at a time, for u with its boundary values."""
        if self.problem.source is not None:
            load = load + step * self.source(time)
        return self.solve(step, time, load, guess, self.walls, None if self.walls is None else self.wall_values(time))

    def solve(
        self, step: float, time: float, load: Array, guess: Array, pinned: Rows | None, values: Array | None
    ) -> Array:
        """Solve (M + step A) u = load, but for u = values in the pinned rows."""
        self._prepare(step, time, pinned)
        if pinned is not None:
            load = load.copy()
            load[pinned] = values
        return self.space.solver.solve(load, guess)

    def _prepare(self, step: float, time: float, pinned: Rows | None) -> None:
        solver, operator = self.space.solver, self.operator(time)
        # Only the walls are the same from one solve to the next, and known to be so on every rank.
        walls = self.problem.follows or (self.problem.dirichlet and self.problem.dirichlet.sides)
        holds = (step, walls) if pinned is self.walls else None
        if holds is None or solver.holds != holds:
            solver.assemble(self.space.mass, step, operator, pinned)
            solver.holds = holds
        if self.on_solve is not None:
            self.on_solve(time / self.problem.duration)

    def field(self, u: Array) -> Field:
        return self.space.field(u)
