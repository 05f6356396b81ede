"""The projected gradient method for the obstacle problem:  u <- max(g, u - alpha (B u - load)),  B = M + k A.

It needs no linear solve, but as many iterations as B's condition number, several times over. Each row is divided by
its diagonal, which keeps that number from growing with the grading of a mesh. Alpha is 1 over Gershgorin's bound on
the largest eigenvalue. Convergence is proved for a symmetric B, as IMEX has, and holds while convection is mild.
"""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import Mask

_TOLERANCE = 1e-12
_MOST_ITERATIONS = 200_000
_BETWEEN_CHECKS = 10


def solve(
    system: System,
    step: float,
    time: float,
    load: Array,
    floor: Array,
    u: Array,
    _active: Mask,
    watch: Callable[[Array], None] | None = None,
) -> tuple[Array, Mask]:
    """`watch` is shown every iterate."""
    space, solver = system.space, system.space.solver
    solver.assemble(space.mass, step, system.operator(time), None)
    rates = _rates(system)
    u = np.maximum(u, floor)
    if system.walls is not None:
        rates[system.walls], u[system.walls] = 0.0, floor[system.walls]
    size = space.comm.allreduce(np.abs(u).max(initial=0.0), MPI.MAX)
    for _ in range(_MOST_ITERATIONS // _BETWEEN_CHECKS):
        for _ in range(_BETWEEN_CHECKS):
            before, u = u, np.maximum(floor, u - rates * (solver.times(solver.matrix, u) - load))
            if watch is not None:
                watch(u)
        solver.iterations += _BETWEEN_CHECKS
        change = space.comm.allreduce(np.abs(u - before).max(initial=0.0), MPI.MAX)
        if change <= _TOLERANCE * size or change < 1e-300:
            system.report(time)
            return u, u <= floor
        if size and change > 1e6 * size:
            break
    raise SolverError("obstacle projected-gradient did not converge: take more steps, fewer cells, or scheme imex")


def _rates(system: System) -> Array:
    """Alpha over the diagonal of B."""
    matrix = system.space.solver.matrix
    starts, _, entries = matrix.getValuesCSR()
    vector = matrix.getDiagonal()
    diagonal = np.abs(vector.getArray())
    vector.destroy()
    sums = np.add.reduceat(np.abs(entries), starts[:-1]) / diagonal if len(diagonal) else diagonal
    return np.asarray(1 / (system.space.comm.allreduce(sums.max(initial=0.0), MPI.MAX) * diagonal))
