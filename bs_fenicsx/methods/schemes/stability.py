"""The limit on the step of a scheme that is partly explicit."""

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System

_ARNOLDI_STEPS = 60
#: Far above any price, and far enough below overflow for the Greeks and the error to be numbers still.
_BLOWN_UP = 1e60


def longest_stable_step(system: System, theta: float) -> float:
    """For theta < 1/2. A mode of M^-1 A with eigenvalue z does not grow while (1 - 2 theta) k |z|^2 <= 2 Re z."""
    problem = system.problem
    times = (0.0,) if problem.steady else (problem.duration, problem.duration / 2, 0.0)
    rates = np.concatenate([_outer_eigenvalues(system, time) for time in times])
    # The slow modes are resolved in time, and the equation itself may let them grow.
    fast = rates[np.abs(rates) > 0.2 * np.abs(rates).max(initial=0.0)]
    # Over the whole duration a mode may grow by a factor of e and do no harm.
    limits = 2 * (np.abs(fast.real) + 1 / problem.duration) / np.abs(fast) ** 2
    return float(limits.min(initial=np.inf)) / (1 - 2 * theta)


def has_blown_up(system: System, u: Array) -> bool:
    """Further steps would only overflow, and leave no result to go with the warning."""
    comm, here = system.space.comm, bool(np.abs(u).max(initial=0.0) > _BLOWN_UP)
    return any(comm.allgather(here)) if comm.size > 1 else here


def _outer_eigenvalues(system: System, time: float) -> np.ndarray:
    """Of M^-1 A with the walls held at 0: Ritz values of Arnoldi's iteration in the inner product of M."""
    space = system.space
    free = np.ones(space.points.shape[1])
    if system.walls is not None:
        free[system.walls] = 0.0
    basis, hessenberg = np.empty((0, len(free))), np.zeros((_ARNOLDI_STEPS + 1,) * 2)
    vector = free * np.random.default_rng(space.comm.rank).standard_normal(len(free))
    for j in range(_ARNOLDI_STEPS + 1):
        for _ in range(2 if j else 0):
            overlaps = space.comm.allreduce(basis @ space.weigh(vector))
            hessenberg[:j, j - 1] += overlaps
            vector = vector - overlaps @ basis
        norm = space.comm.allreduce(vector @ space.weigh(vector)) ** 0.5
        if j == _ARNOLDI_STEPS or norm <= 1e-9 * np.abs(hessenberg).max():
            break
        hessenberg[j, j - 1] = norm if j else 0.0
        basis = np.vstack([basis, vector / norm])
        vector = free * space.unweigh(free * system.applied(basis[-1], time))
    return np.linalg.eigvals(hessenberg[: len(basis), : len(basis)])
