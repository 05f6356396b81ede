"""Two assets: the price in relief and in level lines, the mesh, and the exercise region."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.ticker import MaxNLocator

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.levels import levels_of
from bs_fenicsx.io.plots import style
from bs_fenicsx.io.plots.outline import smooth_outline
from bs_fenicsx.io.plots.relief import draw_relief
from bs_fenicsx.market.curve import Array

_LABELS = ("First asset S₁ (currency)", "Second asset S₂ (currency)")


def draw(case: Case, x: Array, y: Array, grids: Mapping[str, Array], edges: Array, title: str) -> Figure:
    """`grids` has today's fields with shape (len(y), len(x)); `edges` is (n, 2, 2)."""
    early = "exercise" in grids
    figure = style.new_figure(title, *((11, 10) if early else (14.5, 5.0)))
    relief, *maps = figure.subplots(2, 2).flat if early else figure.subplots(1, 3, width_ratios=[1.3, 1, 1])
    draw_relief(relief, x, y, grids["price"], ("S₁ (currency)", "S₂ (currency)", style.PRICE_LABEL))
    draw_level_lines(maps[0], x, y, grids["price"])
    draw_mesh(maps[1], edges)
    if early:
        draw_exercise_region(maps[2], x, y, grids["exercise"])
    style.draw_levels(maps[1].axvline, levels_of(case.contract, 0), x, "S₁ ")
    style.draw_levels(maps[1].axhline, levels_of(case.contract, 1), y, "S₂ ")
    for axes in maps:
        style.mark(axes, case.market.spot[0], case.market.spot[1], "spot")
        axes.set_xlim(x[0], x[-1])
        axes.set_ylim(y[0], y[-1])
        style.add_legend(axes)
    return figure


def draw_level_lines(axes: Axes, x: Array, y: Array, prices: Array, labels: tuple[str, str] = _LABELS) -> None:
    style.dress(axes, "Level lines of the price", *labels, grid=False)
    lowest, highest = prices.min(), prices.min() + (np.ptp(prices) or 1)
    levels = np.array(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(lowest, highest))
    if lowest > -1e-3 * highest:  # zero but for noise
        levels = levels[levels >= 0]
    # Noise about a flat price must not draw a line, nor leave a hole, at the outermost levels.
    bands = axes.contourf(x, y, prices.clip(levels[0], levels[-1]), levels, cmap=style.COLOUR_MAP, alpha=0.85)
    axes.contour(x, y, prices, levels[1:-1], colors=style.INK, linewidths=0.6)
    style.add_colour_bar(axes, bands, style.PRICE_LABEL)


def draw_mesh(axes: Axes, edges: Array, labels: tuple[str, str] = _LABELS) -> None:
    style.dress(axes, "Mesh", *labels, grid=False)
    if len(edges):
        axes.add_collection(
            LineCollection(list(edges), colors=style.BLUE, linewidths=0.5 if len(edges) < 5000 else 0.2)
        )
    else:
        style.note(axes, "this case needs no mesh")


def draw_exercise_region(
    axes: Axes, x: Array, y: Array, exercise: Array, labels: tuple[str, str] = _LABELS, when: str = "today"
) -> None:
    style.dress(axes, f"Exercise region {when}", *labels)
    if not (exercise > 0.5).any():
        style.note(axes, f"exercise {when} is nowhere best")
        return
    outline = smooth_outline(x, y, exercise > 0.5)
    axes.add_patch(PathPatch(outline, facecolor=style.PALE_ORANGE, edgecolor=style.ORANGE, lw=1.6, label="exercise"))
