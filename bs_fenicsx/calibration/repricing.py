"""The quotes' prices in a fitted market, by the solver that `price` uses."""

import warnings
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.case.case import Case, Coefficient, Market
from bs_fenicsx.case.values.scalars import PACKAGE
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.surface import FittedVol
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.pricing.extent import solvable_extent
from bs_fenicsx.pricing.price import price_case, result_at
from bs_fenicsx.pricing.refinement import refine
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.pricing.solving import solving

#: A price that misses tol will do if its error is below either of these parts.
_OF_SPREAD, _OF_PRICE = 0.02, 1e-4


def reprice(quotes: Quotes, setting: Setting, work: Work) -> Array:
    """Two rows: the prices and their errors.

    An expiry's European calls share a solve, and so do its puts, unless there are dividends on dates. Under Heston's
    model or jumps the same goes for all options whose prices scale.
    """
    groups: dict[object, list[int]] = {}
    for index, (time, sign) in enumerate(zip(quotes.time.tolist(), quotes.sign.tolist(), strict=True)):
        market, american = setting.case(time).market, bool(quotes.american[index])
        is_shared = setting.scales(time) if market.has_dynamics else not (american or market.dividends_by_date())
        groups.setdefault((time, sign, american) if is_shared else index, []).append(index)

    def is_close(index: int, result: Result) -> bool:
        spread = quotes.ask[index] - quotes.bid[index]
        return result.converged or result.error < np.fmax(_OF_SPREAD * spread, _OF_PRICE * result.price)

    def solve(group: list[int]) -> dict[int, Result]:
        shared = _by_strike(setting.option(quotes, group[0]), quotes.strike[group]) if len(group) > 1 else {}
        results = {index: shared.get(quotes.strike[index]) for index in group}
        return {
            index: each if each and is_close(index, each) else price_case(setting.option(quotes, index), MPI.COMM_SELF)
            for index, each in results.items()
        }

    results = sorted(each for solved in work.map("repricing", solve, list(groups.values())) for each in solved.items())
    if missed := [each.message for index, each in results if not is_close(index, each)]:
        message = f"for {len(missed):,} of the quotes, the fit's reported error is itself uncertain: {missed[0]}"
        warnings.warn(message, AccuracyWarning, skip_file_prefixes=(PACKAGE,))
    return np.array([(each.price, each.error) for _, each in results]).T


def _by_strike(case: Case, strikes: Array) -> dict[float, Result]:
    """For the strikes that one solve can cover."""
    (spot,) = case.market.spot
    if case.market.has_dynamics:  # V(S, K) = K / S * V(S^2 / K, S)
        shared, sizes = replace(case, contract=replace(case.contract, strike=spot)), strikes / spot
        spots = spot / sizes
    else:
        shared, sizes, spots = _in_strike(case), np.ones(len(strikes)), strikes
    extent = solvable_extent(shared, np.array([[min(spots.min(), spot), max(spots.max(), spot)]]))
    if not (covered := (extent[0, 0] <= spots) & (spots <= extent[0, 1])).any():
        return {}
    with solving(shared, MPI.COMM_SELF) as comm:
        refined = refine(shared, spots[covered, None], extent, comm, None)
    results = [result_at(index, shared, refined, {}, 0.0) for index in range(covered.sum())]
    return {
        strike: replace(each, price=size * each.price, error=size * each.error)
        for strike, size, each in zip(strikes[covered].tolist(), sizes[covered].tolist(), results, strict=True)
    }


def _in_strike(case: Case) -> Case:
    """Dupire's equation in the strike is that of the opposite option, struck at the spot, with the rate and the yield
    swapped and time reversed. Its price at a spot K is this option's price at a strike K."""
    maturity = case.contract.maturity
    market = plain_market(case.market, maturity)
    vol, rate, carry = (_reversed(each, maturity) for each in (*market.vol, market.rate, *market.dividend_yield))
    contract = replace(case.contract, payoff="put" if case.contract.sign > 0 else "call", strike=market.spot[0])
    return replace(case, contract=contract, market=Market(market.spot, (vol,), carry, (rate,)))


def _reversed(curve: Coefficient, maturity: float) -> Coefficient:
    if not isinstance(curve, Curve):
        return curve
    if isinstance(curve, FittedVol):
        curve = replace(curve, bends=np.hstack([maturity - curve.bends[:, [1, 0]], curve.bends[:, 2:]]))
    times = curve.times and tuple(maturity - time for time in reversed(curve.times) if 0 < time < maturity)
    return replace(curve, function=lambda spot, time: curve.function(spot, maturity - time), times=times, bumped=None)
