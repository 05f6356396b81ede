"""What must hold around any solving: one thread at a time, every form compiled, and all ranks on the same case."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Thread

from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.compiled.library import library
from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.fem import cell, jit, pool
from bs_fenicsx.market.curve import Curve
from bs_fenicsx.parallel import together
from bs_fenicsx.stepping.resolution import ROUGH_DEGREE, SMOOTH_DEGREE


@contextmanager
def solving(case: Case, comm: MPI.Intracomm | None) -> Iterator[MPI.Intracomm]:
    """Yields the ranks that share the mesh. One dimension is too small to share, so each rank solves it alone."""
    comm = MPI.COMM_WORLD if comm is None else comm
    with pool.exclusive(comm):
        if comm.size > 1 and len(set(comm.allgather(_fingerprint(case)))) > 1:
            raise InputError(
                "the keys must be the same on every rank: for a case of each rank's own, pass comm=MPI.COMM_SELF"
            )
        with together(comm):
            _compile(case.market.dimension)
        if case.market.dimension > 1:
            yield comm
        else:
            with together(comm):
                yield MPI.COMM_SELF


@cache
def _compile(dimension: int) -> None:
    """All at once, so that after the first price no contract has to wait for the compiler."""
    jit.cache_folder()
    (meanwhile := Thread(target=_try_the_loops, daemon=True)).start()
    for degree in (SMOOTH_DEGREE, ROUGH_DEGREE):
        cell.compiled(dimension, degree)
    meanwhile.join()
    library()


def _try_the_loops() -> None:
    with suppress(SolverError):  # it is raised when they are asked for again
        library()


def _fingerprint(case: Case) -> str:
    """A curve or a formula counts by the numbers in it, as its address differs from rank to rank."""

    def seen(value: object) -> object:
        if isinstance(value, Curve):
            return value.landmarks, value.times, value.extremes
        if isinstance(value, Formula):
            return value.landmarks, value.levels, value.size
        return tuple(map(seen, value)) if isinstance(value, tuple | list) else value

    return repr((case.numerics, seen([*vars(case.contract).values(), *vars(case.market).values()])))
