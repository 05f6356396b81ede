"""A scheme as data: a list of implicit solves on a few vectors, which PETSc and the compiled loops both follow."""

from dataclasses import dataclass

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System

REGISTERS = 5
#: As `Solve` in compiled/interface.h:  register[target] = gain (M + step A(time))^-1 M (known . registers)
#: + added . registers. The solution of that system is about guess . registers.
SOLVE = np.dtype(
    [
        *((name, float) for name in ("time", "step", "target", "gain")),
        *((name, float, REGISTERS) for name in ("known", "added", "guess")),
    ]
)


@dataclass(slots=True)
class Tableau:
    """The `solves` take register 0 over 1 / `repeats` of the duration, which is also their unit of time.

    Unless it `follows_walls`, its vectors are no solutions, and keep whatever they hold on the walls.
    """

    solves: np.ndarray
    repeats: int = 1
    follows_walls: bool = True
    #: For the compiled loops to keep what they make of it.
    packed: object = None


def follow(tableau: Tableau, system: System, u: Array) -> Array:
    solves, unit = tableau.solves, system.problem.duration / tableau.repeats
    used = int(solves["target"].max()) + 1
    registers = np.zeros((used, len(u)))
    registers[0] = u
    if link := system.problem.leads:
        link.solved.append(u)
    mixes = np.stack([solves[name][:, :used] for name in ("known", "guess", "added")], axis=1)
    rows = list(zip(*(solves[name].tolist() for name in ("time", "step", "target", "gain")), mixes, strict=True))
    for repeat in range(tableau.repeats):
        for time, step, target, gain, mix in rows:
            known, guess, added = mix @ registers
            at, load = unit * (repeat + time), system.space.weigh(known)
            if tableau.follows_walls or system.problem.follows:
                solved = system.implicit(unit * step, at, load, guess)
            else:
                solved = system.solve(unit * step, at, load, guess, system.walls, known[system.walls])
            if link:
                link.solved.append(solved.copy())
            registers[int(target)] = gain * solved + added
    return registers[0]
