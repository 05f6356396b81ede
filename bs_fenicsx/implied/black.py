"""Black's formula (1976): it gives the vol where it holds, and elsewhere aims the solves.

Prices are undiscounted, `moneyness` is log(forward / strike) and `deviation` is vol * sqrt(maturity).
"""

import math
from dataclasses import dataclass, replace

from bs_fenicsx.case.case import Case, Coefficient, Contract, Market
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Curve
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.models.conventions import plain_market

_LARGEST_LOG = 300.0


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
    """The inverse of `time_value`, by Newton's method on its logarithm, kept within a bracket."""
    if share <= 0:
        return 0.0
    low, high = 1e-12, 40.0
    deviation = min(max(abs(moneyness) / math.sqrt(1 + 2 * abs(math.log(share))), 2.5 * share, low), high)
    for _ in range(100):
        value, slope = time_value(moneyness, deviation), _slope(moneyness, deviation)
        low, high = (deviation, high) if value < share else (low, deviation)
        step = math.log(share / value) * value / slope if value > 0 and slope else math.inf
        if abs(step) <= 1e-8 * deviation:  # the next would be its square
            return deviation + step
        deviation = deviation + step if low < deviation + step < high else math.sqrt(low * high)
    return deviation


def _slope(moneyness: float, deviation: float) -> float:
    return math.exp(-((deviation / 2 - abs(moneyness) / deviation) ** 2) / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Terms:
    """A case as Black's formula sees it. Where that `is_exact` it holds at every vol, and elsewhere it is a guide.

    `ceiling` bounds the price of a call or a put. Of a contract with no strike the formula says nothing.
    """

    contract: Contract
    discount: float
    moneyness: float
    ceiling: float
    is_exact: bool

    @property
    def floor(self) -> float:
        """A European call or put at no vol."""
        return self.discount * self.contract.strike * max(self.contract.sign * math.expm1(self.moneyness), 0)

    @property
    def _room(self) -> float:
        return self.discount * self.contract.strike * min(math.exp(self.moneyness), 1)

    def vol_for(self, price: float) -> float:
        """As if the contract were a European call or put."""
        return deviation_for(self.moneyness, (price - self.floor) / self._room) / math.sqrt(self.contract.maturity)

    def vega(self, vol: float) -> float:
        root_time = math.sqrt(self.contract.maturity)
        return self._room * root_time * _slope(self.moneyness, vol * root_time) if vol else 0.0


def terms_of(case: Case) -> Terms:
    contract, maturity = case.contract, case.contract.maturity
    if not contract.is_option:
        return Terms(contract, discount=math.nan, moneyness=math.nan, ceiling=math.inf, is_exact=False)
    market = plain_market(case.market if case.market.vol == (0,) else replace(case.market, vol=(0.0,)), maturity)
    dividends, (spot,) = market.dividends_by_date(), market.spot
    times = [*sorted(dividends), maturity]
    interest, carried = (_accrued(market, each, times) for each in (market.rate, *market.dividend_yield))
    for time, earned, paid in zip(times[:-1], interest, carried, strict=False):
        spot = dividends[time].kept * spot - dividends[time].cash * math.exp(min(paid - earned, _LARGEST_LOG))
    growth = (interest[-1] - carried[-1]) / (2 if contract.average else 1)
    moneyness = math.log(max(spot / contract.strike, 1e-100)) + growth
    # A quanto's drift moves with the vol, and a cash dividend that is not in escrow bends the distribution.
    has_drops = bool(market.dividends) and case.market.dividend_model != "escrowed"
    has_model = case.market.heston or market.jumps
    extras = contract.has_barrier, contract.average, market.is_local, case.market.fx_vol, has_drops, has_model
    is_exact = contract.exercise == "european" and not any(extras) and spot > 0 and abs(moneyness) < 200
    moneyness = min(max(moneyness, -_LARGEST_LOG), _LARGEST_LOG)
    return Terms(contract, math.exp(-interest[-1]), moneyness, _ceiling(contract, market), is_exact)


def _accrued(market: Market, coefficient: Coefficient, times: list[float]) -> list[float]:
    """The integral up to each time, at today's spot."""
    if not isinstance(coefficient, Curve):
        return [coefficient * time for time in times]
    sums = integral(market.spot[0], smooth_spans(market, times[-1]), coefficient)(times)
    return [min(max(each, -_LARGEST_LOG), _LARGEST_LOG) for each in sums.tolist()]


def _ceiling(contract: Contract, market: Market) -> float:
    """A call is worth less than the asset, and a put less than the strike, each delivered at the best time allowed."""
    amount, carry = (market.spot[0], market.dividend_yield[0]) if contract.sign > 0 else (contract.strike, market.rate)
    if contract.average or isinstance(carry, Curve):
        return math.inf
    is_american = contract.exercise == "american"
    times = (contract.exercise_start, contract.maturity) if is_american else contract.exercise_times
    return amount * max(math.exp(-carry * time) for time in times or (contract.maturity,))


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
