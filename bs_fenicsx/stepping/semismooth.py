"""The obstacle problem in two dimensions, where solves are dear: Newton's method with rough solves, on

    force = clip(force + d (g - u), 0, most),        force = B u - load,    d = the diagonal of B.

The true force is no more than what the payoff earns (Lewy and Stampacchia, 1969). Without that bound, the obstacle
would lift every ripple that a kink leaves in its cells, and the price would be too high by the cells' size squared.
"""

import numpy as np

from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import Mask

#: Next to the exercise boundary the discrete force overshoots the true one, so the bound leaves it this much room.
_ROOM = 1.25
#: The parts of its first residual that a step may leave, and that one linear solve may.
_LEFT, _LEFT_BY_A_SOLVE = 1e-4, 1e-2
_ROUND_OFF = 1e-13
#: A node might change sides for ever. After so many moves it must go by way of being pinned, and then stay so.
_MOST_SWINGS, _MOST_MOVES = 2, 8
_MOST_ROUNDS = 200


def solve(system: System, step: float, time: float, load: Array, floor: Array, u: Array) -> tuple[Array, Mask]:
    space, earnings, walls = system.space, system.problem.earnings, system.walls
    diagonal = np.abs(system.diagonal(step, time))
    least = np.zeros(len(u))
    most = np.full(len(u), np.inf) if earnings is None else space.weigh(_ROOM * step * earnings(space.points, time))
    if walls is not None:
        least[walls], most[walls] = -np.inf, np.inf

    def norm(values: Array) -> float:
        return float(space.comm.allreduce(values @ values) if space.comm.size > 1 else values @ values) ** 0.5

    # A node's side is -1 where it is held, 0 where it is pinned to g, and 1 where it gets the most force.
    side = moves = np.zeros(len(u), dtype=int)
    enough = 0.0
    for count in range(_MOST_ROUNDS):
        force = space.weigh(u) + step * system.applied(u, time) - load
        wanted = force + diagonal * (floor - u)
        before, side = side, np.where(wanted <= least, -1, wanted >= most)
        if count:
            swings = (side * before < 0) & (moves >= _MOST_SWINGS) & (most > 0)
            side[swings | (moves >= _MOST_MOVES)] = 0
            moves = moves + (side != before)
        pinned = side == 0
        lacking = np.where(pinned, wanted, np.clip(wanted, least, most)) - force
        size = norm(lacking / diagonal)
        enough = enough if count else max(_LEFT * size, _ROUND_OFF * norm(u))
        if not size > enough:
            return u, (side >= 0) & (most > 0)
        rows = pinned.nonzero()[0].astype(np.int32)
        space.solver.may_leave = max(_LEFT_BY_A_SOLVE, enough / size / 2)
        u = u + system.solve(step, time, lacking, 0 * u, rows, (floor - u)[rows])
    raise SolverError("the active set of the early-exercise problem did not settle")
