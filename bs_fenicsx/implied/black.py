"""Just enough of Black's formula (1976) to aim the solves, and the bound that it tends to.

Prices are undiscounted, `moneyness` is log(forward / strike) and `deviation` is vol * sqrt(maturity).
"""

import math

from bs_fenicsx.case.case import Case, Coefficient
from bs_fenicsx.market.curve import Curve
from bs_fenicsx.models.conventions import plain_market


def chance_in_the_money(sign: float, moneyness: float, deviation: float) -> float:
    """N(d2) for a call, whose `sign` is +1, and N(-d2) for a put."""
    if moneyness == 0:  # also the limit at no deviation
        return _normal(-sign * deviation / 2)
    return _normal(sign * (moneyness / deviation - deviation / 2)) if deviation else float(sign * moneyness > 0)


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


def vol_for(case: Case, price: float) -> float:
    """Black's vol for `price`, as if the contract were a plain European."""
    contract, (discount, moneyness) = case.contract, terms(case)
    forward = math.exp(moneyness)  # in strikes
    share = (price / (discount * contract.strike) - max(contract.sign * (forward - 1), 0)) / min(forward, 1)
    return deviation_for(moneyness, share) / math.sqrt(contract.maturity)


def is_plain(case: Case) -> bool:
    """Whether Black's formula holds."""
    contract, market = case.contract, plain_market(case.market, case.contract.maturity)
    extras = contract.has_barrier, contract.average, market.dividends, market.proportional_dividends, market.curves
    return contract.exercise == "european" and not any(extras)


def terms(case: Case) -> tuple[float, float]:
    """The discount factor and log(forward / strike): exact for a plain contract, and rough for the rest."""
    contract, market = case.contract, plain_market(case.market, case.contract.maturity)
    rate, spot = _typical(case, market.rate), market.spot[0]
    spot -= sum(cash * math.exp(-rate * time) for time, cash in market.dividends)
    spot *= math.prod(1 - fraction for _, fraction in market.proportional_dividends)
    growth = (rate - _typical(case, market.dividend_yield[0])) * contract.maturity / (2 if contract.average else 1)
    moneyness = math.log(max(spot / contract.strike, 1e-100)) + growth
    return math.exp(-rate * contract.maturity), min(max(moneyness, -300), 300)


def _typical(case: Case, coefficient: Coefficient) -> float:
    if isinstance(coefficient, Curve):
        return float(coefficient(case.market.spot[0], case.contract.maturity / 2))
    return coefficient


def ceiling(case: Case) -> float:
    """A call is worth less than the asset, and a put less than the strike, each delivered at the best time allowed."""
    contract, market = case.contract, plain_market(case.market, case.contract.maturity)
    amount, carry = (market.spot[0], market.dividend_yield[0]) if contract.sign > 0 else (contract.strike, market.rate)
    if contract.average or isinstance(carry, Curve):
        return math.inf
    times = (0.0, contract.maturity) if contract.exercise == "american" else contract.exercise_times
    return amount * max(math.exp(-carry * time) for time in times or (contract.maturity,))


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
