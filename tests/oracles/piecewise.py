"""Piecewise smooth functions of one variable: adaptive Chebyshev fits, Gauss rules and Gaussian smoothing.

A function may have several values at a point, on leading axes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.sparse import csr_array

TAIL = 8.5  # standard deviations: a chance of 1e-17


@dataclass(frozen=True)
class Piecewise:
    """A function that is smooth between its sorted `edges`. `kinks` are the edges where it is not."""

    at: Callable
    edges: np.ndarray
    kinks: tuple = ()

    def changed(self, at, kinks):
        return Piecewise(at, np.union1d(self.edges, kinks), (*self.kinks, *kinks))


@cache
def _gauss(order):
    return legendre.leggauss(order)


@cache
def _lobatto(degree):
    """Chebyshev points with both ends, and the matrix that takes values there to coefficients."""
    points = -np.cos(np.pi * np.arange(degree + 1) / degree)
    return points, np.linalg.inv(chebyshev.chebvander(points, degree)).T


def spread(points, starts, ends):
    """`points` of [-1, 1] mapped onto each panel, one row a panel."""
    return ((starts + ends) / 2)[:, None] + np.outer((ends - starts) / 2, points)


def gauss_rule(starts, ends, order):
    points, weights = _gauss(order)
    return spread(points, starts, ends).ravel(), np.outer((ends - starts) / 2, weights).ravel()


def fit(function, edges, degree, tol, floor, narrowest):
    """Halve the panels between `edges` until polynomials match `function` to tol (|function| + floor)."""
    points, transform = _lobatto(degree)
    starts, ends, done = edges[:-1], edges[1:], []
    while starts.size:
        values = function(spread(points, starts, ends).ravel())
        values = values.reshape(*values.shape[:-1], starts.size, -1)
        series = values @ transform
        good = abs(series[..., -3:]).max(axis=-1) <= tol * (abs(values).min(axis=-1) + floor)
        good = good.reshape(-1, starts.size).all(axis=0) | (ends - starts <= narrowest)
        done.append((starts[good], np.moveaxis(series, -2, 0)[good]))
        middles = (starts + ends)[~good] / 2
        starts, ends = np.r_[starts[~good], middles], np.r_[middles, ends[~good]]
    starts, series = (np.concatenate(each) for each in zip(*done, strict=True))
    order = np.argsort(starts)
    edges, series = np.r_[starts[order], edges[-1]], np.swapaxes(series[order], 0, -1).copy()

    def at(x):
        x = np.clip(x, edges[0], edges[-1])
        panel = np.searchsorted(edges[1:-1], x, side="right")
        local = 2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        return chebyshev.chebval(local, series[..., panel], tensor=False)

    return Piecewise(at, edges)


def smooth(function, centres, deviation, order, survival=None, power=1):
    """E[function(Y) survival(i, Y)] with Y normal about each `centres[i]`; `function` may grow like exp(power Y)."""
    below, above, cell = TAIL * deviation, (TAIL + power * deviation) * deviation, min(2 * deviation, 6.0)
    window = np.arange(-np.ceil(below / cell) - 1, np.ceil(above / cell) + 2)
    cells = np.unique(np.unique(np.floor(centres / cell))[:, None] + window)
    edges = np.union1d(cells * cell, function.edges)
    nodes, weights = gauss_rule(edges[:-1], edges[1:], order)

    # Each centre sees only its own run of nodes; the runs are laid end to end.
    first = np.searchsorted(nodes, centres - below)
    counts = np.searchsorted(nodes, centres + above) - first
    offsets = np.cumsum(counts) - counts
    row = np.repeat(np.arange(centres.size), counts)
    column = np.arange(row.size) + np.repeat(first - offsets, counts)
    kernel = weights[column] * np.exp(-0.5 * ((nodes[column] - centres[row]) / deviation) ** 2)
    kept = kernel * survival(row, nodes[column]) if survival else kernel
    matrix, values = csr_array((kept, column, np.r_[offsets, row.size]), (centres.size, nodes.size)), function.at(nodes)
    sums = (matrix @ values.reshape(-1, nodes.size).T).T.reshape(*values.shape[:-1], -1)
    # Dividing by the kernel's own sum cancels the round-off of nodes that lie very close together.
    return sums / np.add.reduceat(kernel, offsets)


def sign_changes(function, edges, rounds=4):
    """Where `function` changes sign between the first and last of `edges`."""
    starts, ends = edges[:-1], edges[1:]
    for index in range(rounds):
        grid = spread(np.linspace(-1, 1, 65), starts, ends)
        positive = function(grid.ravel()).reshape(grid.shape) > 0
        changes = positive[:, 1:] != positive[:, :-1]
        changes &= changes.cumsum(axis=1) <= (1 if index else 3)  # any more in one bracket are round-off
        starts, ends = grid[:, :-1][changes], grid[:, 1:][changes]
    return (starts + ends) / 2
