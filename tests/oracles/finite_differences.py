"""Any mix of early exercise, knock-outs, dividends, curves and local vol on one asset, by finite differences.

Three-point differences in S on a graded grid, BDF2 on steps that grow from each date, and Richardson extrapolation
over grids that halve both. The barriers, the strike and the spot are grid points. Whatever else jumps or bends on a
date, such as the value one dividend above a lower barrier, is averaged onto the grid with the break located.
"""

import ctypes
import math
import subprocess
import tempfile
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from .coefficients import breaks, evaluate, varies_in_time
from .option import Value

CELLS, STEPS = 400, 50  # of the coarsest grid
REFINEMENTS = (1, 2, 4, 8, 16)
GOAL = 1e-7  # the relative accuracy at which the last refinement is skipped
REACH = 7  # deviations from the spot to the ends of the grid
MOST_DRIFT = 8  # in deviations; central differences do not carry a front farther


def finite_difference_value(option):
    """None for what is not a knock-out or plain option on one asset, and where the drift swamps the vol."""
    if option.two_assets or option.average or option.knock == "in" or 0 in (option.spot, option.maturity):
        return None
    if option.crossed(option.spot):
        return Value(option.rebate, 0.0)
    if not _growth(option) < MOST_DRIFT * _deviation(option, option.spot):
        return None
    prices = []
    for refinement in REFINEMENTS:
        prices.append(_roll_back(option, _grid(option, refinement), refinement))
        if math.isnan(prices[-1]):
            return None
        if len(prices) >= 4:
            value = _extrapolated(prices, option.scale)
            if value.accuracy <= GOAL * max(value.price, 1e-3 * option.scale):
                break
    return value


def _extrapolated(prices, scale):
    """A free boundary falls anywhere between points, so two limits may agree by luck: three must."""
    first, second, third = ((4 * fine - coarse) / 3 for coarse, fine in pairwise(prices[-4:]))
    return Value(third, max(2 * abs(third - second), abs(second - first) / 4) + 2e-8 * abs(third) + 1e-11 * scale)


def _over_life(option, formula, spot):
    times = option.maturity * (np.arange(200) + 0.5) / 200
    return evaluate(formula, spot, times)


def _deviation(option, spot):
    return math.sqrt(option.maturity * np.mean(_over_life(option, option.vol, spot) ** 2))


def _growth(option):
    """The most that the carry can move the log price."""
    rate, dividend_yield = (_over_life(option, each, option.spot) for each in (option.rate, option.dividend_yield))
    return option.maturity * np.mean(np.abs(rate - dividend_yield))


def _ends(option):
    """The barriers, or the prices that are out of reach."""

    def farthest(spot, side):
        distance = _growth(option) + _deviation(option, spot) ** 2 / 2
        for _ in range(4 * REACH):
            distance = min(distance + _deviation(option, spot * math.exp(side * distance)) / 4, 40)
        return spot * math.exp(side * distance)

    kept, cash = np.reshape([option.drop(date) for date in option.dates], (-1, 2)).T
    high = farthest(option.spot, 1)
    low = farthest(option.spot, -1) * kept.prod() - cash.sum() * math.exp(_growth(option))
    return max(low, option.lower_barrier or 0.0), min(high, option.upper_barrier or math.inf)


def _grid(option, refinement):
    """Points that crowd at the spot, the strike and the barriers. A finer grid holds those of a coarser one."""
    low, high = _ends(option)
    marks = [each for each in (option.spot, option.strike, *option.barriers) if low <= each <= high]
    deviation = _deviation(option, option.spot)
    shift = min(marks) * math.exp(-2 - 2 * deviation)  # the grid is even in S below this, and in log S above
    centres, width = np.log(np.add(marks, shift)), min(deviation, 1) / 2

    def stretch(y):
        return np.arcsinh(np.subtract.outer(y, centres) / width).sum(axis=-1)

    pins = np.unique([low, *marks, high])
    logs = np.log(pins + shift)
    counts = refinement * np.ceil(CELLS * np.diff(stretch(logs)) / np.ptp(stretch(logs))).astype(int)
    pieces = []
    for pin, ends, count in zip(pins, pairwise(logs), counts, strict=False):
        table = np.linspace(*ends, 500)
        y = CubicSpline(stretch(table), table)(np.linspace(*stretch(np.array(ends)), count + 1)[1:-1])
        pieces += [[pin], np.exp(y) - shift]
    return np.concatenate([*pieces, [high]])


def _roll_back(option, grid, refinement):
    kinks = (time for each in (option.vol, option.rate, option.dividend_yield) for time in breaks(each))
    dates = option.dates
    times = sorted({*dates, *(time for time in kinks if 0 < time < option.maturity)})
    held, values = option.pays, None
    for start, end in reversed(list(pairwise(times))):
        if end in dates:
            values = _averaged(grid, *_before(option, end, held, grid))
        steps = refinement * math.ceil(STEPS * math.sqrt((end - start) / option.maturity))
        values = _hold(option, grid, values, start, end, steps)
        if not np.isfinite(values).all():
            return math.nan
        held = CubicSpline(grid, values)
    return float(_before(option, 0.0, held, grid)[0](np.array([option.spot]))[0])


def _before(option, date, held, grid):
    """The value just before a date, from that of holding on after it; and the prices at which it jumps or bends."""
    kept, cash = option.drop(date)
    american = option.exercise == "american"
    exercisable = american or date in option.exercise_times

    def waiting(spots):
        after = np.maximum(kept * spots - cash, 0.0)
        value = held(np.clip(after, grid[0], grid[-1]))
        if exercisable:
            value = np.maximum(value, option.pays(after))
        if option.lower_barrier is None:
            return value
        return np.where(after <= option.lower_barrier, option.rebate, value)

    def value(spots):
        return np.maximum(waiting(spots), option.pays(spots)) if american else waiting(spots)

    after = np.r_[option.strike, option.lower_barrier or 0.0, _roots(grid, held(grid) - option.pays(grid))]
    return value, np.r_[(after + cash) / kept, _roots(grid, waiting(grid) - option.pays(grid))]


def _roots(grid, values):
    (left,) = np.nonzero(values[:-1] * values[1:] < 0)
    return grid[left] + np.diff(grid)[left] * values[left] / (values[left] - values[left + 1])


def _averaged(grid, function, cuts):
    """The mean of the function under each point's hat, so that the error does not depend on where a cut falls."""
    edges = np.union1d(grid, np.clip(cuts, grid[0], grid[-1]))
    cell, widths = np.searchsorted(grid, edges[:-1], side="right") - 1, np.diff(grid)
    total = np.zeros(len(grid))
    for gauss in (0.5 - 12**-0.5, 0.5 + 12**-0.5):
        spots = edges[:-1] + gauss * np.diff(edges)
        mass, share = function(spots) * np.diff(edges), (spots - grid[cell]) / widths[cell]
        total += np.bincount(cell, mass * (1 - share), len(grid)) + np.bincount(cell + 1, mass * share, len(grid))
    first, last = function(grid[[0, -1]])  # half a hat is off centre
    return np.r_[first, total[1:-1] / (widths[:-1] + widths[1:]), last]


def _hold(option, grid, values, start, end, steps):
    """From `end` back to `start`. An end of the grid that is no barrier is only discounted."""
    spots, left, right = grid[1:-1], np.diff(grid)[:-1], np.diff(grid)[1:]
    diffusion, convection = np.zeros((2, 3, len(grid)))
    diffusion[:, 1:-1] = spots**2 / (left * right * (left + right)) * [right, -left - right, left]
    convection[:, 1:-1] = spots / (left * right * (left + right)) * [-(right**2), right**2 - left**2, left**2]
    walls = [index for index in (0, -1) if grid[index] in option.barriers]
    touches = [option.touch_value(grid[index]) for index in walls]
    floor = option.pays(grid) if option.exercise == "american" else np.full(len(grid), -np.inf)
    coefficients = option.vol, option.rate, option.dividend_yield

    def operator(time):
        vol, rate, dividend_yield = (evaluate(each, np.maximum(grid, 1e-9 * grid[1]), time) for each in coefficients)
        bands = vol**2 * diffusion + (rate - dividend_yield) * convection
        bands[1] -= rate
        bands[:, walls] = 0
        return bands

    steady = None if any(map(varies_in_time, coefficients)) else operator(start)
    waits = (end - start) * np.linspace(0, 1, steps + 1) ** 2
    older, last_step, work = values, math.inf, np.empty((4, len(grid)))
    for wait, step in zip(waits[1:], np.diff(waits), strict=True):
        ratio = step / last_step
        weight = ratio**2 / (1 + 2 * ratio)
        known = values + weight * (values - older)
        known[walls] = touches
        # A curve that jumps at `start` is read on this side of it.
        bands = operator(max(end - wait, start + 1e-9 * (end - start))) if steady is None else steady
        bands = bands * (-step * (1 + ratio) / (1 + 2 * ratio))
        bands[1] += 1
        older, values, last_step = values, np.empty(len(grid)), step
        if not _kernel()(len(grid), bands, known, floor, 1e-16 * option.scale, values, work):
            return values * math.nan
    return values


@cache
def _kernel():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("obstacle.c"), Path(folder) / "obstacle.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        solve = ctypes.CDLL(str(library)).solve
    array = np.ctypeslib.ndpointer(float, flags="C")
    solve.argtypes = [ctypes.c_int, array, array, array, ctypes.c_double, array, array]
    return solve
