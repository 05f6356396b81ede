"""Where a curve has a kink or a jump. High order needs a step to end there, or a vertex to stand there.

A Python function cannot be read, so breaks are found from values alone: a fourth difference that stands out from
its neighbours is zoomed in on, until it vanishes (the curve is smooth there) or the place is known to round-off.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bs_fenicsx.case.curve import Curve
from bs_fenicsx.case.model import Market
from bs_fenicsx.equations.problem import Array

_SAMPLES = 4096
_ZOOM = np.linspace(0, 1, 65)
_MOST = 2000


def time_breaks(market: Market, maturity: float) -> list[float]:
    """Years from now, strictly between 0 and maturity."""
    found: list[float] = []
    for curve in market.curves:
        if curve.uses_time or curve.opaque:
            found += _in_time(_Identity(curve), market.spot, maturity)
    return _merged(found, 0.0, maturity)


def price_breaks(market: Market, asset: int, lower: float, upper: float, time: float) -> list[float]:
    """Log prices strictly between `lower` and `upper`, at one time."""
    found: list[float] = []
    for curve in (market.vol[asset], market.rate, market.dividend_yield[asset]):
        if isinstance(curve, Curve) and (curve.uses_spot or curve.opaque):
            marks = [np.log(mark) for mark in curve.landmarks if mark > 0]
            found += _breaks(lambda x, curve=curve: curve.unchecked(np.exp(x), time), lower, upper, marks)  # type: ignore[misc]
    return _merged(found, lower, upper)


class _Identity:
    """A curve as a cache key that no other curve equals, as a Python function may change between prices."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    def __hash__(self) -> int:
        return id(self.curve)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.curve is self.curve


@lru_cache(maxsize=8)
def _in_time(key: _Identity, spots: tuple[float, ...], maturity: float) -> list[float]:
    curve = key.curve
    prices = [spot * factor for spot in spots for factor in ((0.79, 1.0, 1.27) if curve.uses_spot else (1.0,))]
    return _breaks(lambda t: sum(curve.unchecked(price, t) for price in prices), 0.0, maturity, list(curve.landmarks))  # type: ignore[arg-type, return-value]


def _breaks(function: Callable[[Array], Array], lower: float, upper: float, marks: list[float]) -> list[float]:
    length = upper - lower
    inner = (lower + 1e-12 * length, upper - 1e-12 * length)
    near = [mark for mark in marks if lower <= mark <= upper] + [lower, upper]
    around = np.array([[-6.1, 6.3], [-0.11, 0.12], [-0.002, 0.0021]]) * length / _SAMPLES
    spans = np.clip(np.add.outer(near, around).reshape(-1, 2), *inner)
    grids = [np.linspace(*inner, _SAMPLES)[None], np.linspace(spans[:, 0], spans[:, 1], 257, axis=1)]
    brackets = np.concatenate([_suspects(function, grid) for grid in grids])[:_MOST]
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
    return found


def _fourth_difference(function: Callable[[Array], Array], grid: Array) -> tuple[Array, Array]:
    values = np.nan_to_num(function(grid), posinf=0.0, neginf=0.0)
    return np.abs(np.diff(values, 4)), 1e-14 * np.abs(values).max(axis=1)


def _suspects(function: Callable[[Array], Array], grid: Array) -> Array:
    """Brackets around the local peaks of the fourth difference."""
    bend, noise = _fourth_difference(function, grid)
    padded = np.pad(bend, ((0, 0), (4, 4)))
    around = np.lib.stride_tricks.sliding_window_view(padded, 9, axis=1)
    peaks = (bend == around.max(axis=2)) & (bend > 10 * noise[:, None])
    row, column = np.nonzero(peaks & (bend > 5 * np.minimum(around[..., 0], around[..., -1])))
    return np.column_stack([grid[row, column], grid[row, column + 4]])


def _merged(found: list[float], lower: float, upper: float) -> list[float]:
    apart = 1e-9 * (upper - lower)
    kept = [lower]
    for place in sorted(found):
        if kept[-1] + apart < place < upper - apart:
            kept.append(place)
    return kept[1:]
