"""Discontinuous Galerkin of degree 1 in time: third order at the ends of steps, and L-stable.

With stages U1 and U2 at 1/3 and at the end of a step:

    (9/8 M + 3k/4 A1) U1 + 3/8 M U2 =  3/2 M U0 + 3k/4 F1
    -9/8 M U1 + (5/8 M + k/4 A2) U2 = -1/2 M U0 +  k/4 F2

A diagonal M lets U1 be eliminated. With C = M^-1 A, and R for M^-1 times the right sides, half the size remains:

    (I + 5k/12 C1 + k/4 C2 + k^2/6 C1 C2) U2 = R1 + R2 + 2k/3 C1 R2
"""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from bs_fenicsx.fem.linear import LinearSolver, solver_of
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System

_STAGES = (1 / 3, 1.0)
_WEIGHTS = (3 / 4, 1 / 4)
_COUPLING = np.array([[9 / 8, 3 / 8], [-9 / 8, 5 / 8]])

#: From the two right sides (2, n) and the solution before the step, to the solution after it.
type Solve = Callable[[Array, Array], Array]


def advance(system: System, u: Array, steps: int) -> Array:
    problem, step = system.problem, system.problem.duration / steps
    # In two dimensions C^2 is so much fuller than C that the smaller system is the dearer one.
    prepare = _reduced if problem.dimension == 1 and is_diagonal(system.space.mass) else _coupled
    with ExitStack() as owned:
        for n in range(steps):
            times = [(n + stage) * step for stage in _STAGES]
            if n == 0 or not problem.steady:
                owned.close()
                operators = [_kept(owned, system.operator(time).copy()) for time in times]
                solve = prepare(system, step, operators, owned)
            sides = np.outer(_COUPLING.sum(axis=1), system.space.weigh(u))
            for side, weight, time in zip(sides, _WEIGHTS, times, strict=True):
                side += weight * step * system.source(time)
            if system.walls is not None:
                sides[:, system.walls] = _COUPLING @ [system.wall_values(time) for time in times]
            u = solve(sides, u)
            system.report(times[-1])
    return u


def is_diagonal(matrix: PETSc.Mat) -> bool:
    with ExitStack() as owned:
        rest, zeros = _kept(owned, matrix.copy()), _kept(owned, matrix.createVecLeft())
        zeros.set(0.0)
        rest.setDiagonal(zeros)
        return bool(rest.norm() <= 1e-13 * matrix.norm())


def _reduced(system: System, step: float, operators: list[PETSc.Mat], owned: ExitStack) -> Solve:
    space = system.space
    inverse_mass = space.unweigh(np.ones(space.points.shape[1]))
    factors = inverse_mass.copy()
    if system.walls is not None:
        factors[system.walls], inverse_mass[system.walls] = 0.0, 1.0
    first, second = operators
    for operator in operators:
        space.solver.scale_rows(operator, step * factors)
    matrix = _kept(owned, _kept(owned, first.matMult(second)).copy())
    matrix.scale(1 / 6)
    matrix.axpy(5 / 12, first)
    matrix.axpy(1 / 4, second)
    matrix.shift(1.0)
    solver = _kept(owned, solver_of(matrix, system.options))

    def solve(sides: Array, u: Array) -> Array:
        early, late = inverse_mass * sides
        return solver.solve(early + late + 2 / 3 * space.solver.times(first, late), u)

    return solve


def _coupled(system: System, step: float, operators: list[PETSc.Mat], owned: ExitStack) -> Solve:
    blocks = [[_kept(owned, system.space.mass.copy()) for _ in _STAGES] for _ in _STAGES]
    for i, j in np.ndindex(2, 2):
        block = blocks[i][j]
        block.scale(_COUPLING[i, j])
        if i == j:
            block.axpy(_WEIGHTS[i] * step, operators[i], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        if system.walls is not None:
            block.zeroRows(system.walls + block.getOwnershipRange()[0], _COUPLING[i, j])
    nested = _kept(owned, PETSc.Mat().createNest(blocks, comm=system.space.comm))
    solver = _kept(owned, solver_of(_kept(owned, nested.convert("aij", PETSc.Mat())), system.options))
    return lambda sides, u: solver.solve(sides.ravel(), np.tile(u, 2))[len(u) :]


def _kept[Object: PETSc.Object | LinearSolver](owned: ExitStack, made: Object) -> Object:
    owned.callback(made.destroy)
    return made
