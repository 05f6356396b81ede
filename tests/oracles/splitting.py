"""Hold a term sheet from one date to the next under Heston, Merton or Bates, by finite differences.

Three-point differences in S and in the variance, of which Merton's model has one row. Hundsdorfer and Verwer's
splitting takes the steps, with the mixed derivative and the jumps explicit, and Ikonen and Toivanen's multiplier for
American exercise. The rules of each date are those of `term_sheets`. They act point by point, so they are given the
rows of variance laid end to end.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel, ndtr

from .coefficients import breaks, evaluate
from .piecewise import Piecewise, gauss_rule

CELLS, ROWS, STEPS = 80, 20, 24  # of the coarsest grid
THETA = 0.5 + math.sqrt(3) / 6


class Splitting:
    def __init__(self, sheet, refinement):
        self.sheet, self.refinement = sheet, refinement
        self.x = _log_prices(sheet, refinement)
        self.spots = sheet.spot * np.exp(self.x)
        slope, bend = _stencils(self.spots)
        self.slope, self.bend = slope * self.spots, bend * self.spots**2 / 2
        self.jump = _jump_matrix(self.spots, sheet.jumps) if sheet.jump_intensity else None
        self.variances, self.across, self.mixed = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1))
        if heston := sheet.heston:
            v = self.variances = _variances(heston, sheet.maturity, refinement)
            slope, bend = (_product(bands, np.eye(v.size)).T for bands in _stencils(v))
            slope[0, :3] = np.gradient(np.eye(3), v[:3], edge_order=2, axis=0)[0]
            drift, shock = heston.mean_reversion * (heston.long_variance - v[:, None]), heston.vol_of_vol * v[:, None]
            self.across = drift * slope + heston.vol_of_vol * shock / 2 * bend
            self.mixed = heston.correlation * shock * slope

    def hold(self, value, start, end, span=None, at_hit=0.0):
        """The value at `start` of waiting until `end`."""
        sheet, values = self.sheet, self._averaged(value)
        if sheet.watches(start, end):  # the gap between the two states is fixed outside the barriers
            low, high = sheet.walls(start)
            alive = (low < self.x) & (self.x < high)
            hit = self._march(values[1], start, end)
            gap = self._march(np.where(alive, values[0] - values[1], at_hit), start, end, alive)
            values = np.array([hit + gap, hit])
        else:
            floor = sheet.pays(self.spots) if sheet.exercise == "american" else None
            states = values.reshape(-1, *values.shape[-2:])
            values = np.reshape([self._march(each, start, end, floor=floor) for each in states], values.shape)
        if start == 0 and sheet.heston:
            values = CubicSpline(self.variances, values, axis=-2)([sheet.variance])
        spline, rows = CubicSpline(self.spots, values, axis=-1), values.shape[-2]

        def at(x):
            spots = np.minimum(sheet.spot * np.exp(x[: x.size // rows]), self.spots[-1])
            return spline(np.maximum(spots, self.spots[0])).reshape(*values.shape[:-2], -1)

        return Piecewise(at, np.empty(0))

    def _averaged(self, value):
        """The mean under each point's hat, so that the error does not depend on where a kink falls."""
        x, rows = self.x, self.variances.size
        edges = np.union1d(np.r_[x, (x[1:] + x[:-1]) / 2], np.clip(value.kinks, x[0], x[-1]))
        nodes, weights = gauss_rule(edges[:-1], edges[1:], 2)
        values = value.at(np.tile(nodes, rows))
        values = values.reshape(*values.shape[:-1], rows, -1)
        cell = np.searchsorted(x[1:-1], nodes)
        share, firsts = (nodes - x[cell]) / np.diff(x)[cell], np.searchsorted(nodes, x[:-1])
        left, right = (np.add.reduceat(values * weights * each, firsts, axis=-1) for each in (1 - share, share))
        inside = 2 * (left[..., 1:] + right[..., :-1]) / (x[2:] - x[:-2])
        ends = value.at(np.tile(x[[0, -1]], rows)).reshape(*values.shape[:-1], 2)  # half a hat is off centre
        return np.concatenate([ends[..., :1], inside, ends[..., 1:]], axis=-1)

    def _march(self, values, start, end, alive=1.0, floor=None):
        sheet, refinement, push = self.sheet, self.refinement, 0.0
        if not values.any():
            return values
        if floor is not None:
            values, refinement = np.maximum(values, floor), 3 * refinement
        kinks = {time for each in (sheet.vol, sheet.rate, sheet.dividend_yield) for time in breaks(each)}
        for late, early in pairwise(
            [end, *sorted((time for time in kinks if start < time < end), reverse=True), start]
        ):
            count = refinement * math.ceil(STEPS * math.sqrt((late - early) / sheet.maturity))
            for after, before in pairwise(late - (late - early) * np.linspace(0, 1, count + 1) ** 2):
                step = after - before
                values = self._step(values, (before + after) / 2, step, alive, push)
                if floor is not None:
                    free = values - step * push
                    values = np.maximum(free, floor)
                    push = (values - free) / step
        return values

    def _step(self, values, time, step, alive, push):
        sheet = self.sheet
        vol, rate, paid = (evaluate(each, self.spots, time) for each in (sheet.vol, sheet.rate, sheet.dividend_yield))
        variance, drift = self.variances[:, None] + vol**2, rate - paid - sheet.jumps.compensator
        along = variance * self.bend[:, None] + drift * self.slope[:, None]
        along[1] -= rate
        along *= alive
        below, middle, above = -THETA * step * along.reshape(3, -1)
        inverse = np.linalg.inv(np.eye(len(values)) - THETA * step * self.across)

        def change(u):
            total = self.across @ u + self.mixed @ _product(self.slope, u)
            if self.jump is not None:
                total += sheet.jump_intensity * (u @ self.jump - u)
            return step * (alive * total + _product(along, u))

        def damped(u):
            return inverse @ dgtsv(below[1:], 1 + middle, above[:-1], u.ravel())[3].reshape(u.shape)

        explicit = change(values) + step * push
        first = damped(explicit)
        return values + first + damped(explicit + change(first) / 2 - first)


def _stencils(grid):
    """Bands of the first and second derivatives. At the ends the value is taken to be linear."""
    widths = np.diff(grid)
    left, right = widths[:-1], widths[1:]
    slope, bend = np.zeros((2, 3, grid.size))
    slope[:, 1:-1] = np.array([-(right**2), right**2 - left**2, left**2]) / (left * right * (left + right))
    bend[:, 1:-1] = 2 * np.array([right, -left - right, left]) / (left * right * (left + right))
    slope[1:, 0], slope[:2, -1] = np.array([-1, 1]) / widths[0], np.array([-1, 1]) / widths[-1]
    return slope, bend


def _product(bands, u):
    total = bands[1] * u
    total[..., 1:] += bands[0][..., 1:] * u[..., :-1]
    total[..., :-1] += bands[2][..., :-1] * u[..., 1:]
    return total


def _jump_matrix(spots, jumps):
    """u @ this is the mean of u after a jump, for u linear between the points and beyond them."""
    deviation, strikes = max(jumps.jump_vol, 1e-300), spots[1:-1, None]
    forwards = spots * math.exp(jumps.jump_mean + deviation**2 / 2)
    below = (np.log(strikes / spots) - jumps.jump_mean) / deviation
    puts = strikes * ndtr(below) - forwards * ndtr(below - deviation)
    chances = np.diff(np.vstack([0 * spots, puts, spots[-1] - forwards]), axis=0) / np.diff(spots)[:, None]
    return np.diff(chances, axis=0, prepend=0, append=1)


def _log_prices(sheet, refinement):
    """Points that crowd at the spot, the strike and the barriers, which are among them. Finer grids hold coarser."""
    time, jumps = sheet.maturity, sheet.jumps
    if sheet.heston:
        deviation = math.sqrt(sheet.heston.mean_total(time))
    else:
        deviation = math.sqrt(time * np.mean(evaluate(sheet.vol, sheet.spot, np.linspace(0, time, 50)) ** 2))
    _, means, spreads = jumps.mixture(time, 1e-7)
    reach = 1 + 9 * deviation + 6 * sheet.vol_of_vol * time + max(abs(means) + 4 * np.sqrt(spreads))
    walls = sheet.walls(0.0)
    pins = np.unique([0.0, *walls[np.isfinite(walls)]])
    centres = np.r_[pins, np.log(np.divide(getattr(sheet.payoff, "kinks", [sheet.strike or sheet.spot]), sheet.spot))]
    pins = np.r_[pins[0] - min(reach, 12), pins, pins[-1] + min(reach, 12)]

    def stretch(x):
        return np.arcsinh(np.subtract.outer(x, centres) / min(deviation, 1) * 3).sum(axis=-1)

    counts = refinement * np.ceil(CELLS * np.diff(stretch(pins)) / np.ptp(stretch(pins))).astype(int)
    pieces = []
    for ends, count in zip(pairwise(pins), counts, strict=True):
        table = np.linspace(*ends, 5000)
        pieces += [ends[:1], CubicSpline(stretch(table), table)(np.linspace(*stretch(np.array(ends)), count + 1)[1:-1])]
    return np.concatenate([*pieces, pins[-1:]])


def _variances(heston, time, refinement):
    usual = max(heston.variance, heston.long_variance)
    tail = heston.vol_of_vol**2 * time * exprel(-heston.mean_reversion * time) / 2
    most, fine = (1.2 * math.sqrt(usual) + math.sqrt(20 * tail)) ** 2, heston.mean_total(time) / time / 10
    return fine * np.sinh(np.linspace(0, math.asinh(most / fine), ROWS * refinement + 1))
