"""Price many mixed contracts in one process, and watch its memory and its MPI communicators.

scripts/run mpirun -n 2 python benchmarks/endurance.py
"""

import argparse
import json
import random
import resource
from pathlib import Path

import bs_fenicsx as bs
from bs_fenicsx.stack import require_dolfinx


def random_keys(draw):
    keys = dict(payoff=draw.choice(["call", "put"]), spot=100, strike=draw.uniform(80, 120), rate=0.04, tol=1e-4)
    keys |= dict(maturity=draw.uniform(0.1, 3), vol=draw.uniform(0.1, 0.5))
    families = [
        (40, {}),
        (20, dict(upper_barrier=draw.uniform(125, 200))),
        (10, dict(dividends=[[0.05, 2]], exercise="bermudan", exercise_times=[0.07])),
        (8, dict(exercise="american", dividend_yield=0.03)),
        (5, dict(average="arithmetic")),
        (5, dict(vol=f"{keys['vol']} * (S / 100) ** -0.3")),
        (12, dict(spot=[100, 95], vol=[keys["vol"], 0.2], correlation=draw.uniform(-0.9, 0.9))),
    ]
    weights, terms = zip(*families, strict=True)
    return keys | draw.choices(terms, weights)[0]


def megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def spare_communicators(MPI):
    """How many more there is room for, up to a few thousand: MPICH has about 2,000 in all."""
    taken = []
    try:
        while len(taken) < 4096:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in taken:
        comm.Free()
    return len(taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--prices", type=int, default=5000)
    parser.add_argument("--pool", type=int, help="spaces kept between prices, instead of the default")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    require_dolfinx()
    from mpi4py import MPI

    from bs_fenicsx.fem import pool

    pool.MOST_SPACES = args.pool or pool.MOST_SPACES
    draw, room = random.Random(0), spare_communicators(MPI)
    figures = {"prices": [], "megabytes": [], "communicators": []}
    for done in range(1, args.prices + 1):
        bs.price(**random_keys(draw))
        if done % (args.prices // 5) == 0:
            for name, value in zip(figures, (done, round(megabytes()), room - spare_communicators(MPI)), strict=True):
                figures[name].append(MPI.COMM_WORLD.allreduce(value, MPI.MAX))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures) if args.json else "\n".join(f"{name:14}{row}" for name, row in figures.items()))


if __name__ == "__main__":
    main()
