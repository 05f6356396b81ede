"""The limits in which nothing is random: no time left, no vol, or a worthless asset. The price follows one path."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Claim, Quote, Request, quote_with_theta
from bs_fenicsx.equations.dates import dividend_dates, event_dates
from bs_fenicsx.equations.payoff import payoff
from bs_fenicsx.equations.rates import value_at
from bs_fenicsx.fem.problem import Array, Field

_BUMP = 1e-4


def is_deterministic(case: Case, extent: Array) -> bool:
    still = [vol == 0 or highest == 0 for vol, highest in zip(case.market.vol, extent[:, 1], strict=True)]
    return all(still)


def pose_deterministic(case: Case, request: Request, less: float = 0.0) -> Claim:
    steps = (64 if case.market.curves else 1) * 2**request.level

    def read(_: Sequence[Field], spots: Array) -> Quote:
        # Each axis is differenced on its smoother side, so that a kink nearby leaves the Greeks alone.
        count, assets = spots.shape
        size = _BUMP * np.where(spots > 0, spots, _BUMP * max(abs(case.contract.strike), *case.market.spot, 1e-9))
        offsets = np.arange(-2, 3)[:, None, None, None] * np.eye(assets)[:, None, :] * size
        values = _value(case, np.maximum(spots + offsets, 0.0).reshape(-1, assets).T, steps, less).reshape(
            5, assets, count
        )
        bends = np.diff(values, 2, axis=0)
        left = (np.abs(bends[0]) < np.abs(bends[2])) & (spots.T > 0)
        bend = np.where(left, bends[0], bends[2])
        slope = np.where(left, values[2] - values[1] + bend / 2, values[3] - values[2] - bend / 2)
        bend[np.abs(bend) < 1e-13 * (np.abs(values[2]) + spots.T + abs(case.contract.strike))] = 0.0
        gamma = (bend.T / size**2)[:, :, None] * np.eye(assets)
        return quote_with_theta(case.market, spots, values[2, 0], slope.T / size, gamma)

    return Claim((), read)


def _value(case: Case, spots: Array, steps: int, less: float) -> Array:
    """The best of the exercise times, until maturity or a barrier. Spots are (assets, n)."""
    contract = case.contract
    american, dividends = contract.exercise == "american", dividend_dates(case)
    discount = np.ones(spots.shape[1])
    best = payoff(contract, spots) if american else np.full(spots.shape[1], -np.inf)
    alive = np.ones(spots.shape[1], dtype=bool)
    for opens, closes in pairwise(event_dates(case)):
        for start, end in pairwise(
            np.linspace(opens, closes, 1 + int(np.ceil(steps * max((closes - opens) / contract.maturity, 1 / 32))))
        ):
            growth, interest = _step(case, spots, start, end)
            part, hit = _until_hit(case, spots[0], growth[0])
            if american:
                best = np.where(
                    alive, np.maximum(best, discount * _best_in_step(case, spots, growth * part, interest * part)), best
                )
            spots, discount = spots * np.exp(growth * part), discount * np.exp(-interest * part)
            best = np.where(alive & hit, np.maximum(best, discount * contract.rebate), best)
            alive &= ~hit
        if closes in dividends:
            spots = np.maximum(spots * dividends[closes][0] - dividends[closes][1], 0.0)
            hit = spots[0] <= (contract.lower_barrier or -np.inf)
            best = np.where(alive & hit, np.maximum(best, discount * contract.rebate), best)
            alive &= ~hit
        if american or closes == contract.maturity or closes in contract.exercise_times:
            best = np.where(alive, np.maximum(best, discount * (payoff(contract, spots) - less)), best)
    return best


def _step(case: Case, spots: Array, start: float, end: float) -> tuple[Array, Array]:
    """The integrals of r - q and of r along the path, by two Gauss points on a path found by iteration."""
    market, length = case.market, end - start
    nodes = 0.5 + np.array([-1, 1]) / 12**0.5
    stages = np.array([[0.25, 0.25 - 1 / 12**0.5], [0.25 + 1 / 12**0.5, 0.25]])
    times = start + length * nodes[:, None]
    carry = np.zeros((2, *spots.shape))
    for _ in range(4 if any(curve.uses_spot for curve in market.curves) else 1):
        prices = np.maximum(spots * np.exp(length * np.tensordot(stages, carry, 1)), 1e-12)
        rate = value_at(market.rate, prices[:, 0], times) + np.zeros_like(prices[:, 0])
        for i, dividend_yield in enumerate(market.dividend_yield):
            carry[:, i] = rate - value_at(dividend_yield, prices[:, i], times)
    return length * carry.mean(axis=0), length * rate.mean(axis=0)


def _until_hit(case: Case, spots: Array, growth: Array) -> tuple[Array, np.ndarray]:
    """The part of a step that passes before a barrier is hit, and whether one is."""
    part, hit = np.ones_like(spots), np.zeros(len(spots), dtype=bool)
    for side, barrier in ((-1, case.contract.lower_barrier), (1, case.contract.upper_barrier)):
        if barrier is not None:
            distance = np.log(barrier / np.maximum(spots, 1e-300))
            reached = (side * growth >= side * distance) & (side * growth > 0)
            part = np.where(reached, distance / np.where(reached, growth, 1.0), part)
            hit |= reached
    return part, hit


def _best_in_step(case: Case, spots: Array, growth: Array, interest: Array) -> Array:
    """The largest discounted payoff within a step, by sampling ever closer around the best so far."""
    centre, radius = np.full(spots.shape[1], 0.5), 0.5
    for _ in range(6):
        parts = np.clip(centre + radius * np.linspace(-1, 1, 33)[:, None], 0, 1)
        path = spots[:, None] * np.exp(growth[:, None] * parts)
        values = np.exp(-interest * parts) * payoff(case.contract, path.reshape(len(spots), -1)).reshape(parts.shape)
        centre, radius = np.take_along_axis(parts, values.argmax(axis=0)[None], 0)[0], radius / 16
    return values.max(axis=0)
