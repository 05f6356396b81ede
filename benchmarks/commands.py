"""Python run as a user runs it, in a fresh process, on this checkout or another."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[1]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: str


def run_python(*arguments, checkout=HERE, ranks=0, cache=None):
    """`cache` is a folder for the compiled code, in place of the usual one."""
    command = [sys.executable, *map(str, arguments)]
    if ranks:
        command = [shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun", "-n", str(ranks), *command]
    environment = os.environ | {"PYTHONPATH": str(checkout)} | ({"BS_FENICSX_CACHE": str(cache)} if cache else {})
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=checkout, env=environment, **pipes) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)}: exit status {os.waitstatus_to_exitcode(status)}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)
