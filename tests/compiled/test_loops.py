"""The compiled loops: against DOLFINx and PETSc, under sanitizers, when interrupted, and from a wheel."""

import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.fem.linear import LinearSolver
from tests.compiled.cases import CASES, PUT
from tests.conftest import ENVIRONMENT, ROOT


@pytest.mark.parametrize("keys", CASES.values(), ids=CASES)
def test_the_two_routes_agree_far_within_tol(keys):
    compiled, petsc = bs.price(**keys), bs.price(**keys, solver="petsc")
    assert compiled.converged and petsc.converged
    assert compiled.price == pytest.approx(petsc.price, rel=keys.get("tol", 1e-6) / 20, abs=1e-11)
    assert compiled.delta == pytest.approx(petsc.delta, abs=1e-6)


def test_the_two_routes_give_one_exercise_boundary():
    compiled, petsc = (bs.solve(**CASES["bermudan"], solver=each).exercise_boundary() for each in ("auto", "petsc"))
    np.testing.assert_allclose(compiled, petsc, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "on_petsc"),
    [({}, False), (dict(solver="petsc"), True), (dict(petsc_options="ksp_type=gmres"), True), (dict(cells=20), True)],
)
def test_which_route_runs(monkeypatch, keys, on_petsc):
    solves, solve = [], LinearSolver.solve
    monkeypatch.setattr(LinearSolver, "solve", lambda *args: solves.append(1) or solve(*args))
    assert bs.price(**PUT, **keys).converged
    assert bool(solves) == on_petsc


def test_an_error_in_a_curve_comes_out_of_the_loop():
    with pytest.raises(bs.InputError, match="vol must not be negative"):
        bs.price(**PUT | dict(vol="where(abs(S - 111) < 3, 0.2 - 0.21*t, 0.2)"))
    assert bs.price(**PUT).converged


def test_ctrl_c_stops_a_long_solve():
    code = """
import bs_fenicsx as bs, numpy as np
from mpi4py import MPI
from bs_fenicsx.case.read import read_case
from bs_fenicsx.models.claim import Request
from bs_fenicsx.pricing.run import Run
keys = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.25, exercise="american")
bs.price(**keys)
print(flush=True)
Run(read_case(keys), Request(np.array([[100.0, 100.0]]), 7.0, 1e-6, level=13), MPI.COMM_SELF)  # hours in one call
"""
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env=ENVIRONMENT, **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert "solve_compiled" in errors and errors.strip().endswith("KeyboardInterrupt")


def test_the_sanitizers_find_nothing(run, tmp_path):
    runtime = run("gcc", "-print-file-name=libasan.so").stdout.strip() if shutil.which("gcc") else ""
    if not runtime.startswith("/"):
        pytest.skip("needs gcc with its address sanitizer")
    code = """
import os, bs_fenicsx as bs
from bs_fenicsx.stack import require_dolfinx
require_dolfinx()
from bs_fenicsx.compiled import library
from bs_fenicsx.fem import cell
from tests.compiled.cases import CASES
cell.compiled(1, 4), cell.compiled(1, 8)
os.environ.update(CC="gcc", CFLAGS="-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all")
assert b"__asan_report" in open(library.library().__file__, "rb").read()
print(sum(bs.solve(**keys).result.converged for keys in CASES.values()))
"""
    done = run(sys.executable, "-c", code, env=dict(LD_PRELOAD=runtime, ASAN_OPTIONS="detect_leaks=0"))
    assert (done.returncode, done.stdout.strip()) == (0, str(len(CASES))), done.stderr[-3000:]


def test_it_builds_from_an_installed_wheel(run, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "bs_fenicsx", source / "bs_fenicsx", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--no-compile"]
    assert run(*pip, "--target", site, source).returncode == 0
    shutil.rmtree(source)
    code = f"import bs_fenicsx as bs, json; print(json.dumps([bs.__file__, bs.price(**{PUT!r}).price]))"
    done = run(sys.executable, "-c", code, cwd=tmp_path, env=dict(PYTHONPATH=site, BS_FENICSX_CACHE=tmp_path / "cache"))
    assert json.loads(done.stdout) == [str(site / "bs_fenicsx" / "__init__.py"), bs.price(**PUT).price]
    assert list(tmp_path.glob("cache/bs_loops_*.so"))
