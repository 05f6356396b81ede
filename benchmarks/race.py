"""One case, one target error, both sides timed."""

import statistics
import time
import warnings
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

import bs_fenicsx as bs
from benchmarks.grid_search import Search, Settings, solve
from benchmarks.value_cache import cached
from tests.oracles.option import Option
from tests.oracles.trial import allowed_error

MOST_CALLS, ROUNDS = 40, 5


@dataclass(frozen=True)
class Timing:
    error: float  # true, relative as `tol` is
    seconds: float


@dataclass(frozen=True)
class Race:
    ours: Timing
    theirs: Timing
    settings: Settings
    reached: bool

    @property
    def ratio(self):
        """How many times faster we are; only a lower bound unless QuantLib `reached` the target."""
        return self.theirs.seconds / self.ours.seconds


def relative_error(keys, found, price):
    return abs(found - price) / allowed_error(keys | {"tol": 1.0}, price)


def nudged(keys, count):
    """Slightly other inputs, so that nothing remembered from one call can serve the next."""
    names = [name for name in ("spot", "rate", "vol", "variance") if not isinstance(keys.get(name, ""), str)]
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


def time_theirs(keys, price, settings, budget):
    found, seconds = solve(Option(**keys), settings)
    if seconds < budget:
        seconds = median_seconds(lambda keys: solve(Option(**keys), settings).seconds, keys, budget)
    return Timing(relative_error(keys, found, price), seconds)


def their_settings(contest, search_again=False):
    """(settings, whether they reach the target). Those of a named case are checked; the others are searched once."""
    allowed = allowed_error(contest.keys | {"tol": contest.tol}, contest.price)
    search, known = Search(Option(**contest.keys), contest.price, allowed), contest.fastest
    if known and not search_again and (not contest.reached or search.error(known) <= allowed):
        return known, contest.reached
    question = [contest.keys, contest.tol, contest.cap, ql.__version__]
    stored, reached = cached(question, lambda: search.fastest(contest.cap, known), search_again)
    settings = Settings(*stored)
    return settings._replace(grid=tuple(settings.grid)), reached


def race(contest, budget, search_again=False, against=None):
    """The sides take turns, so that a change in the machine's speed hits both. Each gets its median round."""
    keys, price = contest.keys, contest.price
    settings, reached = (against, True) if against else their_settings(contest, search_again)
    time_ours(keys, price, 1e-2, 0)  # loads the code, which a long price would be charged for
    rounds = []
    while not rounds or (len(rounds) < ROUNDS and sum(side.seconds for side in rounds[0]) < budget):
        each = budget / ROUNDS
        rounds.append((time_ours(keys, price, contest.tol, each), time_theirs(keys, price, settings, each)))
    return Race(*(median_timing(side) for side in zip(*rounds, strict=True)), settings, reached)


def median_timing(timings):
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


def their_curve(keys, price, settings):
    """Error and time on ever coarser grids of the same shape."""
    axes = range(len(settings.grid))
    coarser = dict.fromkeys(settings.moved(dict.fromkeys(axes, -rungs)) for rungs in (12, 8, 4))
    return [time_theirs(keys, price, each, 0.02) for each in coarser]


def our_curve(keys, price, finest, longest=1.0):
    """Error and time for each power of ten of `tol`, down to `finest` or until a price takes `longest` seconds."""
    curve, tol = [], 1e-2
    while tol > finest / 2 and not (curve and curve[-1].seconds > longest):
        curve.append(time_ours(keys, price, tol, 0.05))
        tol /= 10
    return curve
