"""Fixed-strike arithmetic Asians, reduced to one dimension by valuing them in shares.

Let y be what the average still lacks of the strike, over the asset's price. The put is S times the value of
max(y, 0) at the end, where y moves as an asset would with the rate and the yield swapped, and falls as the average
accrues (Rogers and Shi, 1995). Discrete fixings are cash dividends on y. A call is the put plus a forward.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.model import Case, Coefficient, Contract, Market
from bs_fenicsx.equations.claim import Claim, Quote, Request, flat_quote, quote_with_theta
from bs_fenicsx.equations.dates import event_dates
from bs_fenicsx.equations.rates import integral, value_at
from bs_fenicsx.equations.vecer import Accrual, pose_vecer
from bs_fenicsx.fem.problem import Array, Field
from bs_fenicsx.market.curve import Curve


def pose_asian(case: Case, request: Request, pose: Callable[[Case, Request], Claim]) -> Claim:
    """`pose` poses the plain one-asset contract that discrete fixings reduce to."""
    contract = case.contract
    if contract.fixings:
        return _discrete(case, request, pose)
    total = contract.elapsed + contract.maturity
    if contract.maturity == 0:
        known = (contract.average_so_far, 0.0) if total else (0.0, 1.0)
        return _settled(case, contract.strike - known[0], known[1], 1.0)
    accrual = Accrual(case)
    lacking = contract.strike - contract.average_so_far * contract.elapsed / total
    shares, discount = accrual.whole / total, accrual.discount
    if lacking <= 0 or request.extent.max() == 0 or case.market.vol[0] == 0:
        return _settled(case, lacking, shares, discount)
    put = pose_vecer(request.guide or case, accrual, lacking / shares / request.extent[0, ::-1], request.reach)

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        y = lacking / shares / spots[:, 0]
        value, slope, bend = (each.ravel() for each in fields[0].derivatives(y[None] - put.origin))
        if contract.sign > 0:
            value, slope = value + 1 - y, slope - 1
        in_shares = discount * shares * np.array([value, slope, bend])
        return quote_with_theta(case.market, spots, *_in_cash(spots[:, 0], lacking / shares, *in_shares))

    return Claim((put.problem,), read)


def _settled(case: Case, lacking: float, shares: float, discount: float, fixed: float = 0.0) -> Claim:
    """Nothing is random: the put pays max(lacking - shares S, 0). Of the shares, so many are `fixed` today."""
    sign = case.contract.sign

    def read(_: Sequence[Field], spots: Array) -> Quote:
        gain = sign * discount * (shares * spots - lacking)
        worth = np.where(gain > 0, sign * discount, 0.0)
        price, gamma = np.maximum(gain[:, 0], 0.0), np.zeros((len(spots), 1, 1))
        return quote_with_theta(case.market, spots, price, worth * (shares - fixed), gamma)._replace(
            delta=worth * shares
        )

    return Claim((), read)


def _discrete(case: Case, request: Request, pose: Callable[[Case, Request], Claim]) -> Claim:
    contract, spot = case.contract, case.market.spot[0]
    weight = 1 / (contract.past_fixings + len(contract.fixings))
    lacking = contract.strike - contract.average_so_far * contract.past_fixings * weight
    counts = Counter(contract.fixings)
    today = weight * counts.pop(0.0, 0)
    dates = event_dates(case)
    interest = integral(spot, dates, case.market.rate) if contract.maturity else lambda _: np.zeros(())
    discount = float(np.exp(-interest(contract.maturity)))
    times = np.array(sorted(counts))
    shares = today
    if counts:
        growth = np.exp(interest(times) - integral(spot, dates, case.market.dividend_yield[0])(times))
        shares += weight * float(growth @ [counts[time] for time in times])
    lowest, highest = request.extent[0]
    if not counts or lacking <= today * lowest or highest == 0 or case.market.vol[0] == 0:
        return _settled(case, lacking, shares, discount, today)
    extent = np.maximum(lacking / np.array([[highest, lowest]]) - today, 1e-14)

    def on_y(each: Case) -> Case:
        market = each.market
        paid = tuple((float(time), weight * counts[time]) for time in times[:-1])
        start = float(np.clip(lacking / spot - today, *extent[0])) if spot else float(extent[0, 0])
        vol, rate, carry = (_at_price(value, spot) for value in (market.vol[0], market.rate, market.dividend_yield[0]))
        call = Contract("call", weight * counts[times[-1]], float(times[-1]))
        return Case(call, Market((start,), (vol,), carry, (rate,), dividends=paid), each.numerics)

    inner = pose(on_y(case), request.changed(on_y, extent))
    wait = discount * float(np.exp(interest(times[-1])))
    rate = float(value_at(case.market.rate, spot, 0.0))

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        y = lacking / spots - today
        put = inner.read(fields, np.maximum(y, extent[0, 0])).replaced(y[:, 0] <= 0, flat_quote(0 * y[:, 0]))
        price, delta, gamma = _in_cash(
            spots[:, 0], lacking, wait * put.price, wait * put.delta[:, 0], wait * put.gamma[:, 0, 0]
        )
        quote = Quote(price, delta, gamma, wait * spots[:, 0] * put.theta)
        if contract.sign < 0:
            return quote
        carry = float(value_at(case.market.dividend_yield[0], spot, 0.0))
        forward = discount * (shares * spots[:, 0] - lacking)
        theta = rate * forward - (rate - carry) * discount * (shares - today) * spots[:, 0]
        return quote.plus(Quote(forward, np.full_like(spots, discount * shares), 0 * gamma, theta))

    return Claim(inner.problems, read)


def _at_price(coefficient: Coefficient, spot: float) -> Coefficient:
    """A curve of time alone, which y in the place of the price cannot upset."""
    if not isinstance(coefficient, Curve):
        return coefficient
    function = coefficient.function
    return replace(coefficient, function=lambda _, t: function(spot + 0 * t, t), uses_time=True, opaque=False)


def _in_cash(spots: Array, lacking: float, value: Array, slope: Array, bend: Array) -> tuple[Array, Array, Array]:
    """Price, delta and gamma of S u(lacking / S), from u and its derivatives."""
    y = lacking / spots
    return spots * value, (value - y * slope)[:, None], (y * y * bend / spots)[:, None, None]
