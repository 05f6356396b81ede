"""The primal-dual active set method (Hintermueller, Ito and Kunisch, 2002): Newton's method on the obstacle problem."""

import numpy as np

from bs_fenicsx.equations.problem import Array
from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import Mask

STAT = [0, 0]


def solve(
    system: System, step: float, time: float, load: Array, floor: Array, u: Array, active: Mask
) -> tuple[Array, Mask]:
    space = system.space
    slack = 1e-14 * np.abs(floor)
    # High-order matrices are not monotone, so a node might come and go for ever. One that keeps returning stays.
    returns = np.zeros(len(u), dtype=np.int8)
    STAT[0] += 1
    for _ in range(10 * space.dofs):
        STAT[1] += 1
        if system.walls is not None:
            active[system.walls], returns[system.walls] = True, 3
        rows = active.nonzero()[0].astype(np.int32)
        u = system.solve(step, time, load, u, rows, floor[rows])
        force = space.weigh(u + 100 * slack) + step * space.solver.times(system.operator(time), u) - load
        sinks, lifts = (u < floor - slack) & ~active, active & (force < 0) & (returns < 3)
        changes = np.count_nonzero(sinks) + np.count_nonzero(lifts)
        if not (space.comm.allreduce(changes) if space.comm.size > 1 else changes):
            return u, active
        returns += sinks
        active = active ^ lifts | sinks
    raise SolverError("the active set of the early-exercise problem did not settle")
