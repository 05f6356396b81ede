"""Load the DOLFINx that this package runs on, or say how to get it."""

import os
import sys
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
        mpi = import_module("mpi4py.MPI")
        # PETSc would take over the signals, and abort the user's process at a closed pipe. A second init does nothing.
        import_module("petsc4py").init([__name__, "-no_signal_handler"])
        dolfinx = import_module("dolfinx")
    except (ImportError, OSError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise StackError(f"DOLFINx {DOLFINX_SERIES} cannot be loaded ({reason}). {HOW_TO_GET_DOLFINX}") from None
    if not dolfinx.__version__.startswith(f"{DOLFINX_SERIES}."):
        raise StackError(f"DOLFINx {DOLFINX_SERIES} is needed, not {dolfinx.__version__}. {HOW_TO_GET_DOLFINX}")
    if (scalar := dolfinx.default_scalar_type.__name__) != "float64":
        raise StackError(f"DOLFINx must be built for real float64 scalars, not {scalar}. {HOW_TO_GET_DOLFINX}")
    if mpi.COMM_WORLD.size > 1:
        use_one_blas_thread()


def _leave_out_the_working_folder() -> None:
    """An empty entry of PYTHONPATH, as DOLFINx's image has, lets a user's `numbers.py` shadow the standard library."""
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    if len(entries) > 1 and "" in entries:
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, entries))
        if os.getcwd() not in map(os.path.abspath, filter(None, entries)):
            sys.path[:] = [entry for entry in sys.path if entry != os.getcwd()]


def use_one_blas_thread() -> None:
    """Leave the cores to ranks and jobs, unless the user has set a number of threads."""
    variables = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    if not any(name in os.environ for name in variables):
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)  # for what is loaded already, such as NumPy's
        os.environ.update(dict.fromkeys(variables, "1"))  # for the rest, and for child processes


# For the command alone, and at import, because the package loads NumPy before the command's own code runs.
if sys.argv and os.path.basename(sys.argv[0]) == "bs-fenicsx":
    _leave_out_the_working_folder()
