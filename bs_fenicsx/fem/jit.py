"""The cache of compiled forms.

FFCx marks a form as being compiled by creating its C file, so a killed run blocks every later one, and processes
that start together time out. Here one process at a time holds an OS lock, which dies with it, and clears the debris.
The folder may be one that the user keeps other things in, so only files with FFCx's own names are ever touched.
"""

import atexit
import fcntl
import os
import re
import shutil
import tempfile
from collections import defaultdict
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

_FORM_FILE = re.compile(r"(libffcx_forms_[0-9a-f]{40})(?:\.[\w-]+(?=\.so$))?(\.(?:so|c|o|c\.cached|c\.failed))")
_WHOLE = (".so", ".c", ".c.cached")  # what FFCx needs of a form; the last tells it that the others are ready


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
def compiling_loops() -> Iterator[Path]:
    """The cache, under a lock of its own so that forms can compile meanwhile.

    Some file systems have no locks, so whatever is put there must be renamed into place.
    """
    with _locking("bs_loops.lock"):
        yield cache_folder()


def compile_form(form: ufl.Form) -> Any:
    """For `dolfinx.fem.create_form`: a form on no mesh in particular."""

    def compiled_in(folder: Path) -> Any:
        return fem.compile_form(MPI.COMM_SELF, form, {"scalar_type": np.float64}, _options(folder))

    with _locking() as locked, _cleared(cache_folder()) if locked else _mirrored(cache_folder()) as folder:
        try:
            return compiled_in(folder)
        except ImportError as error:  # a library that is there but does not load
            _remove(_forms(folder).get(Path(error.path or "").name.partition(".")[0], {}))
            return compiled_in(folder)


def _options(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags()}


@contextmanager
def _locking(name: str = "lock") -> Iterator[bool]:
    """Gives whether the lock is held: it is not on a file system without `flock`, as some Lustre mounts are."""
    cache_folder().mkdir(parents=True, exist_ok=True)
    with (cache_folder() / name).open("a") as lock:
        locked = False
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
            locked = True
        try:
            yield locked
        except SolverError:
            raise
        except Exception as error:
            reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise SolverError(
                f"the C code did not compile ({reason}); `bs-fenicsx doctor` checks the C compiler"
            ) from error


@contextmanager
def _cleared(folder: Path) -> Iterator[Path]:
    """The folder without the forms that a kill or a purge left in part."""
    for files in _forms(folder).values():
        if not _is_whole(files):
            _remove(files)
    yield folder


@contextmanager
def _mirrored(folder: Path) -> Iterator[Path]:
    """With no lock, a form in part may be another process's work. So compile apart, and rename new forms into place."""
    with tempfile.TemporaryDirectory(prefix="bs_compiling_", dir=folder, ignore_cleanup_errors=True) as name:
        for files in filter(_is_whole, _forms(folder).values()):
            for part in _WHOLE:
                Path(name, files[part].name).symlink_to(files[part])
        yield Path(name)
        for files in _forms(Path(name)).values():
            for made in (files[part] for part in _WHOLE if not files[part].is_symlink()):
                made.replace(folder / made.name)


def _forms(folder: Path) -> dict[str, dict[str, Path]]:
    """The files of each form, by their ending."""
    forms: dict[str, dict[str, Path]] = defaultdict(dict)
    for match in filter(None, map(_FORM_FILE.fullmatch, os.listdir(folder))):
        forms[match[1]][match[2]] = folder / match[0]
    return forms


def _is_whole(files: dict[str, Path]) -> bool:
    return all(part in files for part in _WHOLE)


def _remove(files: dict[str, Path]) -> None:
    for path in files.values():
        path.unlink(missing_ok=True)
