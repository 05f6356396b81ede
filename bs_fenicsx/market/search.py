"""Where a function of one variable has a kink or a jump, or varies fast.

A Python function cannot be read, so this goes by values alone. A fourth difference that stands out from its
neighbours is zoomed in on, until it vanishes or the kink or jump is known to round-off. Between those, pieces are
halved until a polynomial fits: else a narrow bump could fall between the steps of every level, and go unseen.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from bs_fenicsx.market.curve import Array

type Function = Callable[[Array], Array]

SAMPLES = 4096
_ZOOM = np.linspace(0, 1, 65)
_MOST_BREAKS, _MOST_PIECES = 2000, 200
_FIT_DEGREE, _FIT_TOL = 14, 1e-5


def breaks_between(function: Function, spans: Sequence[tuple[float, float]], marks: Sequence[float] = ()) -> Array:
    """The kinks and jumps in some ranges, of which the first is the widest.

    That one is searched last, and closely around the `marks` and what the others found: one break may hide another.
    """
    found = np.empty(0)
    for lower, upper in spans[::-1]:
        near = [*marks, *found[:_MOST_PIECES]] if (lower, upper) == spans[0] else []
        new = np.array(merged(find_breaks(function, lower, upper, near), lower, upper))
        found = np.append(found, new[np.abs(new[:, None] - found).min(axis=1, initial=1.0) > 1e-8])
    return np.sort(found)


def sign_changes(switches: Sequence[Function], grid: Array) -> Array:
    """Of any of some functions, to round-off. Those of the earlier join the grid, as a narrow feature is around one."""
    found, grid = np.empty(0), np.unique(grid)
    for switch in switches:
        with np.errstate(all="ignore"):
            x = np.union1d(grid, found)
            x = np.union1d(x, _dips(x, np.abs(switch(x))))
            signs = _signs(switch, x)
            at = np.flatnonzero(signs[1:] != signs[:-1])[:_MOST_BREAKS]
            left, right, rows = x[at], x[at + 1], np.arange(len(at))
            for _ in range(9 if len(at) else 0):
                places = np.column_stack([left[:, None] + (right - left)[:, None] * _ZOOM[:-1], right])
                first = np.maximum((_signs(switch, places) != signs[at, None]).argmax(axis=1), 1)
                left, right = places[rows, first - 1], places[rows, first]
            found = np.append(found, np.where(_signs(switch, left) == 0, left, right))
    found = np.sort(found)
    return found[np.diff(found, prepend=-np.inf) > 1e-11 * np.abs(found)]


def _signs(function: Function, x: Array) -> Array:
    """With a sign of its own for no value."""
    return np.nan_to_num(np.sign(function(x.ravel())), nan=2.0).reshape(x.shape)


def _dips(x: Array, values: Array) -> Array:
    """The lowest point of a parabola through each local minimum, which may hide two roots."""
    at = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    slopes, middles = np.diff(values) / np.diff(x), (x[1:] + x[:-1]) / 2
    lowest = middles[at - 1] + (middles[at] - middles[at - 1]) * slopes[at - 1] / (slopes[at - 1] - slopes[at])
    return lowest[np.isfinite(lowest)]


def fast_pieces(
    function: Function, lower: float, upper: float, breaks: list[float], marks: list[float], widest: float
) -> tuple[Array, bool]:
    """For a function of size 1: cuts that make it nearly a polynomial, where that takes pieces narrower than `widest`.

    And whether there were too many. A narrow bump is looked for at the `marks`.
    """
    around = [mark + side * apart for mark in marks for side in (-1, 1) for apart in (3e-3, 3e-5)]
    edges = [lower, *merged(breaks + around, lower, upper), upper]
    halves = list(halvings(lambda x: function(x) + 2, edges, SAMPLES, 1e-9, 1e-5, _MOST_BREAKS // 2))
    ends = np.union1d(edges, halves)
    made = np.isin(ends, halves)
    fast = np.flatnonzero((made[1:] | made[:-1]) & (np.diff(ends) < widest))
    return np.unique(np.linspace(ends[fast], ends[fast + 1], 3)), 2 * len(halves) > _MOST_BREAKS // 2


def halvings(
    function: Function,
    edges: list[float],
    samples: int,
    tol: float = _FIT_TOL,
    least: float = 4,
    most: int = _MOST_PIECES,
) -> Iterator[float]:
    """The middles of the pieces that no polynomial fits. The range has so many samples, and a piece the `least`."""
    pieces, count = list(pairwise(edges)), 0
    while count <= most:
        shares = [(upper - lower) / (edges[-1] - edges[0]) * samples for lower, upper in pieces]
        tried = [
            (*piece, *_fitting(2 ** int(np.log2(max(share, 64)))))
            for piece, share in zip(pieces, shares, strict=True)
            if share >= least
        ]
        if not tried:
            return
        places = [lower + (upper - lower) * within for lower, upper, within, _ in tried]
        found = np.nan_to_num(function(np.concatenate(places)), posinf=0.0, neginf=0.0)
        pieces = []
        for (lower, upper, _, interpolate), values in zip(
            tried, np.split(found, np.cumsum(list(map(len, places)))[:-1]), strict=True
        ):
            if np.abs(interpolate @ values[: _FIT_DEGREE + 1] - values).max() > tol * np.abs(values).max():
                yield (middle := (lower + upper) / 2)
                pieces += [(lower, middle), (middle, upper)]
        count += len(pieces)


@lru_cache
def _fitting(samples: int) -> tuple[Array, Array]:
    """Chebyshev points and then even ones on (0, 1), and the matrix that interpolates from the first to them all."""
    nodes = chebyshev.chebpts1(_FIT_DEGREE + 1)
    places = np.append(nodes, (2 * np.arange(samples) + 1) / samples - 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _FIT_DEGREE))
    return (places + 1) / 2, chebyshev.chebvander(places, _FIT_DEGREE) @ to_series


def find_breaks(function: Function, lower: float, upper: float, marks: list[float]) -> list[float]:
    """In no order, and some more than once. The search is closest around the `marks` and the ends."""
    length = upper - lower
    inner = (lower + 1e-12 * length, upper - 1e-12 * length)
    near = [mark for mark in marks if lower <= mark <= upper] + [lower, upper]
    around = np.array([[-6.1, 6.3], [-0.11, 0.12], [-0.002, 0.0021]]) * length / SAMPLES
    spans = np.clip(np.add.outer(near, around).reshape(-1, 2), *inner)
    grids = [np.linspace(*inner, SAMPLES)[None], np.linspace(spans[:, 0], spans[:, 1], 129, axis=1)]
    brackets = np.concatenate([_suspects(function, grid) for grid in grids])[:_MOST_BREAKS]
    found: list[float] = []
    for zoom in range(16):
        if not len(brackets):
            break
        grid = brackets[:, :1] + (brackets[:, 1:] - brackets[:, :1]) * _ZOOM
        bend, noise = _fourth_difference(function, grid)
        peak = bend.argmax(axis=1)
        rows = np.arange(len(grid))
        sharp = bend[rows, peak] > np.maximum(noise, 20 * np.median(bend, axis=1))
        settled = ~sharp | (brackets[:, 1] - brackets[:, 0] < 1e-14 * max(abs(lower), abs(upper)))
        if zoom >= 2:  # anything that stood out for so long is a break, though it now sinks into round-off
            found += brackets[settled].mean(axis=1).tolist()
        brackets = np.column_stack([grid[rows, peak], grid[rows, peak + 4]])[~settled]
        if zoom == 2:  # several have closed in on each break by now: keep the narrowest
            brackets = brackets[np.argsort(brackets[:, 1] - brackets[:, 0], kind="stable")]
            within = (brackets[:, :1] <= brackets.mean(axis=1)) & (brackets.mean(axis=1) <= brackets[:, 1:])
            brackets = brackets[~np.tril(within, -1).any(axis=1)]
    return found


def _fourth_difference(function: Function, grid: Array) -> tuple[Array, Array]:
    values = np.nan_to_num(function(grid), posinf=0.0, neginf=0.0)
    return np.abs(np.diff(values, 4)), 1e-14 * np.abs(values).max(axis=1)


def _suspects(function: Function, grid: Array) -> Array:
    """Brackets around the local peaks of the fourth difference."""
    bend, noise = _fourth_difference(function, grid)
    padded = np.pad(bend, ((0, 0), (4, 4)))
    around = np.lib.stride_tricks.sliding_window_view(padded, 9, axis=1)
    peaks = (bend == around.max(axis=2)) & (bend > 10 * noise[:, None])
    row, column = np.nonzero(peaks & (bend > 5 * np.minimum(around[..., 0], around[..., -1])))
    return np.column_stack([grid[row, column], grid[row, column + 4]])


def merged(found: list[float], lower: float, upper: float) -> list[float]:
    """Those strictly inside a range, in order. Of two that are all but equal, the first."""
    apart = 1e-9 * (upper - lower)
    kept = [lower]
    for place in sorted(found):
        if kept[-1] + apart < place < upper - apart:
            kept.append(place)
    return kept[1:]
