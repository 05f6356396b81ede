"""The limits in which nothing is random: no vol, or a worthless asset. The price follows one path."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.contracts.schedule import Rule, Schedule, apply
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Dividend, Market
from bs_fenicsx.models.claim import Claim, Closing, Request, Solved
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.models.timeline import Timeline

_BUMP = 1e-4


def is_certain(market: Market, extent: Array) -> bool:
    if market.has_dynamics:
        return not extent.any()
    return all(vol == 0 or highest == 0 for vol, (_, highest) in zip(market.vol, extent.tolist(), strict=True))


def certain(schedule: Schedule, market: Market, request: Request) -> Claim:
    varies = market.curves or any(each.path for each in schedule.watches)
    steps, timeline = (64 if varies else 1) * 2**request.level, Timeline(schedule, market)
    strike = max(map(abs, schedule.payoffs[0].levels), default=0.0)

    def read(_: Sequence[Solved], spots: Array) -> list[Quote]:
        count, assets = spots.shape
        size = _BUMP * np.where(spots > 0, spots, _BUMP * max(strike, *market.spot, 1e-9))
        offsets = np.arange(-2, 3)[:, None, None, None] * np.eye(assets)[:, None, :] * size
        found = _values(timeline, market, np.maximum(spots + offsets, 0.0).reshape(-1, assets).T, steps)
        return [
            _differenced(each.reshape(5, assets, count), spots, size, strike).with_theta(market, spots)
            for each in found
        ]

    return Claim((), read)


def back_through(closing: Closing, prices: Array, values: list[Array]) -> list[Array]:
    """The values before a date, where the prices are then `prices`, from those after it."""
    for index, step in enumerate(closing):
        if isinstance(step, Dividend):
            values = back_through(closing[:index], step.after(prices), values)
            return back_through(closing[index + 1 :], prices, values)
    return apply(closing, prices, values)  # type: ignore[arg-type]


def _differenced(values: Array, spots: Array, size: Array, strike: float) -> Quote:
    """Each axis is differenced on its smoother side, so that a kink nearby leaves the Greeks alone."""
    bends = np.diff(values, 2, axis=0)
    left = (np.abs(bends[0]) < np.abs(bends[2])) & (spots.T > 0)
    bend = np.where(left, bends[0], bends[2])
    slope = np.where(left, values[2] - values[1] + bend / 2, values[3] - values[2] - bend / 2)
    bend[np.abs(bend) < 1e-13 * (np.abs(values[2]) + spots.T + strike)] = 0.0
    return Quote.of(values[2, 0], slope.T / size, (bend.T / size**2)[:, :, None] * np.eye(spots.shape[1]))


def _values(timeline: Timeline, market: Market, prices: Array, steps: int) -> list[Array]:
    """For each state: forward along the path of prices (assets, n), and then back through the rules."""
    schedule, periods = timeline.schedule, []
    for opens, closes in pairwise(timeline.dates):
        path = []
        for start, end in pairwise(
            np.linspace(opens, closes, 1 + ceil(steps * max((closes - opens) / schedule.maturity, 1 / 32)))
        ):
            growth, interest = _step(market, prices, start, end)
            path.append(((float(start), float(end)), prices, growth, interest))
            prices = prices * np.exp(growth)
        periods.append((closes, path, prices))
        prices = timeline.dividends.get(closes, Dividend()).after(prices)
    values = [np.zeros(prices.shape[1])] * len(schedule.payoffs)
    for closes, path, last in reversed(periods):
        values = back_through(timeline.closing(closes), last, values)
        for step in reversed(path):
            values = _back_a_step(schedule, *step, values)
    return values


def _back_a_step(
    schedule: Schedule, step: tuple[float, float], prices: Array, growth: Array, interest: Array, values: list[Array]
) -> list[Array]:
    values, alive = [each * np.exp(-interest) for each in values], dict[int, Array]()
    choices = schedule.watched(*step, choice=True)
    for rule, later in zip(*(_barriers(schedule, step, time) for time in step), strict=True):
        (part, hit), sooner = _until_hit(rule, later, prices, growth), alive.get(rule.state, np.ones(1))
        there, discount = prices * np.exp(growth * part), np.exp(-interest * part)
        paid = discount * rule.pays(there) + (0.0 if rule.then is None else values[rule.then])
        for choice in (each for each in choices if each.state == rule.then):
            paid = np.maximum(paid, discount * _best(choice.pays, there, growth * (1 - part), interest * (1 - part)))
        values[rule.state] = np.where(hit & (part <= sooner), paid, values[rule.state])
        alive[rule.state] = np.minimum(part, sooner)
    for rule in choices:
        part = alive.get(rule.state, np.ones(1))
        values[rule.state] = np.maximum(values[rule.state], _best(rule.pays, prices, growth * part, interest * part))
    return values


def _barriers(schedule: Schedule, step: tuple[float, float], time: float) -> list[Rule]:
    return [
        each.at(time)
        for each in schedule.watches
        if not each.rule.choice and each.start <= step[0] < step[1] <= each.end
    ]


def _step(market: Market, spots: Array, start: float, end: float) -> tuple[Array, Array]:
    """The integrals of r - q and of r along the path, by two Gauss points on a path found by iteration."""
    length = end - start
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


def _until_hit(rule: Rule, later: Rule, prices: Array, growths: Array) -> tuple[Array, np.ndarray]:
    """The part of a step that passes before a barrier is hit, and whether one is. It is `later` at the step's end."""
    assert rule.corridor is not None and later.corridor is not None
    part, hit = np.ones(prices.shape[1]), np.zeros(prices.shape[1], dtype=bool)
    for side, levels, ends in zip((-1, 1), rule.corridor, later.corridor, strict=True):
        for price, growth, barrier, end in zip(prices, growths, levels, ends, strict=True):
            if 0 < barrier < np.inf:
                distance, gained = np.log(barrier / np.maximum(price, 1e-290)), growth - np.log(end / barrier)
                reached = (side * gained >= side * distance) & (side * gained > 0)
                part = np.where(reached, np.clip(distance / np.where(reached, gained, 1.0), 0.0, part), part)
                hit |= reached
    return part, hit


def _best(payoff: Payoff, prices: Array, growth: Array, interest: Array) -> Array:
    """The largest discounted payoff within a step, by sampling ever closer around the best so far."""
    centre, radius = np.full(prices.shape[1], 0.5), 0.5
    for _ in range(6):
        parts = np.clip(centre + radius * np.linspace(-1, 1, 33)[:, None], 0, 1)
        path = prices[:, None] * np.exp(growth[:, None] * parts)
        values = np.exp(-interest * parts) * payoff(path.reshape(len(prices), -1)).reshape(parts.shape)
        centre, radius = np.take_along_axis(parts, values.argmax(axis=0)[None], 0)[0], radius / 16
    best = values.max(axis=0)
    for level in payoff.levels if len(prices) == 1 else ():  # a narrow peak may fall between the samples
        for price in (level * (1 - 1e-12), level * (1 + 1e-12)) if level > 0 else ():
            part = np.log(price / np.maximum(prices[0], 1e-290)) / np.where(growth[0] == 0, 1e-290, growth[0])
            if (passed := (part > 0) & (part <= 1)).any():
                there = np.exp(-interest * np.where(passed, part, 0.0)) * payoff(np.array([[price]]))
                best = np.where(passed, np.maximum(best, there), best)
    return best
