"""How large a formula gets where the prices can go: whether it has a price, and what cutting off the domain costs."""

from dataclasses import replace
from math import exp, inf, log, prod

import numpy as np

from bs_fenicsx.contracts.formula import Formula, place
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import deviations, value_at
from bs_fenicsx.market.market import Market

#: In standard deviations: as far as a usual domain goes, and as far as any does.
REACH, _FURTHEST = 7.0, 13.0
_FAR = np.linspace(0, 32, 513)
_MOST_POWER, _MOST_STAKE = 100.0, 1e40


def reached(contract: Contract, market: Market, normals: Array, power: float = 0.0) -> Array:
    """Roughly the prices at maturity that some independent standard normals (assets, n) lead to, between the walls.

    With a `power`, paths are weighted by the price to that power.
    """
    maturity, spread = contract.maturity, deviations(market, contract.maturity)[:, None]
    times = maturity * (np.arange(8) + 0.5) / 8
    carry = [
        np.mean(value_at(market.rate, spot, times) - value_at(each, spot, times)) * maturity if spot else 0.0
        for spot, each in zip(market.spot, market.dividend_yield, strict=True)
    ]
    if len(normals) == 2:
        normals = np.array([[1, 0], [market.correlation, (1 - market.correlation**2) ** 0.5]]) @ normals
    moved = np.array(carry)[:, None] + (power - 0.5) * spread**2 + spread * normals
    prices = np.array(market.spot)[:, None] * np.exp(np.clip(moved, -600, 600))
    if len(prices) == 1:
        prices *= prod(1 - part for _, part in market.proportional_dividends)
        prices *= max(1 - sum(cash for _, cash in market.dividends) / (market.spot[0] or inf), 1e-3)
    return within_walls(contract, prices)


def within_walls(contract: Contract, prices: Array) -> Array:
    if not contract.has_walls:
        return prices
    lower, upper = (np.array(side)[:, None] for side in contract.corridor())
    return np.clip(prices, lower, upper)


def with_growth(formula: Formula, contract: Contract, market: Market, marks: Array) -> Formula:
    """With its `least`, `size` and `power`. `marks` are prices at which it may have a narrow feature."""
    spot = _spots(market)
    normals = _normals(len(spot), REACH)
    likely = reached(contract, market, normals[:, np.argsort((normals**2).sum(axis=0), kind="stable")])
    up, down = exponents_of(formula, contract, market)
    if contract.maturity:
        formula(likely)  # it names the fault that is nearest the forward
    near = within_walls(contract, spot * 4.0 ** _normals(len(spot), 1.0))
    marks = within_walls(contract, marks)
    near = np.hstack([near, marks[:, (np.abs(np.log(marks / spot)) < log(4)).all(axis=0)]])
    lowest, highest = likely.min(axis=1, keepdims=True), likely.max(axis=1, keepdims=True)
    likely = np.hstack([likely, marks[:, ((lowest <= marks) & (marks <= highest)).all(axis=0)]])
    sizes = []
    for prices in (near, likely):
        with np.errstate(all="ignore"):
            growth = np.maximum((prices / spot) ** up, (prices / spot) ** down).max(axis=0)
            sizes.append(float(np.nan_to_num(np.abs(formula.unchecked(prices)) / growth, posinf=0.0).max()))
    everywhere = [near, likely, marks, spot * np.exp(32 * _normals(len(spot), 1.0))]
    least = float(np.fmin.reduce(formula.unchecked(np.hstack(everywhere))))
    formula = replace(formula, least=least, size=max(sizes[0], 1e-3 * sizes[1]) or float(spot.max()))
    powers = dict.fromkeys((up, 0.0, down) if len(spot) == 1 else (0.0,))
    stakes = {power: stake_of(replace(formula, power=power), contract, market, 1e-6) for power in powers}
    return replace(formula, power=min(stakes, key=stakes.__getitem__))


def exponents_of(formula: Formula, contract: Contract, market: Market) -> tuple[float, float]:
    """The powers of the price by which it grows at high prices and at low ones; 0 where it does not."""
    spot = _spots(market)
    ways = np.array([[1]] if len(spot) == 1 else [[1, 1], [1, 0], [0, 1]])
    up, down = (max(0.0, *(_exponent(formula, contract, spot, side * way) for way in ways)) for side in (1, -1))
    return up, 0.0 - down


def check_stake(formula: Formula, contract: Contract, market: Market) -> None:
    if stake_of(formula, contract, market, 1e-6) > _MOST_STAKE:
        likely = reached(contract, market, _normals(len(market.spot), REACH))
        far = np.nan_to_num(np.abs(formula.unchecked(likely)))
        raise InputError(
            f"payoff grows too fast to price at this vol and maturity: it is {far.max():.3g} "
            f"at {place(likely[:, far.argmax()])}"
        )


def stake_of(formula: Formula, contract: Contract, market: Market, tol: float) -> float:
    """The most that a path which leaves the domain can be worth, over the size. The domain grows with that."""
    if not (contract.maturity and any(market.spot)):
        return 1.0
    normals, power = _normals(len(market.spot), _FURTHEST), formula.power
    prices = reached(contract, market, normals, power)
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(formula.unchecked(prices)) / formula.size)
        if power:  # in its unit, of which the mean at maturity is known
            middle = reached(contract, market, np.zeros((1, 1)), power / 2)
            logs -= power * np.log(prices[0] / middle[0])
    logs, squares, most = np.where(logs < inf, logs, -inf), (normals**2).sum(axis=0) / 2, 0.0
    for _ in range(4):
        most = max(float((logs - np.maximum(squares - (most - log(tol * 2e-4)), 0.0)).max()), 0.0)
    return exp(min(most, 200.0))


def _spots(market: Market) -> Array:
    """As a column, with 1 for a worthless asset's."""
    return np.array([each or 1.0 for each in market.spot])[:, None]


def _normals(assets: int, reach: float) -> Array:
    if assets == 1:
        return np.linspace(-reach, reach, 801)[None]
    square = np.array(np.meshgrid(*[np.linspace(-reach, reach, 61)] * 2)).reshape(2, -1)
    return square[:, np.hypot(*square) <= reach]


def _exponent(formula: Formula, contract: Contract, spot: Array, way: Array) -> float:
    """The power of the price by which it grows in the end, as the log prices go one way."""
    prices = within_walls(contract, spot * np.exp(np.outer(way, _FAR)))
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(formula.unchecked(prices)) + 1e-300)
    last = int(np.argmin(np.append(np.isfinite(logs), False))) - 1
    if last < 1:
        return 0.0
    if last < len(_FAR) - 1 and logs[last] > 500 and logs[last] - logs[last - 1] > _MOST_POWER * _FAR[1]:
        raise InputError(
            "payoff grows too fast to have a price, faster than any power: "
            f"it is {exp(logs[last]):.3g} at {place(prices[:, last])}"
        )
    # Between the peaks of two stretches, so that an oscillation is no growth.
    stretch = max(last // 8, 1)
    later, earlier = logs[last - stretch + 1 : last + 1].max(), logs[max(last - 2 * stretch + 1, 0) :][:stretch].max()
    power = round(float((later - earlier) / (stretch * _FAR[1])), 2)
    return power if 0.1 < power < _MOST_POWER else 0.0
