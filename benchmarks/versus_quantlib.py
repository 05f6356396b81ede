"""Time bs_fenicsx and QuantLib's PDE engines to the same true error, and print Markdown tables.

    scripts/run python benchmarks/versus_quantlib.py [PART ...]

Both sides run warm on one thread, in processor time, with inputs that change from call to call. Our time includes
the error estimate and the basic Greeks. QuantLib gets the fastest settings that a search finds among its engines,
schemes, damping steps, extrapolation and grids. A ratio marked ">" is a lower bound: the search found none
that reach the target within its time cap. A first run of the random cases spends minutes on searches, and keeps them.
Under Heston, whose solves are dear, extrapolation may be in space too, and the search is cut short.
"""

import argparse
import statistics
import sys
from functools import partial
from itertools import islice
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.contests import EVERYDAY, HESTON, MORE, RANDOM_CAPS, random_contests
from benchmarks.peer import without_pde
from benchmarks.race import (
    median_seconds,
    our_curve,
    race,
    relative_error,
    stopwatch,
    their_curve,
    time_ours,
)
from benchmarks.tables import duration, print_table
from tests.oracles.option import Option

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "time-against-error.png"
BUDGET = 0.5  # seconds of repeated calls behind each time of a named case
RACES = {}
RANDOM_COUNTS = {1e-4: 25, 1e-6: 15}  # target -> cases a family
# The hardest contest of each case that has a closed form, a quadrature or an integral equation.
CLASSIC = [EVERYDAY[1], EVERYDAY[2], EVERYDAY[4], *MORE[2:]]


def named_race(contest, args):
    """Run once, however many parts show it."""
    key = contest.name, contest.tol
    if key not in RACES:
        RACES[key] = race(contest, BUDGET, args.search)
    return RACES[key]


def chosen(contests, args):
    return [each for each in contests if args.only in each.name]


def ratio_text(ratio, exact=True):
    return ("" if exact else "> ") + (f"{ratio:.2g}x" if ratio < 10 else f"{ratio:.0f}x")


def print_named(contests, args):
    def row(contest):
        result = named_race(contest, args)
        sides = [
            text for side in (result.ours, result.theirs) for text in (duration(side.seconds), f"{side.error:.1e}")
        ]
        cells = contest.name, f"{contest.tol:.0e}", *sides, result.settings, ratio_text(result.ratio, result.reached)
        return *cells, *(against_goal(contest, result) if contest.goal else ())

    def against_goal(contest, result):
        held = race(contest, BUDGET, against=contest.baseline) if contest.baseline else result
        verdict = "" if held.ratio >= contest.goal else ", missed" if held.reached else ", not shown"
        goal = ratio_text(contest.goal) + (verdict if result.ours.error <= contest.tol else ", missed")
        return (contest.baseline, ratio_text(held.ratio), goal) if contest.baseline else (goal,)

    header = ["case", "target", "our time", "our error", "QuantLib's time", "its error", "its settings, time x space"]
    goals = ["the goal's settings", "faster than those by"] * bool(contests[0].baseline) + ["goal"] * bool(
        contests[0].goal
    )
    print_table([*header, "we are faster by", *goals], map(row, chosen(contests, args)))


def print_random(args):
    def row(tol, family):
        count = args.count or RANDOM_COUNTS[tol]
        if "two-assets" in family:  # their searches take the longest
            count = max(count // 3, 1)
        contests = islice(random_contests(family, tol, args.patience), count)
        races = sorted((race(each, 0.02, args.search) for each in contests), key=lambda each: each.ratio)
        middle = len(races) // 2
        return (
            family,
            count,
            duration(statistics.median(each.ours.seconds for each in races)),
            ratio_text(races[middle].ratio, all(each.reached for each in races[: middle + 1])),
            ratio_text(races[0].ratio, races[0].reached),
            sum(each.ratio < 1 and each.reached for each in races),
            sum(not each.reached for each in races),
            sum(each.ours.error > tol for each in races),
        )

    header = ["cases", "our median time", "median ratio", "worst ratio", "we lose", "QuantLib capped", "we miss"]
    for tol in [args.tol] if args.tol else RANDOM_COUNTS:
        rows = (row(tol, family) for family in RANDOM_CAPS if args.only in family)
        print_table([f"family, at {tol:.0e}", *header], rows)


def print_without_pde(args):
    def row(contest):
        name, contract = without_pde(Option(**contest.keys))
        error = relative_error(contest.keys, contract.NPV(), contest.price)
        theirs = median_seconds(lambda keys: stopwatch(without_pde(Option(**keys))[1].NPV), contest.keys, BUDGET)
        ours = time_ours(contest.keys, contest.price, contest.tol, BUDGET).seconds
        return contest.name, name, duration(theirs), f"{error:.1e}", duration(ours), ratio_text(ours / theirs)

    header = ["case", "QuantLib without a PDE", "its time", "its error", "our time", "it is faster by"]
    print_table(header, map(row, chosen(CLASSIC, args)))


def draw(args):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for axes, contest in zip(figure.subplots(2, 3).flat, chosen(CLASSIC, args), strict=False):
        result, keys, price = named_race(contest, args), contest.keys, contest.price
        curves = {
            "bs_fenicsx": our_curve(keys, price, contest.tol / (10 if "exercise" in keys else 1000)),
            "QuantLib's PDE engine": [*their_curve(keys, price, result.settings), result.theirs],
        }
        for (label, curve), style in zip(curves.items(), ("o-", "s--"), strict=True):
            axes.loglog(
                [max(each.error, 1e-14) for each in curve], [each.seconds for each in curve], style, label=label
            )
        axes.axvline(contest.tol, color="grey", linestyle=":", label="target")
        axes.set(title=contest.name, xlabel="true relative error", ylabel="time (s)")
        axes.invert_xaxis()
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    args.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.plot, dpi=110)
    print(f"\nWrote {args.plot}")


PARTS = {
    "everyday": partial(print_named, EVERYDAY),
    "more": partial(print_named, MORE),
    "heston": partial(print_named, HESTON),
    "random": print_random,
    "no-pde": print_without_pde,
    "plot": draw,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=PARTS, metavar="PART", help=f"{', '.join(PARTS)}; default: all")
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases or families with this in their name")
    parser.add_argument("--search", action="store_true", help="search again for QuantLib's settings (slow)")
    parser.add_argument("--patience", type=int, default=1, help="multiplies QuantLib's time caps on random cases")
    parser.add_argument("--count", type=int, help="random cases a family")
    parser.add_argument("--tol", type=float, choices=RANDOM_COUNTS, help="one target for the random cases")
    parser.add_argument("--plot", type=Path, default=PLOT)
    args = parser.parse_args()
    for part in args.parts or PARTS:
        PARTS[part](args)


if __name__ == "__main__":
    main()
