"""Builds the C files into the cache on first use, and loads them."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
from functools import cache
from hashlib import sha1
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import _cffi_backend

from bs_fenicsx.fem import jit

_FOLDER = Path(__file__).parent
_SOURCES = ("common.h", "mesh.c", "system.c", "active_set.c", "pieces.c", "chain.c")
_CALLBACKS = """extern "Python" {
    int on_coefficients(int, int, const double *, int, const double *, double *);
    int on_data(int, int, const double *, double *);
    int on_progress(double);
}"""


@cache
def library() -> Any:
    """A module with cffi's `ffi` and `lib`. The variables CC and CFLAGS count, as they do for the forms."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    flags = [*jit.compiler_flags(), "-fno-math-errno", "-fno-trapping-math", *shlex.split(os.environ.get("CFLAGS", ""))]
    source = "\n".join((_FOLDER / name).read_text() for name in _SOURCES)
    interface = (_FOLDER / "interface.h").read_text()
    built_for = repr((source, interface, _CALLBACKS, flags, EXTENSION_SUFFIXES[0], _cffi_backend.__version__))
    name = f"bs_loops_{sha1(built_for.encode()).hexdigest()}"
    with jit.compiling_loops() as folder:
        path = folder / f"{name}.so"
        try:
            return _load(name, path)
        except ImportError:  # it is not there, or not whole
            _build(name, path, interface, source, [*compiler, *flags])
            return _load(name, path)


def _load(name: str, path: Path) -> Any:
    spec = spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _build(name: str, path: Path, interface: str, source: str, command: list[str]) -> None:
    import cffi
    from cffi.recompiler import make_c_source

    ffi = cffi.FFI()
    ffi.cdef(interface + _CALLBACKS)
    with tempfile.TemporaryDirectory(prefix="bs_compiling_", dir=path.parent, ignore_cleanup_errors=True) as folder:
        code, made = Path(folder, f"{name}.c"), Path(folder, path.name)
        make_c_source(ffi, name, source, str(code))
        linking = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")[1:]
        headers = [f"-I{sysconfig.get_path('include')}", f"-I{_FOLDER}"]
        done = subprocess.run(
            [*command, "-fPIC", *headers, str(code), *linking, "-lm", "-o", str(made)],
            stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False,
        )  # fmt: skip
        if done.returncode:
            raise RuntimeError(next((line for line in done.stderr.splitlines() if "error" in line), done.stderr))
        made.replace(path)
