"""One asset: price against payoff, the exercise boundary, and the Greeks."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import levels_of
from bs_fenicsx.contracts.terms import TOUCHES, Contract
from bs_fenicsx.io.plots import style
from bs_fenicsx.io.sampling import closed_ends
from bs_fenicsx.market.curve import Array


def draw(case: Case, spots: Array, fields: Mapping[str, Array], stretches: list[Array], title: str) -> Figure:
    early = "exercise" in fields and case.contract.is_option
    figure, top, greeks = style.figure_with_greeks(title, 11, [1, 1] if early else [1], list(fields))
    _price(top[0], case, spots, fields)
    if early:
        _exercise_boundary(top[1], case, spots, stretches)
    for name, axes in greeks.items():
        style.dress(axes, style.greek_title(name), style.SPOT_LABEL, style.GREEK_LABELS[name])
        _curve(axes, case, spots, fields[name])
        axes.locator_params(axis="x", nbins=4)
    return figure


def _curve(axes: Axes, case: Case, spots: Array, values: Array) -> None:
    (spot,) = case.market.spot
    axes.plot(spots, values, color=style.BLUE, linewidth=2, label="price today", zorder=3)
    style.mark(axes, spot, float(np.interp(spot, spots, values)), f"spot {spot:.8g}")
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)


def _price(axes: Axes, case: Case, spots: Array, fields: Mapping[str, Array]) -> None:
    style.dress(axes, "Price and payoff", style.SPOT_LABEL, style.PRICE_LABEL)
    _curve(axes, case, spots, fields["price"])
    lower, upper = case.contract.walls
    payoff = np.where((lower <= spots) & (spots <= upper), fields["payoff"], np.nan)
    axes.plot(spots, payoff, "--", color=style.GREY, linewidth=1.4, label=_payoff_label(case.contract))
    if "exercise" in fields and (exercised := fields["exercise"] > 0.5).any():
        band = axes.get_xaxis_transform()
        axes.fill_between(spots, 0, 1, exercised, transform=band, color=style.PALE_ORANGE, lw=0, label="exercise today")
    style.draw_levels(axes.axvline, levels_of(case.contract), spots)
    style.add_legend(axes)


def _payoff_label(contract: Contract) -> str:
    """What a contract pays may depend on more than the last price."""
    if contract.note:
        return "redemption at maturity"
    if contract.average:
        return "payoff at an average of S"
    if contract.has_barrier and contract.payoff not in TOUCHES:
        return "payoff if knocked in" if contract.knock == "in" else "payoff if not knocked out"
    return "payoff"


def _exercise_boundary(axes: Axes, case: Case, spots: Array, stretches: list[Array]) -> None:
    title = "Exercise boundary" + ", once knocked in" * (case.contract.knock == "in")
    style.dress(axes, title, style.TIME_LABEL, style.SPOT_LABEL)
    levels = np.concatenate([[case.contract.strike], case.market.spot, *map(np.ravel, map(closed_ends, stretches))])
    lowest, highest = np.nanmin(levels), np.nanmax(levels)
    margin = 0.25 * (highest - lowest or np.ptp(spots))
    bottom, top = max(lowest - margin, 0), highest + margin
    for stretch in stretches:
        times, (lower, upper) = stretch[:, 0], stretch[:, 1:].clip(bottom, top).T
        label = "exercise" if stretch is stretches[0] else ""
        if len(times) > 1:
            axes.fill_between(times, lower, upper, color=style.PALE_ORANGE, linewidth=0, label=label)
            axes.plot(times, closed_ends(stretch), color=style.ORANGE, linewidth=2)
        else:
            axes.vlines(times, lower, upper, color=style.ORANGE, alpha=0.4, linewidth=3, label=label)
            axes.plot(times, closed_ends(stretch), "o", color=style.ORANGE, markersize=5)
    if not stretches:
        style.note(axes, "no boundary before maturity")
    axes.axhline(case.contract.strike, color=style.GREY, linestyle="--", linewidth=1.2, label="strike")
    style.mark(axes, 0, case.market.spot[0], "spot")
    axes.set_ylim(bottom, top)
    axes.set_xlim(0, 1.02 * case.contract.maturity or 1)
    style.add_legend(axes)
