"""Spaces kept between prices, and freed in the same order on every rank."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from bs_fenicsx.fem.problem import Array, Problem
from bs_fenicsx.fem.spectral import SpectralSpace

# A space holds several MPI communicators, of which a process has about 2,000.
MOST_SPACES = 64
_MOST_DOFS = 100_000

_lock = threading.RLock()
_pools: dict[tuple[int, ...], OrderedDict[object, SpectralSpace]] = defaultdict(OrderedDict)


@contextmanager
def exclusive(comm: MPI.Intracomm) -> Iterator[None]:
    """The right to use PETSc and the pooled spaces, neither of which is safe for two threads."""
    with _lock:
        try:
            yield
        except BaseException:
            if alone := _pools[()]:  # Ctrl-C may have left the space in use half assembled
                alone.popitem()[1].destroy()
            raise
        finally:
            if pool := _pool(comm):
                _trim(pool)


def spectral_space(comm: MPI.Intracomm, problem: Problem, vertices: tuple[Array, ...], degree: int) -> SpectralSpace:
    """Valid until the next call. One dimension is too small to be worth distributing, so each rank has it whole."""
    if problem.dimension == 1:
        comm, mixed = MPI.COMM_SELF, False
    else:
        mixed = callable(problem.coefficients) or bool(problem.coefficients.diffusion[0, 1])
    pool, key = _pool(comm), (tuple(len(each) - 1 for each in vertices), degree, mixed)
    if key not in pool:
        _trim(pool)
        pool[key] = SpectralSpace(comm if comm.size > 1 else MPI.COMM_SELF, *key)
    pool.move_to_end(key)
    space = pool[key]
    space.comm = comm if comm.size > 1 else MPI.COMM_SELF
    space.move_to(vertices)
    return space


def _pool(comm: MPI.Intracomm) -> OrderedDict[object, SpectralSpace]:
    """One for each set of ranks, as a communicator may be freed and its handle used again."""
    if comm.size == 1:
        return _pools[()]
    mine, everyone = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = tuple(mine.Translate_ranks(None, everyone))
    mine.Free()
    everyone.Free()
    return _pools[ranks]


def _trim(pool: OrderedDict[object, SpectralSpace]) -> None:
    for key in [key for key, space in pool.items() if space.dofs > _MOST_DOFS]:
        pool.pop(key).destroy()
    while len(pool) > MOST_SPACES or sum(space.dofs for space in pool.values()) > _MOST_DOFS:
        pool.popitem(last=False)[1].destroy()
