"""Time bs_fenicsx and QuantLib's PDE engines to the same true error, and print Markdown tables.

    scripts/run python benchmarks/versus_quantlib.py [PART ...]

Both sides run warm on one thread, in processor time, with inputs that change from call to call. Our time includes
the error estimate and the basic Greeks. QuantLib gets its fastest engine and settings, and the cheapest grid from
which its error stays within the target. A ratio marked ">" is a lower bound: QuantLib had not reached the target
when one solve passed the time cap.
"""

import argparse
import statistics
import sys
from functools import partial
from itertools import islice
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.contests import GRIDS, HEADLINE, LOOSE, MORE, RANDOM_CAPS, random_contests
from benchmarks.peer import without_pde
from benchmarks.race import median_seconds, our_curve, race, relative_error, stopwatch, their_curve, time_ours
from benchmarks.start_up import start_up_rows
from benchmarks.tables import duration, print_table
from tests.oracles.option import Option

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "time-against-error.png"
BUDGET = 0.3  # seconds of repeated calls behind each time of a named case
RACES = {}


def named_race(contest, args):
    """Run once, however many parts show it."""
    key = contest.name, contest.tol
    if key not in RACES:
        settings = {"cap": 10.0 * args.patience, "remembered": GRIDS.get(key), "search": args.search}
        RACES[key] = race(contest.keys, contest.price, contest.tol, budget=BUDGET, **settings)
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
        grid = f"{result.run.engine}, " + " x ".join(map(str, result.run.grid))
        ratio = ratio_text(result.ratio, result.run.reached)
        return contest.name, f"{contest.tol:.0e}", *sides, grid, ratio, ratio_text(contest.goal) if contest.goal else ""

    header = ["case", "target", "our time", "our error", "QuantLib's time", "its error", "its engine, time x space"]
    print_table([*header, "we are faster by", "goal"], map(row, chosen(contests, args)))


def print_random(args):
    def row(family):
        # A two-asset American takes seconds on either side.
        count = max(args.count // 5, 1) if family == "american-two-assets" and args.patience == 1 else args.count
        settings = {"cap": RANDOM_CAPS[family] * args.patience, "budget": 0.01, "engines": 1 + args.patience}
        contests = islice(random_contests(family, args.tol), count)
        races = sorted((race(each.keys, each.price, each.tol, **settings) for each in contests), key=lambda r: r.ratio)
        middle = len(races) // 2
        return (
            family,
            count,
            duration(statistics.median(each.ours.seconds for each in races)),
            ratio_text(races[middle].ratio, all(each.run.reached for each in races[: middle + 1])),
            ratio_text(races[0].ratio, races[0].run.reached),
            sum(each.ratio < 1 and each.run.reached for each in races),
            sum(not each.run.reached for each in races),
            sum(each.ours.error > args.tol for each in races),
        )

    header = [f"family, at {args.tol:.0e}", "cases", "our median time", "median ratio", "worst ratio", "we lose"]
    families = [family for family in RANDOM_CAPS if args.only in family]
    print_table([*header, "QuantLib capped", "we miss the target"], map(row, families))


def print_without_pde(args):
    def row(contest):
        name, contract = without_pde(Option(**contest.keys))
        error = relative_error(contest.keys, contract.NPV(), contest.price)
        theirs = median_seconds(lambda keys: stopwatch(without_pde(Option(**keys))[1].NPV), contest.keys, BUDGET)
        ours = time_ours(contest.keys, contest.price, contest.tol, BUDGET).seconds
        return contest.name, name, duration(theirs), f"{error:.1e}", duration(ours), ratio_text(ours / theirs)

    header = ["case", "QuantLib without a PDE", "its time", "its error", "our time", "it is faster by"]
    print_table(header, map(row, chosen(HEADLINE, args)))


def print_start_up(args):
    header = ["bs-fenicsx price", "first ever", "warm cache", "importing DOLFINx", "warm, over the import"]
    print_table(header, start_up_rows())


def draw(args):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for axes, contest in zip(figure.subplots(2, 3).flat, chosen(HEADLINE, args), strict=False):
        result, keys, price = named_race(contest, args), contest.keys, contest.price
        curves = {
            "bs_fenicsx": our_curve(keys, price, contest.tol / (10 if "exercise" in keys else 1000)),
            "QuantLib's PDE engine": [*their_curve(keys, price, result.run), result.theirs],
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
    "headline": partial(print_named, HEADLINE),
    "more": partial(print_named, MORE),
    "loose": partial(print_named, LOOSE),
    "random": print_random,
    "no-pde": print_without_pde,
    "start-up": print_start_up,
    "plot": draw,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=PARTS, metavar="PART", help=f"{', '.join(PARTS)}; default: all")
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases or families with this in their name")
    parser.add_argument("--search", action="store_true", help="search again for the remembered grids (slow)")
    parser.add_argument("--patience", type=int, default=1, help="multiplies QuantLib's time caps; tries more engines")
    parser.add_argument("--count", type=int, default=50, help="random cases a family")
    parser.add_argument("--tol", type=float, default=1e-4, help="the target of the random cases")
    parser.add_argument("--plot", type=Path, default=PLOT)
    args = parser.parse_args()
    for part in args.parts or PARTS:
        PARTS[part](args)


if __name__ == "__main__":
    main()
