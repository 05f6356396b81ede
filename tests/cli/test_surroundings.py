"""The command on machines that differ from the usual one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bs_fenicsx as bs
from tests.conftest import ENVIRONMENT, ROOT

BASKET = dict(payoff="put", spot=[40, 42], strike=40, maturity=1, rate=0.05, vol=[0.3, 0.2], correlation=0.3)
PUT = ["--payoff=put", "--spot=40", "--strike=40", "--maturity=1", "--rate=0.05"]
NO_MUMPS = """
from bs_fenicsx.stack import require_dolfinx
require_dolfinx()
from bs_fenicsx.fem import linear
linear._PACKAGES.clear()
linear._MOST_FOR_PLAIN_LU = 0
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_petsc_without_mumps_gives_the_same_price(mpirun, ranks):
    done = mpirun(
        ranks, "-c", f"{NO_MUMPS}\nimport bs_fenicsx as bs\nprint(f'{{bs.price(**{BASKET}).price}} ', end='')"
    )
    assert list(map(float, done.stdout.split())) == pytest.approx([bs.price(**BASKET).price] * ranks, rel=1e-9)


def test_doctor_names_the_factorization(run):
    done = run(sys.executable, "-c", f"{NO_MUMPS}\nfrom bs_fenicsx.cli.main import main\nmain(['doctor'])")
    assert (done.returncode, "no MUMPS, so PETSc's own" in done.stdout) == (0, True)


def test_an_empty_entry_of_pythonpath_does_not_let_the_working_folder_shadow(run, tmp_path):
    (tmp_path / "numbers.py").write_text("raise SystemExit('shadowed')")
    command = shutil.which("bs-fenicsx", path=f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}")
    done = run(command, "price", *PUT, "--vol=0.3", cwd=tmp_path, env={"PYTHONPATH": f"{ROOT}{os.pathsep}"})
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["price", "implied-vol", "book"])
def test_a_closed_pipe_ends_the_command_quietly(tmp_path, name):
    (tmp_path / "book.csv").write_text("vol\n0.3\n")
    more = {"price": ["--vol=0.3"], "implied-vol": ["--price=4"], "book": ["book.csv", "-o", "priced.csv"]}[name]
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "bs_fenicsx", name, *more, *PUT]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, stdout=writing, stderr=subprocess.PIPE, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
    assert (tmp_path / "priced.csv").exists() == (name == "book")
