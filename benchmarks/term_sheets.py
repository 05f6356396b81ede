"""Time term sheets at tol 1e-4, beside a vectorised Monte Carlo.

    scripts/run python benchmarks/term_sheets.py

Our time is the least of several runs, after a first that loads the code and fits the surface. Our error is the gap
to our price at a hundredth of tol. The Monte Carlo is NumPy's, with antithetic paths and a step for each date. It is
not run to the end: the time of a short run is scaled until one standard error is what tol allows. Under the surface it
takes Euler steps in the fitted local vol, whose bias is not charged to it. It gives no Greeks.
"""

import argparse
import sys
from pathlib import Path
from time import perf_counter

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.tables import duration, print_table  # isort: skip (it must set the thread count before NumPy loads)

import numpy as np

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.models.conventions import plain_market
from tests.smile.quotes import ssvi_grid

TOL, BATCH = 1e-4, 10_000
HEADER = ["contract", "greeks", "target", "time", "relative error", "Monte Carlo's time", "its gap, in standard errors"]


def dates(years, each_year):
    return [index / each_year for index in range(1, years * each_year + 1)]


BARRIER = {"payoff": "call", "strike": 100, "maturity": 1, "lower_barrier": 90, "monitoring_times": dates(1, 252)}
NOTE = {"payoff": "autocall", "maturity": 3, "observation_times": dates(3, 4), "call_level": 1.0, "memory": True}
NOTE |= {"coupon": 0.02, "coupon_level": 0.8, "protection_level": 0.6, "rate": 0.03, "dividend_yield": 0.02}
SURFACE = ssvi_grid((0.25, 0.5, 1.0, 2.0, 3.0), (60, 70, 80, 90, 100, 110, 120, 140))
PAIR = {"spot": [100, 50], "vol": [0.25, 0.3], "dividend_yield": [0.02, 0.01], "correlation": 0.5}

# Each with its target in seconds.
CONTRACTS = {
    "barrier, 252 dates": (BARRIER | {"spot": 100, "vol": 0.25, "rate": 0.03, "dividend_yield": 0.02}, 0.02),
    "note, daily protection, surface": (
        NOTE | {"spot": 100, "implied_vols": SURFACE, "monitoring_times": dates(3, 252)},
        0.3,
    ),
    "worst-of note, quarterly": (NOTE | PAIR, 2.0),
}


def walk(keys, vol, random):
    """Each date, with the worst performance then on a batch of paths. The second half mirrors the first."""
    spot, carry = np.reshape(keys["spot"], (-1, 1)), keys["rate"] - np.reshape(keys["dividend_yield"], (-1, 1))
    performance, before = np.ones((len(spot), BATCH)), 0.0
    for time in keys.get("monitoring_times") or keys["observation_times"]:
        shocks, step = random.standard_normal((len(spot), BATCH // 2)), time - before
        if correlation := keys.get("correlation"):
            shocks[1] = correlation * shocks[0] + np.sqrt(1 - correlation**2) * shocks[1]
        deviation = np.sqrt(step) * (vol(spot[0] * performance[0], time - step / 2) if callable(vol) else vol)
        performance *= np.exp(carry * step - deviation**2 / 2 + deviation * np.hstack([shocks, -shocks]))
        before = time
        yield time, performance.min(axis=0)


def barrier_pays(keys, path):
    alive = np.ones(BATCH, bool)
    for _, performance in path:
        alive &= performance > keys["lower_barrier"] / keys["spot"]
    return np.exp(-keys["rate"] * keys["maturity"]) * alive * np.maximum(keys["spot"] * performance - keys["strike"], 0)


def note_pays(keys, path):
    paid, owed, alive, knocked = np.zeros(BATCH), np.zeros(BATCH), np.ones(BATCH, bool), np.zeros(BATCH, bool)
    for time, performance in path:
        if "monitoring_times" in keys or time == keys["maturity"]:
            knocked |= performance < keys["protection_level"]
        if time in keys["observation_times"]:
            discount, owed = np.exp(-keys["rate"] * time), owed + keys["coupon"]
            earned, called = performance >= keys["coupon_level"], performance >= keys["call_level"]
            paid += discount * alive * (owed * earned + called)
            owed, alive = owed * ~earned, alive & ~called
    return 100 * (paid + discount * alive * np.where(knocked, np.minimum(performance, 1), 1))


def monte_carlo(keys, batches):
    """The price, its standard error, and the seconds taken."""
    if "vol" in keys:
        vol = np.reshape(keys["vol"], (-1, 1))
    else:
        (vol,) = plain_market(read_case(keys).market, keys["maturity"]).vol
    pays, random = note_pays if keys["payoff"] == "autocall" else barrier_pays, np.random.default_rng(0)
    start = perf_counter()
    pairs = np.concatenate([pays(keys, walk(keys, vol, random)).reshape(2, -1).mean(axis=0) for _ in range(batches)])
    return pairs.mean(), pairs.std() / np.sqrt(pairs.size), perf_counter() - start


def timed(keys, repeats):
    runs = []
    for _ in range(repeats):
        start = perf_counter()
        result = bs.price(**keys)
        runs.append(perf_counter() - start)
    if not result.converged:
        sys.exit(f"not converged: {result.message}")
    return result.price, min(runs)


def rows(name, args):
    keys, target = CONTRACTS[name]
    exact, _ = timed(keys | {"tol": TOL / 100, "greeks": "none"}, 1)
    mean, standard_error, seconds = monte_carlo(keys, args.batches)
    needed = seconds * (standard_error / (TOL * exact)) ** 2
    theirs = [f"{needed:,.0f} s" if needed > 100 else duration(needed), f"{abs(mean - exact) / standard_error:.1f}"]
    for label, greeks in (("default", {}), ("none", {"greeks": "none"})):
        price, ours = timed(keys | greeks | {"tol": TOL}, args.repeats)
        yield [name, label, duration(target), duration(ours), f"{abs(price / exact - 1):.0e}", *theirs]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", help="the contracts whose names hold this text")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each price")
    parser.add_argument("--batches", type=int, default=20, help=f"of {BATCH:,} paths, in the short Monte Carlo run")
    args = parser.parse_args()
    print_table(HEADER, (row for name in CONTRACTS if args.only in name for row in rows(name, args)))


if __name__ == "__main__":
    main()
