"""The cache of compiled forms.

FFCx marks a form as being compiled by creating its C file, so a killed run blocks every later one, and processes
that start together time out. Here one process at a time holds an OS lock, which dies with it, and clears the debris.
"""

import atexit
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from bs_fenicsx.errors import SolverError


@cache
def cache_folder() -> Path:
    """BS_FENICSX_CACHE, else the user's cache; if that cannot be written, a temporary folder of the user's own."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    preferred = Path(os.environ.get("BS_FENICSX_CACHE") or Path(home, "bs_fenicsx")).absolute()
    shared = Path(tempfile.gettempdir(), f"bs_fenicsx-{os.getuid()}")
    for folder in (preferred, shared):
        with suppress(OSError):
            folder.mkdir(mode=0o700 if folder is shared else 0o777, parents=True, exist_ok=True)
            status = folder.lstat()
            # Code is loaded from here, so a folder in /tmp must be one that nobody else can have filled.
            if folder is preferred or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
                with tempfile.TemporaryFile(dir=folder), (folder / "lock").open("a"):
                    return folder
    private = tempfile.mkdtemp(prefix="bs_fenicsx-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def compiler_flags() -> list[str]:
    """Wide vectors speed up high degrees. Flags are part of a form's name, so unlike machines can share a cache."""
    with suppress(OSError), open("/proc/cpuinfo") as processor:
        if {"avx2", "fma"} <= set(next((line for line in processor if line.startswith("flags")), "").split()):
            return ["-O3", "-g0", "-mavx2", "-mfma"]
    return ["-O3", "-g0"]


@contextmanager
def compiling() -> Iterator[dict[str, Any]]:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                for debris in folder.glob(f"{source.stem}.*"):
                    debris.unlink(missing_ok=True)
        try:
            yield {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags()}
        except Exception as error:
            reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise SolverError(
                f"a form did not compile ({reason}); `bs-fenicsx doctor` checks the C compiler"
            ) from error


def compile_form(form: ufl.Form) -> Any:
    """For `dolfinx.fem.create_form`: a form on no mesh in particular."""
    with compiling() as options:
        return fem.compile_form(MPI.COMM_SELF, form, {"scalar_type": np.float64}, options)
