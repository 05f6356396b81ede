"""A problem made discrete in space:  M u' = F(t) - A(t) u,  with some rows pinned to boundary values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from petsc4py import PETSc

from bs_fenicsx.fem.grid_field import GridField
from bs_fenicsx.fem.problem import Array, Contact, Field, Piecewise, Problem
from bs_fenicsx.fem.space import JumpSpace, Rows, Space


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
        self._jumps: tuple[object, Callable[[Array], Array]] | None = None
        changing = not problem.steady or problem.obstacle is not None
        space.solver.configure(self.options, changing and problem.dimension > 1, problem.jumps is not None)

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

    def jump_operator(self, time: float) -> Callable[[Array], Array]:
        """The jump term, which is no part of `operator`."""
        assert self.problem.jumps is not None
        term = self.problem.jumps(time)
        if self._jumps is None or self._jumps[0] != term:
            self._jumps = term, cast(JumpSpace, self.space).jump_operator(term)
        return self._jumps[1]

    def applied(self, u: Array, time: float) -> Array:
        """A u, jumps and all."""
        local = self.space.solver.times(self.operator(time), u)
        return local if self.problem.jumps is None else local - self.space.weigh(self.jump_operator(time)(u))

    def diagonal(self, step: float, time: float) -> Array:
        """Of M + step A."""
        solver = self.space.solver
        return solver.diagonal(self.space.mass) + step * solver.diagonal(self.operator(time))

    def slope(self, u: Array, time: float) -> Array:
        """F - A u."""
        return self.source(time) - self.applied(u, time)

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
        if self.problem.jumps is None:
            return self.space.solver.solve(load, guess)
        jumps, weights = self.jump_operator(time), self.space.weigh(np.full(len(load), -step))
        if pinned is not None:
            weights[pinned] = 0.0
        return self.space.solver.solve(load, guess, lambda u: weights * jumps(u))

    def _prepare(self, step: float, time: float, pinned: Rows | None) -> None:
        solver, operator = self.space.solver, self.operator(time)
        # Only the walls are the same from one solve to the next, and known to be so on every rank.
        walls = self.problem.follows or (self.problem.dirichlet and self.problem.dirichlet.sides)
        holds = (step, walls) if pinned is self.walls else None
        if holds is None or solver.holds != holds:
            solver.assemble(self.space.mass, step, operator, pinned)
            solver.holds = holds
        self.report(time)

    def report(self, time: float) -> None:
        if self.on_solve is not None:
            self.on_solve(time / self.problem.duration)

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        field = self.space.field(u, contact)
        if self.problem.jumps is None or not self.problem.last:
            return field
        integral = self.space.field(self.jump_operator(self.problem.duration)(u))
        return replace(cast(GridField, field), jump_integral=integral)
