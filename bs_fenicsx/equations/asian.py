"""Fixed-strike arithmetic Asians, reduced to one dimension by valuing them in shares.

Let y be what the average still lacks of the strike, over the asset's price. The put is S times the value of
max(y, 0) at the end, where y moves as an asset would with the rate and the yield swapped, and falls as the average
accrues (Rogers and Shi, 1995). Discrete fixings are cash dividends on y. A call is the put plus a forward.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.model import Case, Contract, Market
from bs_fenicsx.equations.claim import Claim, Quote, Request, flat_quote, quote_with_theta
from bs_fenicsx.equations.periods import event_dates
from bs_fenicsx.equations.problem import Array, Axis, Coefficients, Dirichlet, Field, Piecewise, Points, Problem
from bs_fenicsx.equations.rates import Integral, integral, value_at

#: Beyond this total variance, the layer at y = 0 is sharper than the payoff's kink, and the frame follows it instead.
_HIGH_VARIANCE = 1.5


def pose_asian(case: Case, request: Request, pose: Callable[[Case, Request], Claim]) -> Claim:
    """`pose` poses the plain one-asset contract that discrete fixings reduce to."""
    contract = case.contract
    if contract.fixings:
        return _discrete(case, request, pose)
    total = contract.elapsed + contract.maturity
    if contract.maturity == 0:
        known = (contract.average_so_far, 0.0) if total else (0.0, 1.0)
        return _settled(case, contract.strike - known[0], known[1], 1.0)
    return _continuous(case, request, contract.strike - contract.average_so_far * contract.elapsed / total, 1 / total)


def _settled(case: Case, lacking: float, shares: float, discount: float) -> Claim:
    """Nothing is random: the put pays max(lacking - shares S, 0)."""
    sign = case.contract.sign

    def read(_: Sequence[Field], spots: Array) -> Quote:
        gain = sign * discount * (shares * spots - lacking)
        delta = sign * discount * shares * (gain > 0)
        return quote_with_theta(case.market, spots, np.maximum(gain[:, 0], 0.0), delta, np.zeros((len(spots), 1, 1)))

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
        return _settled(case, lacking, shares, discount)
    extent = np.maximum(lacking / np.array([[highest, lowest]]) - today, 1e-14)

    def on_y(each: Case) -> Case:
        market = each.market
        paid = tuple((float(time), weight * counts[time]) for time in times[:-1])
        start = float(np.clip(lacking / spot - today, *extent[0])) if spot else float(extent[0, 0])
        vol, rate, carry = (_at_price(value, spot) for value in (market.vol[0], market.rate, market.dividend_yield[0]))
        call = Contract("call", weight * counts[times[-1]], float(times[-1]))
        return Case(call, Market((start,), (vol,), carry, (rate,), dividends=paid), each.numerics)

    inner = pose(on_y(case), replace(request, extent=extent, guide=request.guide and on_y(request.guide)))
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


def _at_price(coefficient: object, spot: float) -> object:
    """A curve of time alone, that y's own price cannot upset."""
    if isinstance(coefficient, float):
        return coefficient
    return replace(
        coefficient,
        function=lambda _, t: coefficient.function(spot + 0 * t, t),
        uses_spot=False,
        uses_time=True,
        opaque=False,
    )


def _in_cash(spots: Array, lacking: float, value: Array, slope: Array, bend: Array) -> tuple[Array, Array, Array]:
    """Price, delta and gamma of S u(lacking / S), from u and its derivatives."""
    y = lacking / spots
    return spots * value, (value - y * slope)[:, None], (y * y * bend / spots)[:, None, None]


def _continuous(case: Case, request: Request, lacking: float, weight: float) -> Claim:
    """Vecer's equation (2001): u_t = vol^2/2 (z + ahead(t))^2 u_zz, with u = max(-z, 0) at maturity.

    z + ahead is y grown to maturity, and ahead(t) the same for the part of the average that is still to come,
    both in units of ahead(0).
    """
    market, maturity, spot = case.market, case.contract.maturity, case.market.spot[0]
    dates = event_dates(case)
    interest, carry = (integral(spot, dates, each) for each in (market.rate, market.dividend_yield[0]))

    def growth(times: Array) -> Array:
        return np.exp(interest(times) - carry(times))

    accrued = Integral(growth, dates)
    whole = float(accrued(maturity))
    shares, discount = weight * whole, float(np.exp(-interest(maturity)))
    lowest, highest = request.extent[0]
    if lacking <= 0 or highest == 0 or market.vol[0] == 0:
        return _settled(case, lacking, shares, discount)
    vol = (request.guide or case).market.vol[0]
    variance = float(integral(spot, dates, vol, vol)(maturity))
    sheared = variance > _HIGH_VARIANCE
    axis = _axis(
        lacking / shares / np.array([highest, lowest]), variance, request.reach, sheared, accrued, vol, spot, maturity
    )

    def problem(index: int, data: Piecewise) -> Problem:
        opens, closes = dates[index : index + 2]

        def coefficients(points: Points, time: float) -> Coefficients:
            when = closes - min(max(time, 1e-9 * (closes - opens)), (1 - 1e-9) * (closes - opens))
            y = points if sheared else points + 1 - accrued(when) / whole
            drift = -growth(np.array(when)) / whole if sheared else 0.0
            return Coefficients((value_at(market.vol[0], spot, when) * y)[None] ** 2 / 2, drift + 0 * y, np.zeros(()))

        def certain(points: Points, time: float) -> Array:
            """Where y is 0 or less, the call is sure to end in the money."""
            return 1 - accrued(closes - time) / whole - points[0] if sheared else -points[0]

        exact = sheared or axis.lower <= -1
        return Problem(
            (axis,),
            closes - opens,
            coefficients,
            data,
            steady=False,
            dirichlet=Dirichlet(((0, 0),), certain, steady=not sheared) if exact else None,
            then=(lambda solved: problem(index - 1, Piecewise(solved, solved.vertices[0]))) if index else None,
            grading=2.0 if sheared and closes == maturity else 1.0,
            share=(closes - opens) / maturity,
        )

    def read(fields: Sequence[Field], spots: Array) -> Quote:
        z = lacking / shares / spots.T - 1
        value, slope, bend = (each.ravel() for each in fields[0].derivatives(z + sheared))
        if case.contract.sign < 0:
            value, slope = value + z[0], slope + 1
        worth = discount * shares
        return quote_with_theta(
            market, spots, *_in_cash(spots[:, 0], lacking / shares, worth * value, worth * slope, worth * bend)
        )

    payoff = Piecewise(lambda points: np.maximum(-points[0], 0.0), np.zeros(1))
    return Claim((problem(len(dates) - 2, payoff),), read)


def _axis(y, variance, reach, sheared, accrued, vol, spot, maturity) -> Axis:
    deviation = variance**0.5
    rise = reach * deviation - variance / 2 if deviation < reach else reach**2 / 2
    if sheared:
        return Axis(0.0, y[1] * np.exp(rise), np.array([0.0, 0.5]), np.array([0.1 / variance, 0.3]))
    times = maturity * (np.arange(16) + 0.5) / 16
    width = max(
        float(
            np.sqrt(maturity * np.mean((value_at(vol, spot, times) * (1 - accrued(times) / accrued(maturity))) ** 2))
        ),
        1e-10,
    )
    lower, upper = y[0] * np.exp(-reach * deviation - variance / 2) - 1.004, y[1] * np.exp(rise) - 0.996
    return Axis(-1.0 if lower < -0.7 else lower, upper, np.array([0.0, -0.6]), np.array([0.5 * width, 0.2 / deviation]))
