"""What must hold around any solving: one thread at a time, every form compiled, and no rank failing alone."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from bs_fenicsx.case.model import Case
from bs_fenicsx.fem import grid, pool
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.resolution import OBSTACLE_DEGREE, SMOOTH_DEGREE


@contextmanager
def session(case: Case, comm: MPI.Intracomm | None) -> Iterator[MPI.Intracomm]:
    """Yields the ranks that share the mesh. One asset is too small to share, so each rank solves it alone."""
    comm = MPI.COMM_WORLD if comm is None else comm
    with pool.exclusive(comm), together(comm):
        with together(comm):
            # Both at once, so that after the first price no contract has to wait for the compiler.
            for degree in (SMOOTH_DEGREE, OBSTACLE_DEGREE):
                grid.compiled(case.assets, degree)
        yield comm if case.assets > 1 else MPI.COMM_SELF
