"""`bs-fenicsx doctor`: what is installed, whether it prices, and what to fix."""

import importlib
import math
import os
import platform
import shlex
import shutil
import sys
import sysconfig
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from bs_fenicsx import __version__
from bs_fenicsx.case.read import read_case
from bs_fenicsx.cli import status
from bs_fenicsx.stack import require_dolfinx
from bs_fenicsx.verification.closed_forms import black_scholes


class Fault(Exception):
    """Something to fix; the message says how."""


@click.command("doctor")
def command() -> int:
    """Check the installation, and say what to fix.

    It prices two options and checks them against closed forms, which also compiles the default forms.
    """
    _report("bs-fenicsx", lambda: __version__)
    _report("Python", lambda: f"{platform.python_version()}, {sys.executable}")
    healthy = [_report("C compiler", _compiler), has_dolfinx := _report("DOLFINx", _dolfinx)]
    if has_dolfinx:
        healthy += [_report("PETSc", _petsc), _report("LU", _factorization), _report("MPI", _mpi)]
        healthy += [_report("one asset", _one_asset), _report("two assets", _two_assets)]
    healthy += [_report(name, partial(_library, name, use)) for name, use in _LIBRARIES.items()]
    return status.DONE if all(healthy) else status.FAILED


_LIBRARIES = {"h5py": "XDMF output", "matplotlib": "plots", "pyvista": "3D plots", "openpyxl": "xlsx books"}


def _report(name: str, check: Callable[[], str]) -> bool:
    try:
        healthy, text = True, check()
    except Exception as error:
        healthy, text = False, " ".join(str(error).split())
    mark = click.style("ok ", fg="green") if healthy else click.style("FIX", fg="red", bold=True)
    click.echo(f"{mark} {name:<11} {text}")
    return healthy


def _compiler() -> str:
    name = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if (path := shutil.which(name)) is None:
        raise Fault(f"{name} is not on PATH, and forms are compiled on first use: install gcc, or set CC")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise Fault("Python.h is missing, and forms are compiled on first use: install python3-dev")
    return path


def _dolfinx() -> str:
    require_dolfinx()
    names = {"dolfinx": "", "ufl": "UFL ", "basix": "Basix ", "ffcx": "FFCx ", "numpy": "NumPy "}
    return ", ".join(label + importlib.import_module(name).__version__ for name, label in names.items())


def _petsc() -> str:
    from petsc4py import PETSc

    solvers = [name for name in ("mumps", "superlu_dist", "hypre") if PETSc.Sys.hasExternalPackage(name)]
    return ".".join(map(str, PETSc.Sys.getVersion())) + f", real, with {', '.join(solvers) or 'no external solver'}"


def _factorization() -> str:
    from bs_fenicsx.fem.linear import factorization_package

    if (package := factorization_package()) == "mumps":
        return "MUMPS, for large problems and over ranks"
    return (
        f"no MUMPS, so {package}" if package else "no MUMPS, so PETSc's own: slower when large, and whole on each rank"
    )


def _mpi() -> str:
    from mpi4py import MPI

    vendor, release = MPI.get_vendor()
    size = MPI.COMM_WORLD.size
    launcher = shutil.which("mpirun", path=sysconfig.get_path("scripts")) or shutil.which("mpirun")
    launched = os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("PMI_SIZE") or size
    if int(launched) != size:
        raise Fault(f"the launcher is of another MPI than {vendor}, so each rank works alone: use {launcher}")
    return f"{vendor} {'.'.join(map(str, release))}, {size} rank{'s' * (size > 1)}, launcher {launcher or 'not found'}"


def _one_asset() -> str:
    keys: dict[str, Any] = {"payoff": "call", "spot": 100, "strike": 95, "maturity": 1, "rate": 0.03, "vol": 0.2}
    return _trial(keys, exact=float(black_scholes(**keys).price))


def _two_assets() -> str:
    """An option to exchange one asset for the other is a call on their ratio (Margrabe, 1978)."""
    keys = {"payoff": "call", "underlying": "spread", "spot": [100, 95], "strike": 0, "maturity": 1, "rate": 0.03}
    exact = black_scholes(payoff="call", spot=100, strike=95, maturity=1, rate=0, vol=math.hypot(0.3, 0.4)).price
    return _trial(keys | {"vol": [0.3, 0.4], "correlation": 0}, float(exact))


def _trial(keys: dict[str, object], exact: float) -> str:
    from bs_fenicsx.pricing.price import price_case

    case, start = read_case(keys), time.perf_counter()
    price = price_case(case).price
    miss = abs(price / exact - 1)
    if not miss <= case.numerics.tol:
        raise Fault(f"priced {price:.10g}, but the closed form gives {exact:.10g}: install the stack again")
    return f"within {miss:.0e} of the closed form, in {time.perf_counter() - start:.2f} s"


def _library(name: str, use: str) -> str:
    try:
        return f"{importlib.import_module(name).__version__}, for {use}"
    except ImportError as error:
        raise Fault(f"is needed for {use}, but cannot be loaded ({error}): pip install {name}") from None
