"""The cache of compiled forms, in a folder that others use and purge."""

import errno
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

COMPILE = """
import bs_fenicsx.fem, basix.ufl, ufl
from bs_fenicsx.fem import jit
space = ufl.FunctionSpace(
    ufl.Mesh(basix.ufl.element("P", "interval", 1, shape=(1,))), basix.ufl.element("P", "interval", 1)
)
print(jit.compile_form(ufl.TestFunction(space) * ufl.dx).ufcx_form.rank)
"""
NO_FLOCK = f"""
import fcntl
def refuse(*_): raise OSError({errno.ENOSYS}, "Function not implemented")
fcntl.flock = refuse
"""


@pytest.mark.parametrize("prelude", ["", NO_FLOCK], ids=["flock", "no flock"])
def test_a_purged_cache_heals_and_the_users_files_stay(run, tmp_path, prelude):
    own = [tmp_path / name for name in ("model.c", "model.xlsx", "libffcx_forms_notes.c", "lock")]
    for path in own:
        path.write_text("mine")

    def compiles(_=None):
        done = run(sys.executable, "-c", prelude + COMPILE, env={"BS_FENICSX_CACHE": tmp_path})
        assert done.stdout == "1\n", done.stderr

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(compiles, range(2)))
    (library,) = tmp_path.glob("*.so")
    source = tmp_path / f"{library.name.partition('.')[0]}.c"
    for damage in (library.unlink, source.unlink, lambda: library.write_bytes(b"")):
        damage()
        compiles()
        assert library.stat().st_size and source.exists()
    made = library.stat().st_mtime_ns
    compiles()
    assert library.stat().st_mtime_ns == made
    assert [path.read_text() for path in own] == ["mine"] * 4
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]
