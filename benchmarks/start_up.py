"""How long the command takes from a cold process, against importing DOLFINx alone."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.tables import duration

# Taken before this process starts MPI, which leaves variables behind that confuse a child's MPI.
ENVIRONMENT = dict(os.environ)
IMPORT = ["-c", "import mpi4py.MPI, dolfinx, petsc4py.PETSc"]
PRICE = ["-m", "bs_fenicsx", "price", "--payoff", "put", "--strike", "40", "--maturity", "1", "--rate", "0.05"]
ONE_ASSET = [*PRICE, "--spot", "40", "--vol", "0.3"]
TWO_ASSETS = [*PRICE, "--spot", "40", "40", "--vol", "0.3", "0.3", "--correlation", "0.3"]


def _seconds(arguments, cache):
    start = time.perf_counter()
    environment = ENVIRONMENT | {"BS_FENICSX_CACHE": cache}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def start_up_rows(repeats=5):
    for name, command in (("one asset", ONE_ASSET), ("two assets", TWO_ASSETS)):
        with tempfile.TemporaryDirectory() as cache:
            first = _seconds(command, cache)
            pairs = [(_seconds(command, cache), _seconds(IMPORT, cache)) for _ in range(repeats)]
        warm, imports = map(min, zip(*pairs, strict=True))
        yield name, duration(first), duration(warm), duration(imports), f"{warm - imports:+.2f} s"
