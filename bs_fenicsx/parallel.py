"""What the ranks of an MPI run have to agree on."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from bs_fenicsx.errors import SolverError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def world() -> Intracomm:
    from mpi4py import MPI

    return MPI.COMM_WORLD


_ALONE = nullcontext()


def together(comm: Intracomm) -> AbstractContextManager[None]:
    """Raise on every rank what the block raised on any, so that none is left waiting.

    The block itself must not communicate on `comm` after the point where it can fail on some ranks only.
    """
    return _ALONE if comm.size == 1 else _together(comm)


@contextmanager
def _together(comm: Intracomm) -> Iterator[None]:
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    failures = comm.allgather(failure and _portable(failure))
    for rank, reported in enumerate(failures):
        if reported is not None:
            raise failure if failure and rank == comm.rank else reported


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return SolverError(f"{type(error).__name__}: {error}")
    return error
