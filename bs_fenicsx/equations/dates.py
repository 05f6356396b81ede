"""The times at which a contract's life is cut into periods."""

from bisect import bisect
from math import exp, log1p

import numpy as np

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.breaks import time_breaks
from bs_fenicsx.equations.rates import value_at


def dividend_dates(case: Case) -> dict[float, tuple[float, float]]:
    """For each date, the fraction of the price that is kept and the cash that then goes."""
    dates: dict[float, tuple[float, float]] = {}
    for time, fraction in case.market.proportional_dividends:
        dates[time] = (dates.get(time, (1.0, 0.0))[0] * (1 - fraction), 0.0)
    for time, amount in case.market.dividends:
        kept, cash = dates.get(time, (1.0, 0.0))
        dates[time] = (kept, cash + amount)
    return dates


def event_dates(case: Case) -> list[float]:
    """Today, maturity, and every time between at which something happens or the solution is not smooth."""
    maturity = case.contract.maturity
    dates = sorted({0.0, maturity, *case.contract.exercise_times, *dividend_dates(case)})
    softer = time_breaks(case.market, maturity) if case.market.curves else []
    for time in softer + [start for start, _ in exercise_pauses(case)]:
        place = bisect(dates, time)
        if all(abs(date - time) > 1e-9 * maturity for date in dates[max(place - 1, 0) : place + 1]):
            dates.insert(place, time)
    return dates


def exercise_pauses(case: Case) -> list[tuple[float, float]]:
    """The spans before cash dividends in which an American put waits for them, however deep in the money.

    Going back from one, exercise returns at all low prices at once, when the interest on the strike has made up for the
    dividend. That is as abrupt as maturity, and needs as short steps. The times are exact for a constant rate.
    """
    contract = case.contract
    if (contract.payoff, contract.exercise) != ("put", "american") or not case.market.dividends:
        return []
    paid = [(date, cash) for date, (_, cash) in sorted(dividend_dates(case).items()) if cash and date]
    pauses, awaited = [], 0.0
    for (earlier, _), (date, cash) in reversed(list(zip([(0.0, 0.0), *paid], paid, strict=False))):
        awaited, wait = awaited + cash / contract.strike, 0.0
        for _ in range(3):
            rate = float(value_at(case.market.rate, contract.strike, max(date - wait / 2, (earlier + date) / 2)))
            wait = log1p(awaited) / rate if rate > 0 else np.inf
        pauses.append((max(date - wait, earlier), date))
        awaited = max((1 + awaited) * exp(-rate * (date - earlier)) - 1, 0.0)
    return pauses
