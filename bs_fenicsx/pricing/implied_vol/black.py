"""Just enough of Black's formula (1976) to aim the solves. No answer comes from here.

Prices are undiscounted, `moneyness` is log(forward / strike) and `deviation` is vol * sqrt(maturity).
"""

import math


def digital_call(moneyness: float, deviation: float) -> float:
    """N(d2), the chance of ending above the strike."""
    return _normal(moneyness / deviation - deviation / 2) if deviation else float(moneyness >= 0)


def time_value(moneyness: float, deviation: float) -> float:
    """A call's or put's price less its intrinsic value, as a share of the most that it can be, min(forward, strike)."""
    away = abs(moneyness)
    return _normal(deviation / 2 - away / deviation) - math.exp(away) * _normal(-deviation / 2 - away / deviation)


def deviation_for(moneyness: float, share: float) -> float:
    """The inverse of `time_value`, by bisection."""
    if share <= 0:
        return 0.0
    low, high = 1e-12, 40.0
    for _ in range(56):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if time_value(moneyness, middle) < share else (low, middle)
    return high


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
