"""scripts/run, the lock file, the drivers and the example case files."""

import os
import re
import shutil
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bs_fenicsx as bs
from bs_fenicsx.io.case_file import read_case_file
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.project.test_layers import PACKAGE, imports

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]

# Stands in for Python, so that no test downloads anything: it logs what it is asked to make and install.
FAKE_PYTHON = """#!/bin/sh
case "$*" in
    -c*) echo "$0" ;;
    *probe_environment.py) echo "${STATE:-no-dolfinx}" ;;
    "-m venv"*) echo venv >>"$LOG"; rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python"
        echo "#!$4/bin/python" >"$4/bin/pip" ;;
    "-m pip install"*) echo "$*" >>"$LOG"; echo "pip talks"; sleep 0.1; exit "${PIP_STATUS:-0}" ;;
esac
"""


@pytest.fixture
def checkout(tmp_path, run):
    """A bare checkout on a machine with only basic tools; calling it runs its scripts/run."""
    folder, tools, log = tmp_path / "a checkout", tmp_path / "bin", tmp_path / "log"
    shutil.copytree(ROOT / "scripts", folder / "scripts")
    for name in ("pyproject.toml", "requirements.lock"):
        shutil.copy(ROOT / name, folder)
    tools.mkdir()
    for name in re.findall(r"\w+", "bash cat cksum cp dirname flock grep mkdir printenv realpath rm sleep touch"):
        (tools / name).symlink_to(shutil.which(name) or pytest.skip(f"needs {name}"))
    for name, text in {"python3": FAKE_PYTHON, "gcc": "", "uname": "#!/bin/sh\necho Linux x86_64"}.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)

    def scripts_run(*command, **more):
        variables = {"PATH": tools, "HOME": tmp_path, "LOG": log} | more
        return run(
            "env", "-i", *(f"{name}={value}" for name, value in variables.items()), folder / "scripts/run", *command
        )

    scripts_run.folder, scripts_run.tools = folder, tools
    scripts_run.log = lambda: log.read_text().splitlines() if log.exists() else []
    return scripts_run


def test_runs_that_start_together_install_once_and_keep_standard_output_clean(checkout):
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: checkout("printenv", "VIRTUAL_ENV"), range(3)))
    assert {(done.returncode, done.stdout) for done in runs} == {(0, f"{checkout.folder / '.venv'}\n")}
    later = checkout("bash", "-c", "exit 7")
    assert (later.returncode, later.stderr) == (7, "")
    assert [line.split()[0] for line in checkout.log()] == ["venv", "-m", "-m"]


def test_an_unfinished_install_is_done_again_and_a_new_lock_is_picked_up(checkout):
    failed = checkout("printenv", "HOME", PIP_STATUS=1)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert checkout("printenv", "HOME").returncode == 0
    assert "--ignore-installed" in checkout.log()[2]
    (checkout.folder / "requirements.lock").write_text("numpy==2.0.0\n")
    assert checkout("printenv", "HOME").returncode == 0
    assert (len(checkout.log()), checkout.log().count("venv")) == (6, 1)


def test_a_folder_that_is_no_venv_is_not_emptied(checkout):
    (checkout.folder / ".venv").mkdir()
    (checkout.folder / ".venv/notes.txt").write_text("mine")
    done = checkout("printenv", "HOME")
    assert (done.returncode, "is no venv" in done.stderr) == (1, True)
    assert (checkout.folder / ".venv/notes.txt").exists()


@pytest.mark.parametrize(("tool", "words"), [("gcc", "no C compiler"), ("python3", "no Python 3.12")])
def test_what_is_missing_is_named(checkout, tool, words):
    (checkout.tools / tool).unlink()
    done = checkout("printenv", "HOME")
    assert (done.returncode, done.stdout) == (1, "")
    assert words in done.stderr


@pytest.mark.parametrize(("state", "installs"), [("ready", 0), ("incomplete", 1)])
def test_an_active_environment_with_dolfinx_is_used(checkout, state, installs):
    done = checkout("printenv", "PYTHONPATH", STATE=state, PYTHONPATH=":/dolfinx::")
    assert done.stdout == f"{checkout.folder}{os.pathsep}/dolfinx\n"
    assert not (checkout.folder / ".venv").exists()
    assert [line.endswith("[dev]") for line in checkout.log()] == [True] * installs


def test_this_environment_is_found_ready(run):
    assert run(sys.executable, "scripts/probe_environment.py").stdout == "ready\n"


def test_the_lock_and_the_conda_file_cover_the_dependencies():
    lines = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if not line.startswith("#")]
    locked = dict(line.split("==") for line in lines)
    extras = [each for extra in PROJECT["optional-dependencies"].values() for each in extra]
    for needed in map(Requirement, PROJECT["dependencies"] + extras):
        assert locked[canonicalize_name(needed.name)] in needed.specifier
    conda = (ROOT / "environment.yml").read_text().replace("matplotlib-base", "matplotlib")
    assert [each for each in PROJECT["dependencies"] if f"- {each}\n" not in conda] == []


def test_whatever_the_package_imports_is_a_dependency():
    imported = {name.partition(".")[0] for _, name in imports()} - sys.stdlib_module_names
    declared = {Requirement(each).name.replace("-", "_") for each in PROJECT["dependencies"]}
    with_dolfinx = {"basix", "dolfinx", "mpi4py", "petsc4py", "ufl"}
    only_for_its_users = {"pandas"}
    assert imported - with_dolfinx - only_for_its_users == declared | {"bs_fenicsx", "_cffi_backend"}


def test_a_wheel_takes_every_file_of_the_package():
    patterns = PYPROJECT["tool"]["setuptools"]["package-data"]["bs_fenicsx"]
    data = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    assert data == {
        path for path in PACKAGE.rglob("*.*") if path.suffix not in (".py", ".pyc") and "__pycache__" not in path.parts
    }


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_examples_converge(path):
    result = bs.price(**read_case_file(path))
    assert result.converged
    assert result.price > 0


@pytest.mark.parametrize(
    ("driver", "expected"),
    [
        ("european_call_1d", black_scholes(payoff="call", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2).price),
        ("basket_put_2d", 2.8752019696),  # by quadrature of a closed form
    ],
    ids=["one asset", "two assets"],
)
def test_drivers_run_on_two_ranks(mpirun, tmp_path, driver, expected):
    done = mpirun(2, ROOT / "scripts" / f"{driver}.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (price,) = re.findall(r"^price (\S+)", done.stdout, re.MULTILINE)
    assert float(price) == pytest.approx(float(expected), rel=1e-7)
    assert (tmp_path / done.stdout.split()[-1]).exists()
