"""Heston's model: the price and the Greeks over spot and variance, and the exercise region or the mesh."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import levels_of
from bs_fenicsx.io.plots import style
from bs_fenicsx.io.plots.relief import draw_relief
from bs_fenicsx.io.plots.two_assets import draw_exercise_region, draw_level_lines, draw_mesh
from bs_fenicsx.market.curve import Array

_LABELS = (style.SPOT_LABEL, "Variance v (per year)")


def draw(case: Case, x: Array, y: Array, grids: Mapping[str, Array], edges: Array, title: str, opens: float) -> Figure:
    """`grids` has today's fields with shape (len(y), len(x)), but `exercise` is at the time at which that `opens`."""
    figure, (relief, *maps), greeks = style.figure_with_greeks(title, 14.5, [1.3, 1, 1], list(grids))
    draw_relief(relief, x, y, grids["price"], ("S (currency)", "Variance v", style.PRICE_LABEL))
    draw_level_lines(maps[0], x, y, grids["price"], _LABELS)
    if "exercise" in grids:
        draw_exercise_region(maps[1], x, y, grids["exercise"], _LABELS, f"at t = {opens:.4g}" if opens else "today")
    else:
        draw_mesh(maps[1], edges, _LABELS)
    style.draw_levels(maps[1].axvline, levels_of(case.contract), x)
    for name, axes in greeks.items():
        _greek(axes, name, x, y, grids[name])
    for axes in (*maps, *greeks.values()):
        style.mark(axes, case.market.spot[0], case.market.variance, "today")
        axes.set_xlim(x[0], x[-1])
        axes.set_ylim(y[0], y[-1])
    style.add_legend(maps[1])
    return figure


def _greek(axes: Axes, name: str, x: Array, y: Array, values: Array) -> None:
    """The colours span all but the extremes, as a spike at a barrier or at no variance would leave the rest flat."""
    style.dress(axes, style.greek_title(name), *_LABELS, grid=False)
    lowest, highest = np.quantile(values, [0.005, 0.995])
    levels = np.array(MaxNLocator(12).tick_values(lowest, max(highest, lowest + 1e-9)))
    noise = 1e-3 * np.ptp(levels)
    # Noise about 0 must not be seen to cross that level.
    shown = np.where(np.abs(values) < noise, noise * np.sign(lowest + highest), values)
    below, above = shown.min() < levels[0] - noise, shown.max() > levels[-1] + noise
    beyond = "both" if below and above else "min" if below else "max" if above else "neither"
    bands = axes.contourf(x, y, shown.clip(levels[0], levels[-1]), levels, cmap=style.COLOUR_MAP, extend=beyond)
    style.add_colour_bar(axes, bands, style.GREEK_LABELS[name])
