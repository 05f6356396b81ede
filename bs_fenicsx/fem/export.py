"""A solution as a DOLFINx function on a mesh in the user's own coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from dolfinx import fem, mesh
from mpi4py import MPI

from bs_fenicsx.fem.problem import Array

_CELLS = {1: 256, 2: 32}
_DEGREE = 6


def interpolated(values: Callable[[Array], Array], bounds: Array, comm: MPI.Intracomm) -> Any:
    """`values` is collective, and takes points (n, dimension). Cells are equal in the logarithm, where there is one."""
    dimension, cells = len(bounds), _CELLS[len(bounds)]
    if dimension == 1:
        domain = mesh.create_unit_interval(comm, cells)
    else:
        domain = mesh.create_unit_square(comm, cells, cells, mesh.CellType.quadrilateral)
    for x, (low, high) in zip(domain.geometry.x.T, bounds, strict=False):
        x[:] = low * (high / low) ** x if low > 0 else high * x
    function = fem.Function(fem.functionspace(domain, ("Lagrange", _DEGREE)), name="price")
    mine = np.clip(function.function_space.tabulate_dof_coordinates()[:, :dimension], *bounds.T)
    for rank in range(comm.size):
        found = values(comm.bcast(mine, root=rank))
        if rank == comm.rank:
            function.x.array[:] = found
    return function
