"""Price seeded random cases from the whole range of input, and hold each against an independent value.

    scripts/run python benchmarks/sweep.py

The exit status is 1 on any silent miss, under 99.5% converged, or under 95% of reported errors covering the true one.
"""

import argparse
import json
import multiprocessing
import signal
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.tables import duration, print_table
from benchmarks.value_cache import CACHE, cached_value
from tests.oracles.families import FAMILIES, random_case
from tests.oracles.trial import Trial, try_price

HEADER = [
    "family",
    "cases",
    "converged",
    "silent misses",
    "reported error >= true",
    "median time",
    "worst time",
    "coarse value only",
    "no independent value",
]


@cache
def warm_up():
    """Load DOLFINx and the forms, so that no case is charged for them."""
    for family in ("european", "two-assets"):
        try_price(random_case(family, 0, ordinary=True), None)


def give_up(*_):
    raise TimeoutError("the sweep's time limit for one case")


def run_case(args, family, index):
    sys.setrecursionlimit(10_000)  # with no vol, the value of a term sheet nests a function for each date
    keys = random_case(family, index, args.seed, args.ordinary)
    value = cached_value(keys, args.refresh)
    keys = json.loads(json.dumps(keys)) | ({"tol": args.tol} if args.tol else {})  # formulas become plain text
    if args.values_only:
        return Trial(keys, value, 0.0)
    warm_up()
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(args.time_limit)
    try:
        return try_price(keys, value)
    finally:
        signal.alarm(0)


def shares(trials):
    """The share converged, and the share of sharp independent values that lie within the reported error."""
    covered = [trial.error_covers for trial in trials if trial.sharp]
    return statistics.fmean(trial.converged for trial in trials), statistics.fmean(covered or [1])


def summary(name, trials):
    converged, covered = shares(trials)
    seconds = [trial.seconds for trial in trials]
    return [
        name,
        len(trials),
        f"{converged:.2%}",
        sum(trial.silent_miss for trial in trials),
        f"{covered:.2%}",
        duration(statistics.median(seconds)),
        duration(max(seconds)),
        sum(trial.value is not None and not trial.sharp for trial in trials),
        sum(trial.value is None for trial in trials),
    ]


def print_cases(title, trials, most):
    if trials:
        print(f"\n{title} ({len(trials)}):\n")
        print(*trials[:most], sep="\n")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, help="cases, shared among the families by weight (6,800 for them all)")
    parser.add_argument(
        "--family", nargs="+", choices=FAMILIES, default=list(FAMILIES), metavar="FAMILY", help=", ".join(FAMILIES)
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--tol", type=float, help="instead of the default")
    parser.add_argument("--ordinary", action="store_true", help="draw everyday input only")
    parser.add_argument("--time-limit", type=int, default=120, help="seconds for one case")
    parser.add_argument("--show", type=int, help="print at most this many failing cases of each kind")
    parser.add_argument("--verbose", action="store_true", help="also print understated errors and the slowest cases")
    parser.add_argument("--refresh", action="store_true", help=f"compute the values kept in {CACHE} again")
    parser.add_argument("--values-only", action="store_true", help="fill that cache and price nothing")
    return parser.parse_args()


def main():
    args = parse_arguments()
    total = sum(FAMILIES[family][1] for family in args.family)
    trials = []

    def rows(map_cases):
        for family in args.family:
            count = max(1, round(FAMILIES[family][1] * (args.count or total) / total))
            batch = list(map_cases(partial(run_case, args, family), range(count)))
            trials.extend(batch)
            yield summary(family, batch)
        yield summary("all", trials)

    # Spawned, since a process that has started MPI must not fork.
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
        print_table(HEADER, rows(pool.map if args.jobs > 1 else map))
    if args.values_only:
        return 0

    misses = [trial for trial in trials if trial.silent_miss]
    print_cases("Silent misses", misses, args.show)
    print_cases("Not converged", [trial for trial in trials if not trial.converged], args.show)
    if args.verbose:
        understated = [each for each in trials if each.converged and each.sharp and not each.error_covers]
        print_cases("Reported error below the true one", understated, args.show)
        print_cases("Slowest", sorted(trials, key=lambda trial: -trial.seconds)[:10], args.show)
    print(f"\n{duration(sum(trial.seconds for trial in trials))} of pricing.")
    converged, covered = shares(trials)
    return int(bool(misses) or converged < 0.995 or covered < 0.95)


if __name__ == "__main__":
    sys.exit(main())
