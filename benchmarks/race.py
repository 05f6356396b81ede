"""One case, one target error, both sides timed."""

import statistics
import time
import warnings
from dataclasses import dataclass

import numpy as np

import bs_fenicsx as bs
from benchmarks.grid_search import SMALLEST, Run, cheapest_run, moved, solve
from tests.oracles.option import Option
from tests.oracles.trial import allowed_error

MOST_CALLS = 25


@dataclass(frozen=True)
class Timing:
    error: float  # true, relative as `tol` is
    seconds: float


@dataclass(frozen=True)
class Race:
    ours: Timing
    theirs: Timing
    run: Run

    @property
    def ratio(self):
        """How many times faster we are; only a lower bound unless `run.reached`."""
        return self.theirs.seconds / self.ours.seconds


def relative_error(keys, found, price):
    return abs(found - price) / allowed_error(keys | {"tol": 1.0}, price)


def nudged(keys, count):
    """Slightly other inputs, so that nothing remembered from one call can serve the next."""
    names = [name for name in ("spot", "rate", "vol") if not isinstance(keys[name], str)]
    return keys | {name: np.multiply(keys[name], 1 + 1e-5 * (n + 1) * count).tolist() for n, name in enumerate(names)}


def median_seconds(seconds_for, keys, budget):
    """The median of `seconds_for(keys)` over as many calls as fit in `budget` seconds."""
    times = []
    while not times or (sum(times) < budget and len(times) < MOST_CALLS):
        times.append(seconds_for(nudged(keys, len(times) + 1)))
    return statistics.median(times)


def stopwatch(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def time_ours(keys, price, tol, budget):
    """The first call gives the error and warms the process. It is timed with the rest only if it is long."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        found = bs.price(**keys, tol=tol).price
        seconds = time.process_time() - start
        if seconds < 10 * budget:
            seconds = median_seconds(lambda keys: stopwatch(lambda: bs.price(**keys, tol=tol)), keys, budget)
    return Timing(relative_error(keys, found, price), seconds)


def time_theirs(keys, price, run, budget):
    seconds = run.seconds
    if seconds < budget:
        seconds = median_seconds(lambda keys: solve(Option(**keys), run.engine, run.grid).seconds, keys, budget)
    return Timing(relative_error(keys, run.price, price), seconds)


def race(keys, price, tol, *, cap, budget, engines=None, remembered=None, search=False):
    """A `remembered` (engine, grid) seeds the search, or stands in for it if it measures within the target again."""
    option, allowed = Option(**keys), allowed_error(keys | {"tol": tol}, price)
    run = solve(option, *remembered) if remembered and not search else None
    if run is None or abs(run.price - price) > allowed:
        run = cheapest_run(option, price, allowed, cap, engines, remembered[1] if remembered else SMALLEST)
    return Race(time_ours(keys, price, tol, budget), time_theirs(keys, price, run, budget), run)


def their_curve(keys, price, run):
    """Error and time on ever coarser grids of the shape of `run`'s."""
    option = Option(**keys)
    grids = {moved(run.grid, [-rungs] * len(run.grid)) for rungs in range(3, 16, 3)}
    return [time_theirs(keys, price, solve(option, run.engine, grid), 0.02) for grid in sorted(grids)]


def our_curve(keys, price, finest, longest=1.0):
    """Error and time for each power of ten of `tol`, down to `finest` or until a price takes `longest` seconds."""
    curve, tol = [], 1e-2
    while tol > finest / 2 and not (curve and curve[-1].seconds > longest):
        curve.append(time_ours(keys, price, tol, 0.05))
        tol /= 10
    return curve
