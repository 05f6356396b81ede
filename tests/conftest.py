import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

# Before NumPy loads: the cores are for ranks.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
# Taken before this process starts MPI, which leaves variables behind that confuse a child's MPI.
ENVIRONMENT = dict(os.environ)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def run_process(*command, timeout=180, cwd=ROOT, env=None, **options):
    """Run a command to its end and capture its text; `env` adds variables. A timeout ends its children too."""
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=cwd,
        env=ENVIRONMENT | {name: str(value) for name, value in (env or {}).items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        except BaseException:
            os.killpg(process.pid, signal.SIGTERM)  # not SIGKILL: mpirun must live to end its ranks
            raise
    return subprocess.CompletedProcess(command, process.returncode, output, errors)


@pytest.fixture(scope="session")
def run():
    """run(*command) gives the CompletedProcess of any command."""
    return run_process


@pytest.fixture(scope="session")
def cli():
    """cli("price", "--spot", 40, ...) runs the command in a process of its own."""
    return lambda *args, **options: run_process(sys.executable, "-m", "bs_fenicsx", *args, **options)


@pytest.fixture(scope="session")
def mpirun():
    """mpirun(2, "-m", "bs_fenicsx", ...), mpirun(2, "-c", code) or mpirun(2, script) runs Python on that many ranks.

    A first argument that is itself a program, such as sys.executable or "bs-fenicsx", is run as it is.
    """
    search_path = os.pathsep.join([str(Path(sys.executable).parent), ENVIRONMENT.get("PATH", "")])
    launcher = shutil.which("mpirun", path=search_path)

    def launch(ranks, first, *args, **options):
        program = None if str(first).endswith(".py") else shutil.which(str(first), path=search_path)
        command = [program] if program else [sys.executable, first]
        return run_process(launcher, "-n", ranks, *command, *args, **options)

    return launch
