"""The picture of a calibration: each expiry's smile against its quotes, and the local vol or else the errors."""

from collections.abc import Sequence
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bs_fenicsx.io.plots import style
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import value_at
from bs_fenicsx.market.market import Coefficient

_MOST_PANELS, _MOST_NAMES = 30, 10
_DEVIATIONS = 2.5  # the local vol is drawn this far each way from the forward
_COLOURS = (style.ORANGE, style.GREY, style.BLUE)


def _percent(value: float, _place: object) -> str:
    return f"{100 * value:.6g}%"


class Panel(NamedTuple):
    """One expiry, in vols by strike. Bid and ask are NaN where there are none."""

    name: str
    time: float
    forward: float
    strikes: Array
    mid: Array
    bid: Array
    ask: Array
    fitted: Array


def draw(title: str, panels: Sequence[Panel], local_vol: Coefficient | None) -> Figure:
    shown = [panels[index] for index in np.unique(np.linspace(0, len(panels) - 1, _MOST_PANELS).round().astype(int))]
    if len(shown) < len(panels):
        title += f"\n{len(shown)} of {len(panels)} expiries are shown"
    columns = ceil(sqrt(len(shown)))
    rows = ceil(len(shown) / columns)
    figure = style.new_figure(title, max(3.4 * columns, 10.0), max(2.5 * rows, 3.5) + 4.0)
    halves = figure.add_gridspec(2, height_ratios=[max(2.5 * rows, 3.5), 3.6])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    for place, panel in enumerate(shown):
        _smile(above.add_subplot(rows, columns, place + 1), panel)
    above.legend(*above.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, **style.LEGEND)
    left, right = below.add_subplot(1, 2, 1), below.add_subplot(1, 2, 2)
    if local_vol is None:
        _errors(left, panels)
        _at_the_money(right, panels)
    else:
        _local_vol(left, right, panels, local_vol)
    return figure


def _smile(axes: Axes, panel: Panel) -> None:
    if np.isnan(panel.bid).all():
        axes.plot(panel.strikes, panel.mid, "o", color=style.ORANGE, markersize=3, label="quoted")
    else:
        axes.vlines(panel.strikes, panel.bid, panel.ask, color=style.ORANGE, linewidth=0.8, label="bid to ask")
        for side in (panel.bid, panel.ask):
            axes.plot(panel.strikes, side, "_", color=style.ORANGE, markersize=4)
    axes.plot(panel.strikes, panel.fitted, color=style.BLUE, linewidth=1.1, label="fitted")
    axes.axvline(panel.forward, color=style.GREY, linewidth=0.8, linestyle=":", label="forward")
    axes.yaxis.set_major_formatter(_percent)
    style.dress(axes, panel.name, "Strike", "Implied vol")


def _errors(axes: Axes, panels: Sequence[Panel]) -> None:
    errors = np.concatenate([100 * (each.fitted - each.mid) for each in panels])
    strikes = np.concatenate([each.strikes / each.forward for each in panels])
    places = np.arange(len(panels)).repeat([len(each.strikes) for each in panels])
    most = max(float(np.quantile(np.abs(np.nan_to_num(errors)), 0.95)), 0.01)
    dots = axes.scatter(strikes, places, 40, errors, marker="s", cmap="coolwarm", vmin=-most, vmax=most, linewidths=0)
    style.add_colour_bar(axes, dots, extend="both")
    named = range(0, len(panels), ceil(len(panels) / _MOST_NAMES))
    axes.set_yticks(named, [panels[place].name for place in named])
    axes.xaxis.set_major_formatter(_percent)
    style.dress(axes, "Fitted less quoted, in vol points", "Strike over forward", grid=False)


def _at_the_money(axes: Axes, panels: Sequence[Panel]) -> None:
    times = [each.time for each in panels]
    quoted, fitted = np.transpose(
        [[np.interp(each.forward, each.strikes, vols) for vols in (each.mid, each.fitted)] for each in panels]
    )
    axes.plot(times, quoted, "o", color=style.ORANGE, markersize=5, label="quoted")
    axes.plot(times, fitted, ".-", color=style.BLUE, linewidth=1.1, label="fitted")
    axes.yaxis.set_major_formatter(_percent)
    style.dress(axes, "At the money", "Years to expiry", "Implied vol")
    style.add_legend(axes)


def _local_vol(surface: Axes, slices: Axes, panels: Sequence[Panel], vol: Coefficient) -> None:
    spots, times = _likely_spots(panels[-1]), panels[-1].time * (np.arange(500) + 0.5) / 500
    values = value_at(vol, spots, times[:, None]) + np.zeros((len(times), len(spots)))
    top = float(np.quantile(values, 0.95))
    mesh = surface.pcolormesh(spots, times, values, cmap=style.COLOUR_MAP, vmax=top, rasterized=True)
    style.add_colour_bar(surface, mesh, format=FuncFormatter(_percent), extend="max")
    style.dress(surface, "Local vol", "Spot S", style.TIME_LABEL, grid=False)
    for index, colour in zip(sorted({0, len(panels) // 2, len(panels) - 1}), _COLOURS, strict=False):
        spots, time = _likely_spots(panels[index]), 0.999 * panels[index].time
        slices.plot(spots, value_at(vol, spots, time) + 0 * spots, color=colour, label=panels[index].name)
    slices.yaxis.set_major_formatter(_percent)
    style.dress(slices, "Local vol just before an expiry", "Spot S", "Local vol")
    style.add_legend(slices)


def _likely_spots(panel: Panel) -> Array:
    reach = np.exp(_DEVIATIONS * np.interp(panel.forward, panel.strikes, panel.mid) * sqrt(panel.time))
    return np.linspace(panel.forward / reach, panel.forward * min(reach, 2.0), 300)
