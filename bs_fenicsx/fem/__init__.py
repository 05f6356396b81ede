"""From a problem to matrices: meshes, UFL forms, assembly and KSP."""

# The binary wheel finds libmpi only if mpi4py has loaded it before DOLFINx and petsc4py.
from mpi4py import MPI as MPI
