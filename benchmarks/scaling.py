"""Time and memory of one two-asset price against its size, by phase, on one rank and two.

scripts/run python benchmarks/scaling.py
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import wraps
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.tables import duration, print_table

BASKET = dict(payoff="put", spot=[40, 40], strike=40, maturity=1, rate=0.05, vol=[0.3, 0.3], correlation=0.3)
EXACT = 2.8752019695997904  # by quadrature of a closed form
PHASES = ["mesh", "assembly", "payoff", "first solve", "other solves"]
ITERATIVE = ["ksp_type=cg pc_type=gamg", "ksp_type=gmres pc_type=asm sub_pc_type=ilu", "ksp_type=cg pc_type=jacobi"]


def measure(keys, output):
    """In a process of its own, so that the peak memory is this price's."""
    import bs_fenicsx as bs

    bs.price(**BASKET)
    from bs_fenicsx.fem import MPI
    from bs_fenicsx.fem.linear import LinearSolver
    from bs_fenicsx.fem.spectral import SpectralSpace

    spent, counts = Counter(), Counter()

    def timed(owner, name, phase):
        method = getattr(owner, name)

        @wraps(method)
        def wrapper(self, *args):
            label, start, before = phase(self), time.perf_counter(), getattr(self, "iterations", 0)
            result = method(self, *args)
            spent[label] += time.perf_counter() - start
            if owner is LinearSolver and self._chosen:
                counts.update(solves=1, iterations=self.iterations - before)
            return result

        setattr(owner, name, wrapper)

    for name, phase in (("__init__", "mesh"), ("move_to", "mesh"), ("operator", "assembly"), ("load", "payoff")):
        timed(SpectralSpace, name, lambda _, phase=phase: phase)
    timed(LinearSolver, "solve", lambda solver: "other solves" if solver.iterations else "first solve")
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        solution = bs.solve(**keys) if output else None
        result = solution.result if solution else bs.price(**keys)
    if solution:
        solution.write(output)
    seconds = time.perf_counter() - start
    memory = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    if MPI.COMM_WORLD.rank == 0:
        error = abs(result.price / EXACT - 1)
        print(json.dumps({**spent, **counts, "dofs": result.dofs, "total": seconds, "memory": memory, "error": error}))


def launched(ranks, output="", **keys):
    mpirun = Path(sys.executable).with_name("mpirun")
    command = [mpirun if mpirun.exists() else "mpirun", "-n", str(ranks), sys.executable, __file__]
    command += ["--measure", json.dumps(BASKET | keys), "--output", str(output)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout)


def direct(sizes):
    for cells in sizes:
        for ranks in (1, 2):
            run = launched(ranks, cells=cells, steps=24)
            times = [duration(run.get(phase, 0)) for phase in [*PHASES, "total"]]
            yield [f"{run['dofs']:,}", ranks, *times, f"{run['memory']:.2f} GB", f"{run['error']:.0e}"]


def iterative(sizes):
    for options in ITERATIVE:
        for cells in sizes:
            run = launched(2, cells=cells, steps=24, petsc_options=options)
            each = f"{run['iterations'] / run['solves']:.0f}"
            yield [f"`{options}`", f"{run['dofs']:,}", each, duration(run["total"]), f"{run['memory']:.2f} GB"]


def stepping():
    with tempfile.TemporaryDirectory() as folder:
        for steps in (20, 200, 2000):
            run = launched(1, Path(folder, "basket.xdmf"), scheme="theta", degree=4, cells=16, steps=steps, tol=1e-3)
            yield [steps, duration(run["total"]), f"{run['memory']:.3f} GB"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, nargs="+", default=[12, 40, 125], help="along each axis, of degree 8")
    parser.add_argument("--parts", nargs="+", default=["direct", "iterative", "steps"])
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    parser.add_argument("--output", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure(json.loads(args.measure), args.output)
    if "direct" in args.parts:
        print_table(["unknowns", "ranks", *PHASES, "total", "memory, all ranks", "error"], direct(args.cells))
    if "iterative" in args.parts:
        print_table(["petsc_options", "unknowns", "iterations a solve", "total", "memory"], iterative(args.cells))
    if "steps" in args.parts:
        print_table(["steps", "solve and write", "memory"], stepping())


if __name__ == "__main__":
    main()
