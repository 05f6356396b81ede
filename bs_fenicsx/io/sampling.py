"""What files and pictures show of a surface: the range of spots, the named fields and the exercise boundary."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import kinks_of, levels_of
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.models.conventions import plain_market

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface

_DEVIATIONS = 3.0  # of the log price at maturity, each side of spot and strike: the price is flat or straight beyond
_WIDEST_NOTE = 1.6  # as a multiple of a note's highest level, above which its price is soon flat
_WIDEST = 3.0  # the most, as a multiple of spot or strike: on a linear axis more would squeeze all that matters
_GREEKS = ("delta", "gamma", "theta", "vega", "rho", "cega", "vanna", "volga", "charm", "yield_rho")
_ORDER = ("price", "payoff", *_GREEKS, "exercise")


def viewing_axes(surface: "Surface", count: int) -> list[Array]:
    """For each asset, `count` nearly even prices over the part of the solved range that is worth seeing.

    The spot, the strike and the barriers are among them, so kinks are sharp and today's price is a point's value.
    Heston's variance, if it is random, is an axis more.
    """
    axes, widest = [], _WIDEST_NOTE if surface.case.contract.note else _WIDEST
    for asset, (lowest, highest) in enumerate(surface.bounds.clip(*_live_range(surface.case))):
        marks = [mark for mark in _landmarks(surface.case, asset) if lowest <= mark <= highest]
        spread = _log_spread(surface.case, asset)
        lower = min(marks) * np.exp(-spread)
        upper = (max(marks) or 1.0) * np.exp(min(spread, np.log(widest)))
        axis = np.linspace(max(lower, lowest), min(upper, highest), count)
        axes.append(_through(axis, marks))
    if surface.variances:
        axes.append(_through(np.linspace(*surface.variances, count), [surface.case.market.variance]))
    return axes


def _through(axis: Array, marks: list[float]) -> Array:
    for mark in reversed(marks):  # the spot comes last, so it wins a point that two would take
        if axis[0] < mark < axis[-1]:
            axis[1 + np.abs(axis[1:-1] - mark).argmin()] = mark
    return axis


def scalar_fields(sample: Mapping[str, Array]) -> dict[str, Array]:
    """One array a component, price first. With two assets `delta` gives `delta1` and `delta2`, and so on."""
    fields = {}
    for name in (name for name in _ORDER if name in sample):
        values = sample[name]
        if values.size == len(values):
            fields[name] = values.ravel()
            continue
        for index in np.ndindex(values.shape[1:]):
            if index[0] <= index[-1]:  # gamma is symmetric
                fields[name + "".join(str(each + 1) for each in index)] = values[:, *index]
    return fields


def boundary_stretches(surface: "Surface") -> list[Array]:
    """The exercise boundary cut where it is not continuous in time. A stretch has rows (time, lower, upper).

    A Bermudan date is a stretch of one row, and so is the moment before a dividend, if only then exercise is best.
    """
    case = surface.case
    if case.contract.exercise == "european" or case.contract.formula is not None:
        return []
    rows = np.column_stack(surface.exercise_boundary())
    paid = [time for time, _ in (*case.market.dividends, *case.market.proportional_dividends)]
    dated = np.isclose(rows[:, :1], paid).any(axis=1) | (case.contract.exercise == "bermudan")
    nowhere = np.isnan(rows[:, 1])
    cuts = (dated[:-1] & dated[1:]) | nowhere[:-1] | nowhere[1:]
    return [stretch for stretch in np.split(rows, np.flatnonzero(cuts) + 1) if np.isfinite(stretch[:, 1]).any()]


def closed_ends(stretch: Array) -> Array:
    """A stretch's columns (lower, upper), with NaN for an end that is open: 0 or infinity."""
    ends = stretch[:, 1:]
    return np.where((ends > 0) & (ends < np.inf), ends, np.nan)


def _landmarks(case: Case, asset: int) -> list[float]:
    """The spot, then the prices of this asset at which the contract changes."""
    contract, spot = case.contract, case.market.spot[asset]
    return [spot, *kinks_of(contract, case.assets), *(level for _, level in levels_of(contract, asset))]


def _log_spread(case: Case, asset: int) -> float:
    """How far the log price may move by maturity: its drift, its dividends, and some standard deviations."""
    market, maturity = plain_market(case.market, case.contract.maturity), case.contract.maturity
    spot, times = market.spot[asset], np.linspace(0, maturity, 9)
    if not spot:
        return np.inf
    growth = np.mean(value_at(market.rate, spot, times) - value_at(market.dividend_yield[asset], spot, times))
    dividends = [each.of(asset) for each in market.dividends_by_date().values()]
    paid = sum(cash / spot + 1 - kept for kept, cash in dividends)
    return float(_DEVIATIONS * case.deviations[asset] + abs(growth) * maturity + paid) or np.inf


def _live_range(case: Case) -> tuple[float, float]:
    """Beyond its barriers a knock-out is only its rebate, which is worth seeing only if the spot is there."""
    contract = case.contract
    lower, upper = contract.walls
    if case.assets == 1 and (lower, upper) != (0, np.inf) and lower < case.market.spot[0] < upper:
        margin = 0.03 * min(upper - lower, case.market.spot[0])
        return lower - margin, upper + margin
    return 0.0, np.inf
