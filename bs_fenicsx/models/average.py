"""Fixed-strike arithmetic Asians, reduced to one dimension by valuing them in shares.

Let y be what the average still lacks of the strike, over the asset's price. The put is S times the value of
max(y, 0) at the end, where y moves as an asset would with the rate and the yield swapped, and falls as the average
accrues (Rogers and Shi, 1995). Discrete fixings are cash dividends on y. A call is the put plus a forward.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import integral, value_at
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Claim, Model, Request, Solved
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.models.vecer import Accrual, vecer


def pose_average(contract: Contract, market: Market, request: Request, one_asset: Model) -> Claim:
    """Discrete fixings reduce to a call that `one_asset` poses."""
    if contract.fixings or contract.past_fixings:
        return _discrete(contract, market, request, one_asset)
    total = contract.elapsed + contract.maturity
    if contract.maturity == 0:
        known = (contract.average_so_far, 0.0) if total else (0.0, 1.0)
        return _settled(contract.sign, market, contract.strike - known[0], known[1], 1.0)
    accrual = Accrual(market, contract.maturity)
    lacking = contract.strike - contract.average_so_far * contract.elapsed / total
    shares, discount = accrual.whole / total, accrual.discount
    if lacking <= 0 or request.extent.max() == 0 or market.vol[0] == 0:
        return _settled(contract.sign, market, lacking, shares, discount)
    chain, origin = vecer(request.guide or market, accrual, lacking / shares / request.extent[0, ::-1], request.reach)

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        y = lacking / shares / spots[:, 0]
        value, slope, bend = (each.ravel() for each in solved[0].fields[0].derivatives(y[None] - origin))
        if contract.sign > 0:
            value, slope = value + 1 - y, slope - 1
        in_shares = discount * shares * np.array([value, slope, bend, value])
        return [_in_cash(spots[:, 0], lacking / shares, in_shares).with_theta(market, spots)]

    return Claim((chain,), read)


def _settled(sign: float, market: Market, lacking: float, shares: float, discount: float, fixed: float = 0.0) -> Claim:
    """Nothing is random: the put pays max(lacking - shares S, 0). Of the shares, so many are `fixed` today."""

    def read(_: Sequence[Solved], spots: Array) -> list[Quote]:
        gain = sign * discount * (shares * spots[:, 0] - lacking)
        worth = np.where(gain > 0, sign * discount, 0.0)
        quote = Quote(np.array([np.maximum(gain, 0.0), worth * (shares - fixed), 0 * gain, gain])).with_theta(
            market, spots
        )
        quote.table[1] = worth * shares
        return [quote]

    return Claim((), read)


def _discrete(contract: Contract, market: Market, request: Request, one_asset: Model) -> Claim:
    spot, weight = market.spot[0], 1 / (contract.past_fixings + len(contract.fixings))
    lacking = contract.strike - contract.average_so_far * contract.past_fixings * weight
    counts = Counter(contract.fixings)
    today = weight * counts.pop(0.0, 0)
    dates = smooth_spans(market, contract.maturity)
    interest = integral(spot, dates, market.rate) if contract.maturity else lambda _: np.zeros(())
    discount = float(np.exp(-interest(contract.maturity)))
    times, shares = sorted(counts), today
    if counts:
        growth = np.exp(interest(times) - integral(spot, dates, market.dividend_yield[0])(times))
        shares += weight * float(growth @ [counts[time] for time in times])
    lowest, highest = request.extent[0]
    if not counts or lacking <= today * lowest or highest == 0 or market.vol[0] == 0:
        return _settled(contract.sign, market, lacking, shares, discount, today)
    extent = np.maximum(lacking / np.array([[highest, lowest]]) - today, 1e-14)

    def on_y(each: Market) -> Market:
        paid = tuple((time, weight * counts[time]) for time in times[:-1])
        start = float(np.clip(lacking / spot - today, *extent[0])) if spot else float(extent[0, 0])
        return Market((start,), each.vol, each.dividend_yield[0], (each.rate,), dividends=paid)

    last = weight * counts[times[-1]]
    call = Schedule(times[-1], (Linear((0.0, -last), (0.0, 1.0), (last,)),))
    inner = one_asset(call, on_y(market), request.changed(on_y, extent))
    wait = discount * float(np.exp(interest(times[-1])))
    rate, carry = (float(value_at(each, spot, 0.0)) for each in (market.rate, market.dividend_yield[0]))

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        prices, y = spots[:, 0], lacking / spots - today
        put = _in_cash(prices, lacking, wait * (y[:, 0] > 0) * inner.read(solved, np.maximum(y, extent[0, 0]))[0].table)
        if contract.sign > 0:
            forward = discount * (shares * prices - lacking)
            theta = rate * forward - (rate - carry) * discount * (shares - today) * prices
            put.table += np.array([forward, discount * shares + 0 * prices, 0 * prices, theta])
        return [put]

    return Claim(inner.chains, read)


def _in_cash(spots: Array, lacking: float, table: Array) -> Quote:
    """The quote of S u(lacking / S), from the table of u."""
    y, (value, slope, bend, theta) = lacking / spots, table
    return Quote(np.array([spots * value, value - y * slope, y * y * bend / spots, spots * theta]))
