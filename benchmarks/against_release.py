"""Time this checkout against another: start-up and memory, a book, and prices in a warm process.

    git worktree add ../release 94d6f0c
    scripts/run python benchmarks/against_release.py ../release [PART ...]

Both run in this Python, on one thread, each with its own cache of compiled code. Run nothing else meanwhile.
"""

import argparse
import compileall
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.books import book_command
from benchmarks.commands import HERE, run_python
from benchmarks.tables import duration, print_table

PRICE = ["-m", "bs_fenicsx", "price", "--payoff", "put", "--strike", "40", "--maturity", "1", "--rate", "0.05"]
COMMANDS = {
    "one asset": [*PRICE, "--spot", "40", "--vol", "0.3"],
    "two assets": [*PRICE, "--spot", "40", "40", "--vol", "0.3", "0.3", "--correlation", "0.3"],
}
HEADER = ["there", "here", "faster by"]
MEMORY = ["peak memory there", "here"]


def times(there, here):
    return duration(there), duration(here), f"{there / here:.3g}x"


def costs(there, here):
    return *times(there.seconds, here.seconds), f"{there.megabytes:.0f} MB", f"{here.megabytes:.0f} MB"


def start_up(sides, folder, args):
    def rows():
        for name, command in COMMANDS.items():
            fresh = [partial(side, *command, cache=tempfile.mkdtemp(dir=folder)) for side in sides]
            first, *later = ([run() for run in fresh] for _ in range(6))
            yield f"{name}, first ever", *costs(*first)
            yield f"{name}, afterwards", *costs(*map(min, zip(*later, strict=True)))

    print_table(["`bs-fenicsx price`", *HEADER, *MEMORY], rows())


def book(sides, folder, args):
    for side in sides:
        side(*book_command(folder, min(args.rows, 10)))
    both = [side(*book_command(folder, args.rows)) for side in sides]
    print_table(["`bs-fenicsx book`", *HEADER, *MEMORY], [(f"{args.rows} Americans with dividends", *costs(*both))])


def prices(sides, folder, args):
    def row(there, here):
        goal = here["goal"] and duration(here["goal"]) + (", missed" if here["seconds"] > here["goal"] else "")
        gap = f"{abs(here['price'] / there['price'] - 1):.0e}"
        converged = ", ".join("yes" if each["converged"] else "no" for each in (there, here))
        return here["name"], *times(there["seconds"], here["seconds"]), goal or "", gap, converged

    lines = (side(HERE / "benchmarks" / "warm_prices.py", args.only).output.splitlines() for side in sides)
    header = ["`bs.price`", *HEADER, "goal", "prices differ by", "converged there, here"]
    print_table(header, map(row, *(map(json.loads, each) for each in lines)))


PARTS = {"start-up": start_up, "book": book, "prices": prices}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the other one")
    parser.add_argument("parts", nargs="*", choices=PARTS, metavar="PART", help=f"{', '.join(PARTS)}; default: all")
    parser.add_argument("--rows", type=int, default=600, help="of the book")
    parser.add_argument("--only", default="", metavar="TEXT", help="the prices with this in their name")
    args = parser.parse_args()
    if not (args.checkout / "bs_fenicsx" / "__main__.py").exists():
        parser.error(f"{args.checkout} is not a checkout of bs_fenicsx")
    with tempfile.TemporaryDirectory() as folder:
        checkouts = args.checkout.resolve(), HERE
        for each in checkouts:  # as an install does, or every start would pay for it
            compileall.compile_dir(each / "bs_fenicsx", quiet=1)
        sides = [partial(run_python, checkout=each, cache=tempfile.mkdtemp(dir=folder)) for each in checkouts]
        for part in args.parts or PARTS:
            PARTS[part](sides, folder, args)


if __name__ == "__main__":
    main()
