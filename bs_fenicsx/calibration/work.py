"""Many small solves, shared out over the ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.result import Progress

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True)
class Work:
    comm: "MPI.Intracomm"
    progress: Progress

    def map[Item, Answer](self, label: str, solve: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Each item is solved on one rank, and every rank gets all the answers."""
        size, answers = self.comm.size, []
        with together(self.comm):
            for index in range(self.comm.rank, len(items), size):
                self.progress(label, index / len(items))
                answers.append(solve(items[index]))
        gathered = self.comm.allgather(answers) if size > 1 else [answers]
        return [gathered[index % size][index // size] for index in range(len(items))]
