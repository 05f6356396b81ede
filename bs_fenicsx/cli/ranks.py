"""One voice and one ending for a command that mpirun started several times."""

import os
import sys
import time
from collections.abc import Callable

# What MPICH, Intel MPI, Open MPI and Slurm tell a process, so that it need not load MPI to ask.
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
_FAILED_TAG = 32_000
_PATIENCE = 3.0  # seconds for the other ranks to meet the same error


def launched_rank() -> int | None:
    """This process's rank, or None where no MPI launcher started it."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if os.environ.get(name, "").isdigit()), None)


def silence_other_ranks() -> None:
    if launched_rank():
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115 - open for the life of the process


def report_once(message: str, status: int) -> None:
    """Print the message of a failure once, whether all ranks met it or only some.

    Each failed rank tells rank 0. Where some rank does not, it may be waiting for this one in a collective call
    that will never come, so the whole run is aborted.
    """
    if launched_rank() is None:
        _say(message)
        return
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if not launched_rank():
            _say(message)
        return

    comm = MPI.COMM_WORLD
    if comm.rank == 0:
        _say(message)
        others = range(1, comm.size)
        if _comes_true(lambda: all(comm.iprobe(rank, _FAILED_TAG) for rank in others), _PATIENCE):
            for rank in others:
                comm.sendrecv(None, rank, _FAILED_TAG, source=rank, recvtag=_FAILED_TAG)
            return
    else:
        request = comm.isend(None, 0, _FAILED_TAG)
        # A higher rank waits longer, so that the lowest failed rank is the one that speaks.
        if _comes_true(lambda: comm.iprobe(0, _FAILED_TAG), _PATIENCE * (2 - 1 / (comm.rank + 1))):
            comm.recv(source=0, tag=_FAILED_TAG)
            request.wait()
            return
        _say(f"{message} (on rank {comm.rank})")
    time.sleep(0.2)  # the launcher drops output that it has not passed on when the abort comes
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI's own notice of the abort would be a second message
    comm.Abort(status)


def _say(message: str) -> None:
    print(message, file=sys.stderr if not launched_rank() else sys.__stderr__, flush=True)


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
