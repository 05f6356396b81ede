"""The primal-dual active set method (Hintermueller, Ito and Kunisch, 2002): Newton's method on the obstacle problem."""

import numpy as np

from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import Mask

#: High-order matrices are not monotone, so a node might come and go for ever. After this many rounds it stays.
_MOST_RETURNS = 3


def solve(
    system: System, step: float, time: float, load: Array, floor: Array, u: Array, active: Mask
) -> tuple[Array, Mask]:
    space, solver, walls = system.space, system.space.solver, system.walls
    slack = 1e-13 * np.abs(floor)
    # The force that holds u up is B u - load. Against this it is negative only beyond round-off.
    needed, lowest = load - space.weigh(10 * slack), floor - slack

    def lifts(u: Array) -> Mask:
        return space.weigh(u) + step * system.applied(u, time) < needed

    rough = solver.iterates
    if rough:  # solves are dear: see first what the guess says, and be exact only once the set has settled
        u = np.where(active, floor, np.maximum(u, floor))
        active = active & ~lifts(u)
    returns = np.zeros(len(u), dtype=np.int8)
    for _ in range(10 * space.dofs):
        if walls is not None:
            active[walls] = True
        rows = active.nonzero()[0].astype(np.int32)
        solver.rough = rough
        u = system.solve(step, time, load, u, rows, floor[rows])
        moves = np.where(active, lifts(u) & (returns < _MOST_RETURNS), u < lowest)
        if walls is not None:
            moves[walls] = False
        count = np.count_nonzero(moves)
        if not (space.comm.allreduce(count) if space.comm.size > 1 else count):
            if not rough:
                return u, active
            rough, returns[:] = False, 0
        active = active ^ moves
        returns += moves & active
    raise SolverError("the active set of the early-exercise problem did not settle")
