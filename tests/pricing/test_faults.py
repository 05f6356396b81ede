"""Kills, crowds, unwritable folders, failing solvers, long lives and threads."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import bs_fenicsx as bs
from tests.conftest import ENVIRONMENT, ROOT

PUT = dict(payoff="put", spot=40, strike=40, maturity=1, rate=0.05, vol=0.3)
BASKET = PUT | dict(spot=[40, 42], vol=[0.3, 0.2], correlation=0.3)
MIXED = [
    PUT,
    PUT | dict(exercise="american", tol=1e-4),
    PUT | dict(lower_barrier=30, rebate=1),
    PUT | dict(vol="0.3 * (S / 40) ** -0.5", tol=1e-4),
    PUT | dict(average="arithmetic", fixings=[0.5, 1]),
    BASKET | dict(tol=1e-4),
    BASKET | dict(correlation=1, tol=1e-4),
    BASKET | dict(exercise="american", tol=1e-3),
]
PRICE_THE_PUT = f"import bs_fenicsx as bs; print(bs.price(**{PUT!r}).price)"


def start(cache):
    environment = ENVIRONMENT | {"BS_FENICSX_CACHE": str(cache)}
    command = [sys.executable, "-c", PRICE_THE_PUT]
    return subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, start_new_session=True)


def timeless(keys):
    return replace(bs.price(**keys), seconds=0)


def test_a_kill_during_compilation_and_then_a_crowd(tmp_path):
    with start(tmp_path) as victim:
        while not list(tmp_path.glob("*.c")):
            assert victim.poll() is None
            time.sleep(0.002)
        os.killpg(victim.pid, signal.SIGKILL)
    assert not list(tmp_path.glob("*.cached"))
    crowd = [start(tmp_path) for _ in range(3)]
    assert [float(process.communicate()[0]) for process in crowd] == [bs.price(**PUT).price] * 3


def test_a_home_folder_that_cannot_be_written(tmp_path, run):
    # Permissions do not stop root, but nobody can make a folder in /proc.
    home = {"HOME": "/proc", "XDG_CACHE_HOME": "", "BS_FENICSX_CACHE": "", "TMPDIR": tmp_path}
    done = run(sys.executable, "-c", PRICE_THE_PUT, env=home)
    assert float(done.stdout) == bs.price(**PUT).price
    assert list(tmp_path.glob("bs_fenicsx-*/*.cached"))


def test_a_new_case_compiles_nothing(monkeypatch):
    bs.price(**PUT), bs.price(**BASKET)
    monkeypatch.setattr("dolfinx.jit.ffcx_jit", lambda *args, **options: pytest.fail("compiled a form"))
    assert all(bs.price(**keys | dict(strike=41.5)).converged for keys in MIXED)


@pytest.mark.parametrize("keys", [PUT, BASKET])
def test_a_diverging_solver_is_an_error(keys):
    expected = timeless(keys)
    with pytest.raises(bs.SolverError, match="DIVERGED"):
        bs.price(**keys, petsc_options=dict(ksp_type="gmres", pc_type="none", ksp_max_it=2))
    assert timeless(keys) == expected


def test_a_sloppy_solver_does_not_count_as_converged():
    with pytest.warns(bs.AccuracyWarning):
        assert not bs.price(**PUT, petsc_options=dict(ksp_type="preonly", pc_type="jacobi")).converged


def test_wrong_petsc_options_are_named():
    with pytest.raises(bs.InputError, match=r"petsc_options.*nonesuch"):
        bs.price(**PUT, petsc_options=dict(ksp_type="nonesuch"))
    with pytest.warns(bs.InputWarning, match="ksp_tpye"):
        bs.price(**PUT, petsc_options=dict(ksp_tpye="cg"))


def test_results_do_not_depend_on_what_came_before():
    assert [timeless(keys) for keys in MIXED] == [timeless(keys) for keys in MIXED[::-1]][::-1]


def test_a_solution_outlives_later_solves():
    solution = bs.solve(**PUT)
    spots = np.linspace(25, 70, 7)
    before, nodal = solution(spots), solution.function.x.array.copy()
    bs.solve(**PUT | dict(strike=41))
    assert (solution(spots) == before).all() and (solution.function.x.array == nodal).all()


def test_threads_get_their_own_prices():
    cases = [keys | dict(strike=strike) for strike in (38, 43) for keys in MIXED[:-1]]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(timeless, cases)) == [timeless(keys) for keys in cases]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_long_life_leaks_nothing(mpirun, ranks):
    """A slice of the 5,000 prices, with so small a pool that spaces are built and freed all the time."""
    done = mpirun(ranks, "benchmarks/endurance.py", "--prices", 300, "--pool", 3, "--json")
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert figures["communicators"][-1] <= figures["communicators"][1] + 30
    assert figures["megabytes"][-1] < figures["megabytes"][1] + 25
