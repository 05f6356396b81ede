"""Find the DOLFINx that this package runs on, or say how to get it."""

from functools import cache
from importlib import import_module

from bs_fenicsx.errors import SolverError

DOLFINX_SERIES = "0.11"

HOW_TO_GET_DOLFINX = (
    "Get it in one of three ways: pip install 'bs-fenicsx[binary]' (Linux x86-64, with a C compiler); "
    f"conda install -c conda-forge fenics-dolfinx={DOLFINX_SERIES} mpich 'petsc=*=real*'; "
    f"or the Docker image dolfinx/dolfinx:v{DOLFINX_SERIES}.0"
)


class StackError(SolverError, ImportError):
    """DOLFINx is missing, or is not a build that this package can use."""


@cache
def require_dolfinx() -> None:
    """Load DOLFINx, and check its version and that its scalars are real."""
    try:
        # The wheel of DOLFINx finds the MPI library only once mpi4py has loaded it.
        _, dolfinx, _ = map(import_module, ("mpi4py.MPI", "dolfinx", "petsc4py.PETSc"))
    except (ImportError, OSError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise StackError(f"DOLFINx {DOLFINX_SERIES} cannot be loaded ({reason}). {HOW_TO_GET_DOLFINX}") from None
    if not dolfinx.__version__.startswith(f"{DOLFINX_SERIES}."):
        raise StackError(f"DOLFINx {DOLFINX_SERIES} is needed, not {dolfinx.__version__}. {HOW_TO_GET_DOLFINX}")
    if (scalar := dolfinx.default_scalar_type.__name__) != "float64":
        raise StackError(f"DOLFINx must be built for real float64 scalars, not {scalar}. {HOW_TO_GET_DOLFINX}")
