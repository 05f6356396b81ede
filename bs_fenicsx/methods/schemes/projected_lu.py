"""The projected LU method (Brennan and Schwartz, 1977): one elimination, with the obstacle applied on the way back.

The elimination runs towards the exercise region, so the back substitution starts inside it. That solves the obstacle
problem exactly where the contact set is one interval at an end of the domain and B = M + k A is an M-matrix.
"""

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import Mask

#: A row of a band matrix, from `width` places left of the diagonal to as many right of it.
type Band = list[list[float]]


def solve(
    system: System, step: float, time: float, load: Array, floor: Array, _guess: Array, _active: Mask
) -> tuple[Array, Mask]:
    space = system.space
    space.solver.assemble(space.mass, step, system.operator(time), system.walls)
    load, order = load.copy(), np.argsort(space.points[0])
    if system.walls is not None:
        load[system.walls] = floor[system.walls]
    inner = floor[order[1:-1]]
    if len(inner) and inner[0] > inner[-1]:
        order = order[::-1]
    starts, columns, entries = space.solver.matrix.getValuesCSR()
    place = np.argsort(order)
    rows = np.repeat(place, np.diff(starts))
    offsets = place[columns] - rows
    width = int(np.abs(offsets).max())
    band = np.zeros((len(order), 2 * width + 1))
    band[rows, width + offsets] = entries
    u = np.array(_sweep(band.tolist(), width, load[order].tolist(), floor[order].tolist()))[place]
    space.solver.iterations += 1
    system.report(time)
    return u, u <= floor


def _sweep(band: Band, width: int, load: list[float], floor: list[float]) -> list[float]:
    """In plain floats, as each row waits for the one before it."""
    count, reach = len(band), range(1, width + 1)
    for i, pivot in enumerate(band):
        for below in reach[: count - 1 - i]:
            row = band[i + below]
            if factor := row[width - below] / pivot[width]:
                load[i + below] -= factor * load[i]
                for right in reach:
                    row[width - below + right] -= factor * pivot[width + right]
    u = [0.0] * (count + width)
    for i in reversed(range(count)):
        row, rest = band[i], load[i]
        for right in reach:
            rest -= row[width + right] * u[i + right]
        u[i] = max(floor[i], rest / row[width])
    return u[:count]
