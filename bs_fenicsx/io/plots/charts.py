"""Charts side by side in one picture."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.charts import Chart, Curves, LevelLines
from bs_fenicsx.io.plots import style

_COLOURS = (style.BLUE, style.ORANGE, "#2a8a5b", "#8a4fa8", style.GREY)
_MOST_MARKERS = 25


def plot_charts(path: PathLike, title: str, charts: Sequence[Chart]) -> None:
    figure = style.new_figure(title, max(5.2 * len(charts), 7.5), 5.2)
    for axes, chart in zip(figure.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        if isinstance(chart, Curves):
            _curves(axes, chart)
        else:
            _level_lines(axes, chart)
        style.dress(axes, chart.title, chart.x_label, chart.y_label, grid=isinstance(chart, Curves))
    style.save(figure, path)


def _curves(axes: Axes, chart: Curves) -> None:
    positive = False
    widths = np.linspace(2.0, 1.0, len(chart.lines))  # so that a line still shows under a later one that agrees with it
    for (label, (x, y)), colour, width in zip(chart.lines.items(), cycle(_COLOURS), widths):
        marker = "o" if np.size(x) <= _MOST_MARKERS else ""
        axes.plot(x, y, marker=marker, markersize=4, color=colour, linewidth=width, label=label)
        positive |= bool((np.asarray(y, dtype=float) > 0).any())
    if "x" in chart.log:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    if "y" in chart.log and positive:
        axes.set_yscale("log", nonpositive="mask")
    style.add_legend(axes)


def _level_lines(axes: Axes, chart: LevelLines) -> None:
    mesh, (name, values) = chart.frame.mesh, next(iter(chart.frame.fields.items()))
    x, y = mesh.points.T
    triangles = mesh.cells if mesh.corners == 3 else np.concatenate([mesh.cells[:, :3], mesh.cells[:, [0, 2, 3]]])
    grid = Triangulation(x, y, triangles)
    if chart.edges:
        axes.triplot(grid, color=style.INK, linewidth=0.25)
    else:
        values = np.where(np.abs(values) < 1e-3 * np.abs(values).max(), 0.0, values)  # or noise would draw level 0
        levels = np.array(MaxNLocator(16).tick_values(values.min(), values.max()))
        levels[-1] += 1e-9 * np.ptp(levels)  # or cells that lie wholly at the top level would stay white
        filled = axes.tricontourf(grid, values, levels=levels, cmap=style.COLOUR_MAP)
        axes.tricontour(grid, values, levels=levels[1:], colors=style.INK, linewidths=0.4)
        style.add_colour_bar(axes, filled, name, shrink=0.7)
    axes.margins(0)
    axes.set_box_aspect(1)
