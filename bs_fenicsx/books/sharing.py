"""Handing tasks to whichever rank or process is free. Both ways call `record` in one place, as each task ends."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from bs_fenicsx.books.outcome import Outcome
from bs_fenicsx.books.rows import Row
from bs_fenicsx.books.tasks import LONG_SECONDS, Task, price_groups
from bs_fenicsx.errors import SolverError
from bs_fenicsx.parallel import together
from bs_fenicsx.stack import require_dolfinx

if TYPE_CHECKING:
    from mpi4py import MPI

type Recorder = Callable[[Task, list[Outcome]], None]

_NAP_SECONDS = 0.001  # MPI's own waits spin, which takes a core from the ranks that work and is deaf to Ctrl-C


def over_ranks(book: Sequence[Row], tasks: Sequence[Task], record: Recorder, comm: "MPI.Intracomm") -> None:
    """Collective. Only rank 0's `tasks` count, and only it records.

    Rank 0 prices too, and answers the others from within its solves. They keep one task in hand beyond the one that
    they are on, so that they need not wait for its answer.
    """
    # Loading the solver starts PETSc, which waits for every rank, even one that will get no task.
    require_dolfinx()
    private = comm.Dup()
    try:
        with together(comm):
            if comm.rank == 0:
                _Dealer(private, deque(tasks)).run(book, record)
            else:
                _work(book, private)
    finally:
        private.Free()


def over_processes(book: Sequence[Row], tasks: Sequence[Task], record: Recorder, jobs: int) -> None:
    """Price in `jobs` fresh processes, which end with this one however it ends."""
    import multiprocessing
    from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
    from concurrent.futures.process import BrokenProcessPool

    waiting = iter(tasks)
    running: dict[Future[list[Outcome]], Task] = {}
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), initializer=_follow_parent) as pool:
        try:
            while True:
                for task in islice(waiting, 2 * jobs - len(running)):
                    running[pool.submit(price_groups, task.rows_of(book))] = task
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    record(running.pop(future), future.result())
        except BrokenProcessPool:
            raise SolverError("a worker process was killed, perhaps for lack of memory: try fewer --jobs") from None
        finally:
            if running:
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
                # The pool would wait for ever for the rest of a half-sent result, as it holds this end of the pipe too.
                pool._result_queue._writer.close()  # type: ignore[attr-defined]


class _Dealer:
    """Rank 0's view: the tasks not yet given out, those that each rank holds, and those done but not recorded."""

    def __init__(self, comm: "MPI.Intracomm", waiting: deque[Task]) -> None:
        self.comm, self.waiting = comm, waiting
        self.held: dict[int, deque[Task]] = {rank: deque() for rank in range(1, comm.size)}
        self.done: deque[tuple[Task, list[Outcome]]] = deque()

    def run(self, book: Sequence[Row], record: Recorder) -> None:
        try:
            while self.waiting or any(self.held.values()):
                own = self.waiting.popleft() if self.waiting else None
                self._exchange()
                if own:
                    self.done.append((own, price_groups(own.rows_of(book), self._exchange)))
                else:
                    time.sleep(_NAP_SECONDS)
                while self.done:
                    record(*self.done.popleft())
        except Exception:  # a full disk, say: let the others finish what they hold, or they would wait for ever
            self.waiting.clear()
            while any(self.held.values()):
                self._exchange()
                time.sleep(_NAP_SECONDS)
            raise
        finally:
            for rank in self.held:
                self.comm.send(None, rank)

    def _exchange(self) -> None:
        while self.held and (message := self.comm.improbe()):
            rank, outcomes = message.recv()
            self.done.append((self.held[rank].popleft(), outcomes))
        for depth in (0, 1):  # a long task waits for a free rank: queued behind another, it could finish last by far
            for rank, held in self.held.items():
                if len(held) == depth and self.waiting and (not held or self.waiting[0].seconds < LONG_SECONDS):
                    held.append(self.waiting.popleft())
                    self.comm.send(held[-1], rank)


def _work(book: Sequence[Row], comm: "MPI.Intracomm") -> None:
    sending: list[MPI.Request] = []
    while True:
        while not comm.iprobe(0):
            time.sleep(_NAP_SECONDS)
        if (task := comm.recv(source=0)) is None:
            return
        outcomes = price_groups(task.rows_of(book))
        sending = [request for request in sending if not request.Test()]
        sending.append(comm.isend((comm.rank, outcomes), 0))


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    import multiprocessing

    def end_with(parent: "multiprocessing.process.BaseProcess") -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(multiprocessing.parent_process(),), daemon=True).start()
