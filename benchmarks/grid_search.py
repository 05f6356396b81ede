"""The cheapest QuantLib grid from which the error stays within a target.

Errors in time and in space can cancel by luck, so a grid counts only if finer ones are within the target too.
"""

import math
import time
from dataclasses import dataclass
from functools import cache
from itertools import permutations

from benchmarks.peer import grid_powers, pde_engines

RUNG = 2 ** (1 / 3)  # the ratio of one size to the next
SMALLEST = (4, 12, 12)


@dataclass(frozen=True)
class Run:
    """One solve by QuantLib. Unless `reached`, its time is only a lower bound on what the target needs."""

    engine: str
    grid: tuple
    price: float
    seconds: float
    reached: bool = True


def solve(option, engine, grid):
    contract = pde_engines(option)[engine](option, grid)
    start = time.process_time()
    try:
        price = contract.NPV()
    except RuntimeError:  # a grid too coarse to hold the spot
        price = math.inf
    return Run(engine, grid, price, time.process_time() - start)


def moved(grid, rungs):
    sizes = (round(size * RUNG**rung) for size, rung in zip(grid, rungs, strict=True))
    return tuple(map(max, sizes, SMALLEST))


def cheapest_run(option, price, allowed, cap, engines=None, start=SMALLEST):
    """The fastest over the engines. Each gives up on a solve of over `cap` seconds, or slower than the best so far."""
    runs = []
    for engine in list(pde_engines(option))[:engines]:
        limit = min([cap, *(2 * run.seconds for run in runs if run.reached)])
        runs.append(_search(option, engine, price, allowed, limit, start))
    return min(runs, key=lambda run: (not run.reached, run.seconds))


def _search(option, engine, price, allowed, cap, start):
    powers = grid_powers(option)
    axes = range(len(powers))

    @cache
    def run(rungs):
        return solve(option, engine, moved(SMALLEST[: len(powers)], rungs))

    def step(rungs, changes):
        return tuple(rung + changes.get(axis, 0) for axis, rung in enumerate(rungs))

    def stays(rungs):
        # Four times the steps, or twice the points, takes away at least three quarters of that axis's error.
        around = [{}, dict.fromkeys(axes, 1), *({axis: 3 if axis else 6} for axis in reversed(axes))]
        return min(rungs) >= 0 and all(abs(run(step(rungs, each)).price - price) <= allowed for each in around)

    # Up: refine whichever axis moves the price most for its work.
    rungs = tuple(round(math.log(start[axis] / SMALLEST[axis], RUNG)) for axis in axes)
    while not stays(rungs):
        here = run(rungs)
        if here.seconds > cap:
            return Run(engine, here.grid, here.price, here.seconds, reached=False)
        axis = max(axes, key=lambda axis: abs(run(step(rungs, {axis: 2})).price - here.price) / powers[axis])
        rungs = step(rungs, {axis: 2})

    # Down: coarsen an axis, alone or in exchange for less work on another.
    moves = [{axis: -1} for axis in axes]
    moves += [{less: -(powers[more] // powers[less] + 1), more: 1} for less, more in permutations(axes, 2)]
    while cheaper := next((each for move in moves if stays(each := step(rungs, move))), None):
        rungs = cheaper
    return run(rungs)
