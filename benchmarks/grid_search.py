"""QuantLib's fastest settings for a target error: engine, scheme, damping, extrapolation in time, and grid.

Errors in time and in space can cancel by luck, so settings count only if they are within the target, and still so
with twice the steps, or twice the points on any one axis. The search is local: on the named one-asset cases, trying
every grid near its answer found settings up to twice as fast.
"""

import math
import time
from functools import cache
from itertools import permutations, product, takewhile
from typing import NamedTuple

from benchmarks.peer import METHODS, pde_contract, pde_engines

RUNG = 2 ** (1 / 4)  # the ratio of one size to the next
FEWEST = (2, 10, 10)
FINALISTS = 3
HOPELESS = 4  # times the target: an engine this far off in twice the best time so far is dropped


class Settings(NamedTuple):
    """A grid is the time steps, then the points on each axis.

    An `order` of 1 or 2 adds a solve with twice the steps, and extrapolates as if the error in time had that order.
    With `every_axis`, that solve has twice the points too.
    """

    scheme: str
    damping: int
    order: int
    grid: tuple
    engine: str = ""
    every_axis: bool = False

    def moved(self, rungs):
        """With each axis of `rungs` that many sizes finer."""
        ladder = [round(math.log(size / 10, RUNG)) + rungs.get(axis, 0) for axis, size in enumerate(self.grid)]
        return self._replace(grid=tuple(map(max, (round(10 * RUNG**rung) for rung in ladder), FEWEST)))

    def doubled(self, axis):
        return self._replace(grid=tuple(size * (1 + (each == axis)) for each, size in enumerate(self.grid)))

    def __str__(self):
        damping = f"{self.damping} damping steps" if self.damping else ""
        extrapolation = f"extrapolated at order {self.order}" if self.order else ""
        extrapolation += " on every axis" if self.every_axis else ""
        return ", ".join(
            filter(None, [self.engine, self.scheme, damping, " x ".join(map(str, self.grid)), extrapolation])
        )


class Run(NamedTuple):
    price: float
    seconds: float


def _solve_once(option, settings):
    contract = pde_contract(option, settings)
    start = time.process_time()
    try:
        price = contract.NPV()
    except RuntimeError:  # a grid too coarse to hold the spot, or an iteration that fails
        price = math.nan
    return Run(price, time.process_time() - start)


def solve(option, settings, solve_once=_solve_once):
    plain = settings._replace(order=0, every_axis=False)
    coarse = solve_once(option, plain)
    if not settings.order:
        return coarse
    finer = plain._replace(grid=tuple(2 * size for size in plain.grid)) if settings.every_axis else plain.doubled(0)
    fine = solve_once(option, finer)
    return Run(fine.price + (fine.price - coarse.price) / (2**settings.order - 1), coarse.seconds + fine.seconds)


class Search:
    """For one option, whose true `price` must be met to within `allowed`. No solve is made twice."""

    def __init__(self, option, price, allowed):
        self.option, self.price, self.allowed = option, price, allowed
        self._solved = cache(lambda settings: _solve_once(option, settings))

    def run(self, settings):
        return solve(self.option, settings, lambda _, each: self._solved(each))

    def error(self, settings):
        error = abs(self.run(settings).price - self.price)
        return math.inf if math.isnan(error) else error

    def holds(self, settings):
        around = [settings, *map(settings.doubled, range(len(settings.grid)))]
        return all(self.error(each) <= self.allowed for each in around)

    def fastest(self, cap, start=None):
        """(settings, whether they hold). If none do in about `cap` seconds, these fail in less than that."""
        if self.option.heston:
            return self._fastest_by_parts(cap, start)
        found = []
        for engine, (axes, methods) in pde_engines(self.option).items():
            leader = Settings(*methods[0], self._likely_order(), (10, 20, 20)[:axes], engine)
            leader = self._tuned(start if start and start.engine == engine else leader, cap)
            found.append(leader)
            if self.holds(leader):
                cap = min(cap, 2 * self.run(leader).seconds)
            elif any(map(self.holds, found)) and self.error(leader) > HOPELESS * self.allowed:
                continue
            # Every method tries about the leader's points; the best of them get a grid of their own.
            for rungs in (1, -1) if self.holds(leader) and axes == 2 else (self.holds(leader),):
                grid = leader.moved(dict.fromkeys(range(1, axes), rungs)).grid
                rivals = (Settings(*method, order, grid, engine) for method, order in product(methods, (0, 1, 2)))
                rivals = sorted((self._fewest_steps(each, cap) for each in rivals), key=self._rank)
                found += [self._tuned(each, cap) for each in rivals[:FINALISTS]]
        holding = list(filter(self.holds, found))
        return (min(holding, key=self._least_seconds), True) if holding else (found[0], False)

    def _fastest_by_parts(self, cap, known):
        """Where solves are dear: the methods compete on one small grid, and the best gets a grid of its own.

        So do the `known` settings, and a scheme of second order that is extrapolated on every axis.
        """
        small = Settings("modified Craig-Sneyd", 0, self._likely_order() or 2, (320, 40, 16))
        rival = Search(self.option, self.run(small).price, self.allowed / 2)  # for the error in time alone
        methods = (Settings(*method, order, (16, 40, 16)) for method, order in product(METHODS, (0, 1, 2)))
        best = min((rival._fewest_steps(each, self.run(small).seconds / 8) for each in methods), key=rival._rank)
        found = []
        for start in (best, small._replace(grid=(16, 40, 16), every_axis=True), *filter(None, [known])):
            found.append(self._tuned(start, cap, patience=5 * cap))
            if self.holds(found[-1]):
                cap = min(cap, 2 * self.run(found[-1]).seconds)
        holding = list(filter(self.holds, found))
        return (min(holding, key=self._least_seconds), True) if holding else (min(found, key=self.error), False)

    def _likely_order(self):
        """QuantLib applies a barrier or American exercise after each step, which is of first order."""
        return int(self.option.exercise == "american" or bool(self.option.barriers))

    def _least_seconds(self, settings):
        seconds = self.run(settings).seconds
        return min([seconds, *(solve(self.option, settings).seconds for _ in range(min(int(0.1 / seconds), 5)))])

    def _error_in_time(self, settings):
        """The error, or that with twice the steps if only the latter is too large."""
        error = self.error(settings)
        return max(error, self.error(settings.doubled(0))) if error <= self.allowed else error

    def _rank(self, settings):
        return max(self._error_in_time(settings), self.allowed), self.run(settings).seconds

    def _fewest_steps(self, settings, cap):
        settings = settings.moved({0: -12})
        while self.run(settings).seconds < cap / 3 and self._error_in_time(settings) > self.allowed:
            settings = settings.doubled(0)
        return settings

    def _tuned(self, settings, cap, patience=math.inf):
        """`patience` is the seconds to spend on coarsening a grid that holds."""
        axes = range(len(settings.grid))
        # Up: double whichever axis moves the price most.
        while not self.holds(settings):
            if self.run(settings).seconds > cap / 2:
                return settings
            price, finer = self.run(settings).price, [settings.doubled(axis) for axis in axes]
            if math.isnan(price):
                settings = settings.moved(dict.fromkeys(axes, 4))
            else:
                settings = max(finer, key=lambda each: abs(self.run(each).price - price))
        # Down: coarsen an axis, alone or in exchange for less work on another.
        moves = [{axis: -rungs} for rungs in (4, 2, 1) for axis in axes]
        moves += [{less: -rungs - 1, more: rungs} for rungs in (1, 2) for less, more in permutations(axes, 2)]
        deadline = time.process_time() + patience
        while True:
            cheaper = (each for each in map(settings.moved, moves) if math.prod(each.grid) < math.prod(settings.grid))
            in_time = takewhile(lambda _: time.process_time() < deadline, cheaper)
            if not (better := next(filter(self.holds, in_time), None)):
                return settings
            settings = better
