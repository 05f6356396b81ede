"""What is known of one asset's American exercise before solving."""

from collections.abc import Mapping
from math import exp, inf, log, log1p
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.market.curve import extremes
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Dividend, Market

_MOST_TURNS = 16


class Exercise(NamedTuple):
    """Of an `obstacle`: the price nearest the strike at which exercise can pay, and those where a boundary starts.

    `sign` is +1 if it pays at high prices, and -1 at low ones. A formula may pay anywhere: its sign is 0, and only its
    anchors count.
    """

    obstacle: Payoff
    strike: float
    sign: float
    first: float
    anchors: tuple[float, ...]


def _exercise_of(gain: Payoff, market: Market) -> Exercise | None:
    """None if it never pays between dates. It earns r times the cash and q times the shares that it gives."""
    if isinstance(gain, Formula):
        return _of_formula(gain, market)
    assert isinstance(gain, Linear)
    rate, carry, strike, sign = market.rate, market.dividend_yield[0], gain.strike, gain.sign
    if gain.levels:
        return Exercise(gain.reaching(1e-13), strike, sign, strike, (strike,))
    (_, earned), (forgone, _) = map(extremes, (carry, rate) if sign > 0 else (rate, carry))
    if earned <= min(forgone, 0.0):
        return None
    if not (
        isinstance(rate, float) and isinstance(carry, float) and rate * carry > 0 and sign * (rate / carry - 1) > 0
    ):
        return Exercise(gain, strike, sign, strike, (strike,))
    # Beyond the price at which it breaks even, a value that dips below the payoff does so by error, not by exercise.
    level, order = strike * rate / carry, 1 if sign * carry > 0 else -1
    obstacle = Linear((-1.0, *gain.cash)[::order], (0.0, *gain.shares)[::order], (level,))
    return Exercise(obstacle, strike, sign, *((strike, (strike, level)) if earned > forgone else (level, (level,))))


def _of_formula(gain: Formula, market: Market) -> Exercise:
    """A boundary starts at a kink or a jump, or where the discounted payoff turns from gaining to losing."""
    spot = market.spot[0] or 1.0
    prices = spot * np.exp(np.linspace(-4, 4, 801))[None]
    rate, (vol,), (carry,) = market.today(prices)
    with np.errstate(all="ignore"):
        ((delta,), ((gamma,),)), value, price = gain.derivatives(prices), gain.unchecked(prices), prices[0]
        drift = (vol * price) ** 2 / 2 * gamma + (rate - carry) * price * delta - rate * value
        losing = drift < -1e-6 * np.abs(value)
    turns = np.flatnonzero(losing[1:] != losing[:-1])
    smooth = turns[np.searchsorted(gain.breaks, price[turns] / 1.001) == np.searchsorted(gain.breaks, price[turns + 1])]
    anchors = (*gain.breaks, *sorted(price[smooth].tolist(), key=lambda level: abs(log(level / spot)))[:_MOST_TURNS])
    nearest = min(anchors, key=lambda level: abs(log(level / spot)), default=spot)
    return Exercise(gain.reaching(), nearest, 0.0, nearest, anchors or (spot,))


def exercises_of(schedule: Schedule, market: Market) -> Mapping[int, Exercise]:
    """By state."""
    found = {rule.state: _exercise_of(rule.pays, market) for _, _, rule, _ in schedule.watches if rule.choice}
    return {state: exercise for state, exercise in found.items() if exercise}


def _is_put(exercise: Exercise) -> bool:
    return exercise.sign < 0 and isinstance(exercise.obstacle, Linear) and any(exercise.obstacle.shares)


def pauses(exercise: Exercise, market: Market) -> list[float]:
    """The times from which a put waits for the next cash dividend, however deep in the money.

    Going back from one, exercise returns at all low prices at once, when the interest on the strike has made up for the
    dividend. That is as abrupt as maturity, and needs as short steps. The times are exact for a constant rate.
    """
    if not market.dividends or not _is_put(exercise):
        return []
    paid = [(date, cash) for date, (_, cash) in sorted(market.dividends_by_date().items()) if cash]
    starts, awaited = [], 0.0
    for (earlier, _), (date, cash) in reversed(list(zip([(0.0, 0.0), *paid], paid, strict=False))):
        awaited, wait = awaited + cash / exercise.strike, 0.0
        for _ in range(3 if market.curves else 1):
            rate = float(value_at(market.rate, exercise.strike, max(date - wait / 2, (earlier + date) / 2)))
            wait = log1p(awaited) / rate if rate > 0 else inf
        starts.append(max(date - wait, earlier))
        awaited = max((1 + awaited) * exp(-rate * (date - earlier)) - 1, 0.0)
    return starts


def releases(exercise: Exercise, maturity: float) -> list[float]:
    """A small jump or peak is exercised only just before maturity. These times give that steps of its own."""
    peaks = isinstance(exercise.obstacle, Formula) and exercise.obstacle.peaks
    return [maturity * (1 - part) for part in (3e-2, 3e-4)] if peaks else []


def waits_for(dividend: Dividend, wait: float, lowest: float, exercise: Exercise, market: Market) -> bool:
    """Whether a put, at any price from `lowest` up, gains more from a cash dividend than it loses in interest."""
    rate, carry = market.rate, market.dividend_yield[0]
    if not (_is_put(exercise) and isinstance(rate, float) and isinstance(carry, float)):
        return False
    paid_in_full = dividend.kept * lowest > 2 * dividend.cash > 0
    return carry >= 0 and paid_in_full and rate * wait <= log1p(dividend.cash / exercise.strike) * (1 + 1e-9)
