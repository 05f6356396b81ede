"""One asset: price against payoff, the exercise boundary, and the Greeks."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bs_fenicsx.case.curve import Array
from bs_fenicsx.case.model import Case
from bs_fenicsx.io.plots import style

type Boundary = tuple[Array, Array, Array]

_SPOT_LABEL = "Asset price S (currency)"
_GREEK_LABELS = {
    "delta": "∂V/∂S (units of the asset)",
    "gamma": "∂²V/∂S² (1 / currency)",
    "theta": "∂V/∂t (currency / year)",
    "vega": "∂V/∂σ (currency per 1.00 of vol)",  # noqa: RUF001
    "rho": "∂V/∂r (currency per 1.00 of rate)",
}


def draw(case: Case, spots: Array, fields: Mapping[str, Array], boundary: Boundary | None, title: str) -> Figure:
    greeks = [name for name in _GREEK_LABELS if name in fields]
    figure = style.new_figure(title, 14 if len(greeks) > 3 else 11, 7.5 if greeks else 5)
    rows = figure.add_gridspec(2, 1, height_ratios=[3, 2], hspace=0.05) if greeks else figure.add_gridspec(1, 1)
    top = rows[0].subgridspec(1, 2 if boundary else 1)
    _price(figure.add_subplot(top[0]), case, spots, fields)
    if boundary:
        _exercise_boundary(figure.add_subplot(top[1]), case, spots, boundary)
    if greeks:
        bottom = rows[1].subgridspec(1, len(greeks))
        for column, name in enumerate(greeks):
            axes = figure.add_subplot(bottom[column])
            style.dress(axes, name.capitalize(), _SPOT_LABEL, _GREEK_LABELS[name])
            _curve(axes, case, spots, fields[name])
    return figure


def _curve(axes: Axes, case: Case, spots: Array, values: Array) -> None:
    (spot,) = case.market.spot
    axes.plot(spots, values, color=style.BLUE, linewidth=2, label="price today", zorder=3)
    style.mark(axes, spot, float(np.interp(spot, spots, values)), f"spot {spot:.8g}")
    axes.margins(x=0)


def _price(axes: Axes, case: Case, spots: Array, fields: Mapping[str, Array]) -> None:
    contract = case.contract
    style.dress(axes, "Price and payoff", _SPOT_LABEL, style.PRICE_LABEL)
    _curve(axes, case, spots, fields["price"])
    axes.plot(spots, fields["payoff"], "--", color=style.GREY, linewidth=1.4, label="payoff")
    if "exercise" in fields and (exercised := fields["exercise"] > 0.5).any():
        band = axes.get_xaxis_transform()
        axes.fill_between(spots, 0, 1, exercised, transform=band, color=style.PALE_ORANGE, lw=0, label="exercise today")
    for barrier in (contract.lower_barrier, contract.upper_barrier):
        if barrier is not None and spots[0] <= barrier <= spots[-1]:
            axes.axvline(barrier, color=style.ORANGE, linestyle=":", label=f"barrier {barrier:.8g}", clip_on=False)
    style.add_legend(axes)


def _exercise_boundary(axes: Axes, case: Case, spots: Array, boundary: Boundary) -> None:
    times, lower, upper = boundary
    style.dress(axes, "Exercise boundary", style.TIME_LABEL, _SPOT_LABEL)
    ends = np.array([lower, upper])
    closed = np.where(np.isfinite(ends) & (ends > 0), ends, np.nan)
    levels = np.append(closed[np.isfinite(closed)], [case.contract.strike, *case.market.spot])
    margin = 0.25 * (np.ptp(levels) or np.ptp(spots))
    bottom, top = max(levels.min() - margin, 0), levels.max() + margin
    region = np.clip(ends, bottom, top)
    if np.isnan(region).all():
        axes.text(0.5, 0.9, "early exercise is never best", transform=axes.transAxes, ha="center", color=style.GREY)
    elif case.contract.exercise == "american":
        axes.fill_between(times, *region, color=style.PALE_ORANGE, linewidth=0, label="exercise")
        axes.plot(times, closed.T, color=style.ORANGE, linewidth=2)
    else:
        axes.vlines(times, *region, color=style.ORANGE, alpha=0.4, linewidth=2, label="exercise")
        axes.plot(times, closed.T, "o", color=style.ORANGE, markersize=4)
    axes.axhline(case.contract.strike, color=style.GREY, linestyle="--", linewidth=1.2, label="strike")
    style.mark(axes, 0, case.market.spot[0], "spot")
    axes.set_ylim(bottom, top)
    axes.set_xlim(0, 1.02 * case.contract.maturity or 1)
    style.add_legend(axes)
