"""The primal-dual active set method (Hintermueller, Ito and Kunisch, 2002): Newton's method on the obstacle problem."""

import numpy as np

from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping import semismooth
from bs_fenicsx.stepping.obstacle import Mask

#: High-order matrices are not monotone, so a node might come and go for ever. After this many rounds it stays.
_MOST_RETURNS = 3


def solve(
    system: System, step: float, time: float, load: Array, floor: Array, u: Array, active: Mask
) -> tuple[Array, Mask]:
    if system.problem.dimension > 1:
        return semismooth.solve(system, step, time, load, floor, u)
    space, walls = system.space, system.walls
    slack = 1e-13 * np.abs(floor)
    # The force that holds u up is B u - load. Against this it is negative only beyond round-off.
    needed, lowest = load - space.weigh(10 * slack), floor - slack

    def lifts(u: Array) -> Mask:
        return space.weigh(u) + step * system.applied(u, time) < needed

    returns = np.zeros(len(u), dtype=np.int8)
    for _ in range(10 * space.dofs):
        if walls is not None:
            active[walls] = True
        rows = active.nonzero()[0].astype(np.int32)
        u = system.solve(step, time, load, u, rows, floor[rows])
        moves = np.where(active, lifts(u) & (returns < _MOST_RETURNS), u < lowest)
        if walls is not None:
            moves[walls] = False
        if not np.count_nonzero(moves):  # every rank has all of one dimension
            return u, active
        active = active ^ moves
        returns += moves & active
    raise SolverError("the active set of the early-exercise problem did not settle")
