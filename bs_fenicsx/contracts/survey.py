"""Where a formula is sharp, within reach of a market's prices; and whether a mesh can follow that."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import log

import numpy as np

from bs_fenicsx.contracts.formula import Formula, OfPrices, place, values_of
from bs_fenicsx.contracts.growth import REACH, check_stake, reached, with_growth, within_walls
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market
from bs_fenicsx.market.search import breaks_between, fast_pieces, sign_changes

_FAR, _MOST_BREAKS, _MOST_MARKS = 32.0, 400, 6
_BESIDE = np.array([-1e-9, 1e-9])
_TOO_FAST = "the payoff varies too fast to follow"
#: In standard deviations along a line through the plane of two assets.
_ALONG = np.linspace(-5, 5, 2001)


def surveyed(formula: Formula, contract: Contract, market: Market) -> Formula:
    with np.errstate(all="ignore"):
        formula = (_on_one_asset if len(market.spot) == 1 else _on_two_assets)(formula, contract, market)
    check_stake(formula, contract, market)
    return formula


def _on_one_asset(formula: Formula, contract: Contract, market: Market) -> Formula:
    spot = market.spot[0] or 1.0
    ends = reached(contract, market, np.array([[-REACH, REACH]]))[0]
    lower, upper = np.log(np.clip(ends / spot, 1e-14, 1e14)).tolist() if market.spot[0] else (0.0, 0.0)
    lower, upper = min(lower, 0.0), max(upper, 0.0)
    formula = _sized(_with_breaks(formula, contract, spot, lower, upper), contract, market)
    deviation = float(deviations(market, contract.maturity)[0])
    for _ in range(3 if deviation and market.spot[0] else 0):
        size, formula = formula.size, _with_fast_pieces(formula, spot, lower, upper, deviation)
        if formula.levels == formula.breaks or (formula := _sized(formula, contract, market)).size < 10 * size:
            break  # or else it has just come upon a narrow peak
    return formula


def _sized(formula: Formula, contract: Contract, market: Market) -> Formula:
    named = [each for each in (*formula.levels, *formula.landmarks) if each > 0]
    return with_growth(formula, contract, market, np.outer(named, np.exp(_BESIDE)).reshape(1, -1))


def _marks(formula: Formula, spot: float) -> list[float]:
    return [log(mark / spot) for mark in formula.landmarks if mark > 0]


def _with_breaks(formula: Formula, contract: Contract, spot: float, lower: float, upper: float) -> Formula:
    """They are looked for most closely between two log prices, in which they must be no poles."""
    spans = [(-_FAR, _FAR), (lower - 1.5, upper + 1.5), (lower - 1e-3, upper + 1e-3)]
    if formula.switches is None:
        middle, width = (lower + upper) / 2, (upper - lower) / 16 + 1e-3
        spans += [(middle + (k - 0.1) * width, middle + (k + 1.1) * width) for k in range(-4, 4)]
        marks = _marks(formula, spot)
        found = spot * np.exp(breaks_between(lambda x: formula.unchecked(spot * np.exp(x[None])), spans, marks))
    else:
        grid = spot * np.exp([np.linspace(*span, 1025) for span in spans]).ravel()
        grid = np.append(grid, [mark for mark in formula.landmarks if mark > 0])
        found = sign_changes([lambda S, each=each: each(S, S) for each in formula.switches], grid)
    x = np.log(found / spot)
    alive = (contract.walls[0] <= found) & (found <= contract.walls[1])
    likely, possible = (alive & (part * lower <= x) & (x <= part * upper) for part in (1.0, 1.5))
    _, peaks = _sharpness(formula, found[None, possible], np.ones((1, 1)))
    if peaks and contract.exercise == "american" and contract.barrier_moves and contract.monitoring_times is None:
        raise InputError("not supported: a moving barrier with American exercise of a payoff that jumps or peaks")
    kept = np.argsort(np.abs(x - (lower + upper) / 2))[: min(likely.sum() + 40, _MOST_BREAKS)]
    breaks = tuple(np.sort(found[kept]).tolist())
    doubt = f"the payoff has more than {_MOST_BREAKS} kinks and jumps" * bool(likely.sum() > _MOST_BREAKS)
    return replace(formula, breaks=breaks, levels=breaks, peaks=peaks, doubt=doubt)


def _with_fast_pieces(formula: Formula, spot: float, lower: float, upper: float, deviation: float) -> Formula:
    """Cut where it varies faster than a mesh for that deviation would follow."""

    def values(x: Array) -> Array:
        size = formula.size * np.maximum(np.exp(formula.power * x), 1.0)
        return formula.unchecked(spot * np.exp(x[None])) / size

    breaks = np.log(np.array(formula.breaks) / spot).tolist()
    cuts, unresolved = fast_pieces(values, lower, upper, breaks, _marks(formula, spot), 2 * min(deviation, 0.5))
    doubt = _TOO_FAST if unresolved else formula.doubt.removeprefix(_TOO_FAST)
    return replace(formula, levels=tuple(sorted({*formula.breaks, *(spot * np.exp(cuts)).tolist()})), doubt=doubt)


def _sharpness(formula: Formula, points: Array, way: Array) -> tuple[bool, bool]:
    """Whether it jumps at any of some points, as the log prices go one way; and whether it jumps or peaks."""
    steps = np.array([-1e-7, -1e-12, 1e-12, 1e-7, -1e-10, 1e-10])[:, None]
    prices = points[:, None] * np.exp(way[:, :, None] * steps)
    before, left, right, after, *near = formula.unchecked(prices.reshape(len(points), -1)).reshape(len(steps), -1)
    close, further = np.fmax(abs(left), abs(right)), np.fmax(abs(before), abs(after))
    if (
        poles := (close > 1.4 * further) & (close > 1.1 * np.abs(near).max(axis=0)) & (close > 1e-9 * formula.size)
    ).any():
        raise InputError(f"payoff must be finite, but grows without bound at {place(points[:, poles.argmax()])}")
    noise = 1e-11 * (close + formula.size)
    jumps = bool((abs(right - left) > 0.1 * abs(after - before) + noise).any())
    return jumps, jumps or bool((before + after - left - right < -noise).any())


def _on_two_assets(formula: Formula, contract: Contract, market: Market) -> Formula:
    """Only switches can be followed in the plane. Anything else that is sharp shows on some line through it."""
    formula, spread = with_growth(formula, contract, market, np.ones((2, 0))), deviations(market, contract.maturity)
    if not (spread.any() and all(market.spot)):
        return formula
    centre, spread = reached(contract, market, np.zeros((2, 1))), np.minimum(spread, 1.0)[:, None]
    lines = [(*line, _breaks_on(formula, *line)) for line in _lines(formula, centre, spread)]
    marks = [point * np.exp(way * np.add.outer(breaks, _BESIDE).ravel()) for point, way, breaks in lines]
    formula = with_growth(formula, contract, market, np.hstack(marks))
    doubts = [_doubt_on(formula, contract, *line) for line in lines]
    plane = centre[:, :, None] * np.exp(spread[:, :, None] * np.meshgrid(_ALONG[::20], _ALONG[::20]))
    for row in formula.kinks(plane.reshape(2, -1)).reshape(-1, *plane.shape[1:]):
        slopes, noise = [np.diff(row, axis=axis) for axis in (0, 1)], 1e-12 * np.abs(row).max()
        if any(each.max() > noise and each.min() < -noise for each in slopes):  # it could close around a small region
            doubts.append("a kink or a jump of the payoff may turn back, which cannot be followed on two assets")
    return replace(formula, doubt=next(filter(None, doubts), ""))


def _lines(formula: Formula, centre: Array, spread: Array) -> Iterator[tuple[Array, Array]]:
    """A point of each and its way in log prices: some near the forwards, and one through each number written."""
    for way, offset in (((1, 0.37), 0.11), ((-0.41, 1), -0.13), ((1, -0.93), 1.3), ((0.9, 1), -1.2)):
        yield centre * np.exp(spread * offset * [[way[1]], [-way[0]]]), spread * np.array(way)[:, None]
    for axis in np.eye(2)[:, :, None]:
        middle, width = float((centre * axis).sum()), float((spread * axis).sum())
        near = [mark for mark in formula.landmarks if mark > 0 and abs(log(mark / middle)) < _ALONG[-1] * width]
        for mark in near[:_MOST_MARKS]:
            yield np.where(axis, mark * (1 + 1e-6), centre), spread * (1 - axis)


def _along(function: OfPrices, point: Array, way: Array, z: Array) -> Array:
    return values_of(function, point * np.exp(way * z.ravel())).reshape(z.shape)


def _breaks_on(formula: Formula, point: Array, way: Array) -> Array:
    if formula.switches is None:
        return breaks_between(partial(_along, formula.function, point, way), [(_ALONG[0], _ALONG[-1])])
    return sign_changes([partial(_along, each, point, way) for each in formula.switches], _ALONG)


def _doubt_on(formula: Formula, contract: Contract, point: Array, way: Array, breaks: Array) -> str:
    values = partial(_along, formula.function, point, way)
    points = point * np.exp(way * breaks)
    points = points[:, (within_walls(contract, points) == points).all(axis=0)]
    jumps, peaks = _sharpness(formula, points, way / (np.abs(way).max() or 1.0))
    if jumps and contract.exercise == "american":
        raise InputError("not supported: two assets (spot) with a payoff that jumps and American exercise")
    if formula.switches is None and len(breaks):
        return "a Python function's kinks cannot be followed on two assets; write it as a formula"
    if peaks and contract.exercise == "american":
        return "exercise along a peak of the payoff cannot be followed on two assets"
    size = np.abs(np.nan_to_num(values(_ALONG), posinf=0.0, neginf=0.0)).max() or 1.0
    cuts, _ = fast_pieces(lambda z: values(z) / size, _ALONG[0], _ALONG[-1], breaks.tolist(), [], 0.5)
    return f"{_TOO_FAST} on two assets" * bool(len(cuts))
