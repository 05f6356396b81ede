"""Where a surface is sampled to be looked at, and the names of its fields. Files and pictures share both."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bs_fenicsx.case.curve import Array, Curve
from bs_fenicsx.case.model import Case

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface

_DEVIATIONS = 3.0  # of the log price at maturity, each side of spot and strike: the price is flat or straight beyond
_WIDEST = 2.5  # the most, as a multiple of spot or strike: on a linear axis more would squeeze all that matters
_ORDER = ("price", "payoff", "delta", "gamma", "theta", "vega", "rho", "cega", "exercise")


def viewing_axes(surface: "Surface", count: int) -> list[Array]:
    """For each asset, `count` nearly even prices over the part of the solved range that is worth seeing.

    The spot, the strike and the barriers are among them, so kinks are sharp and today's price is a point's value.
    """
    axes = []
    for asset, (lowest, highest) in enumerate(surface.bounds):
        marks = [mark for mark in _landmarks(surface.case, asset) if lowest <= mark <= highest]
        spread = _DEVIATIONS * _deviation(surface.case, asset) or 0.5
        lower = min(marks) * np.exp(-spread)
        upper = (max(marks) or 1.0) * np.exp(min(spread, np.log(_WIDEST)))
        axis = np.linspace(max(lower, lowest), min(upper, highest), count)
        for mark in reversed(marks):  # the spot comes last, so it wins a point that two would take
            if axis[0] < mark < axis[-1]:
                axis[1 + np.abs(axis[1:-1] - mark).argmin()] = mark
        axes.append(axis)
    return axes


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


def _landmarks(case: Case, asset: int) -> list[float]:
    """The spot, then the prices of this asset at which the contract changes."""
    contract, spot = case.contract, case.market.spot[asset]
    if case.assets == 1:
        levels = [contract.strike, contract.lower_barrier, contract.upper_barrier]
    else:
        levels = [contract.strike] if contract.underlying in ("min", "max") else []
    return [spot, *(level for level in levels if level is not None)]


def _deviation(case: Case, asset: int) -> float:
    """The standard deviation of the log price at maturity, with a local vol taken at the spot."""
    vol, maturity = case.market.vol[asset], case.contract.maturity
    if isinstance(vol, Curve):
        variances = vol.unchecked(case.market.spot[asset], np.linspace(0, maturity, 33)) ** 2
        return float(np.sqrt(np.where(np.isfinite(variances), variances, 0).mean() * maturity))
    return float(vol * np.sqrt(maturity))
