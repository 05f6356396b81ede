"""What a time stepper needs of a discretization in space. Vectors are NumPy arrays of this rank's unknowns."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from bs_fenicsx.fem.linear import LinearSolver
from bs_fenicsx.fem.problem import Array, Contact, Field, JumpTerm, Piecewise, Points, Problem

type Rows = NDArray[np.int32]


class Space(Protocol):
    comm: MPI.Intracomm
    #: The number of unknowns on all ranks together, and where this rank's are.
    dofs: int
    points: Points
    mass: PETSc.Mat
    solver: LinearSolver

    def operator(self, problem: Problem, time: float) -> PETSc.Mat:
        """A at a time, with the sparsity of `mass`. The next call may overwrite it."""

    def weigh(self, u: Array) -> Array:
        """M u."""

    def unweigh(self, load: Array) -> Array:
        """M^-1 load."""

    def load(self, data: Piecewise) -> Array:
        """The integrals of data against the basis."""

    def boundary(self, sides: tuple[tuple[int, int], ...]) -> Rows: ...

    def field(self, u: Array, contact: Contact | None = None) -> Field: ...


class JumpSpace(Space, Protocol):
    def jump_operator(self, term: JumpTerm, exponential: bool = False) -> Callable[[Array], Array]:
        """u -> intensity * E[u(x + Y)], or the exponential of that less intensity * u. Collective."""
