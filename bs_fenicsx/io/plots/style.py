"""The look that all pictures share, set on each figure and never through the user's global rcParams."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bs_fenicsx.io.atomic import PathLike, replacing
from bs_fenicsx.market.curve import Array

INK = "#22303c"
BLUE = "#1f5fa8"
ORANGE = "#d9692a"
PALE_ORANGE = "#fbe5d4"
GREY = "#77838f"
PALE_GREY = "#e4e8ec"
COLOUR_MAP = "YlGnBu"
_LEVEL_LINES = {"call level": (INK, ":"), "coupon level": (GREY, "-.")}

TIME_LABEL = "Time from now t (years)"
PRICE_LABEL = "Option price V (currency)"


def new_figure(title: str, width: float, height: float) -> Figure:
    """An empty figure; sizes are in inches."""
    layout = ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.1)
    figure = Figure(figsize=(width, height), dpi=120, layout=layout, facecolor="white")
    figure.suptitle(title, color=INK, fontsize=13, linespacing=1.5)
    return figure


def dress(axes: Axes, title: str, x_label: str = "", y_label: str = "", *, grid: bool = True) -> None:
    axes.set_title(title, loc="left", color=INK, fontsize=11, fontweight="bold")
    axes.set_xlabel(x_label, color=INK, fontsize=9.5)
    axes.set_ylabel(y_label, color=INK, fontsize=9.5)
    axes.set_facecolor("white")
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.set_axisbelow(True)
    axes.grid(False)
    if grid:
        axes.grid(color=PALE_GREY, linewidth=0.8)


def mark(axes: Axes, x: float, y: float, label: str = "") -> None:
    """A dot for today's spot."""
    axes.plot(x, y, "o", color=INK, markeredgecolor="white", markersize=7, label=label, zorder=5, clip_on=False)


def draw_levels(line: Callable[..., object], levels: list[tuple[str, float]], seen: Array, prefix: str = "") -> None:
    """A line at each of a contract's levels that is in view, and one entry in the legend for each name."""
    for name in dict.fromkeys(name for name, _ in levels):
        alike = sorted(level for each, level in levels if each == name and seen[0] <= level <= seen[-1])
        prices = [f"{level:.6g}" for level in alike]
        label = f"{prefix}{name} {' and '.join(prices) if len(prices) < 3 else f'{prices[0]} to {prices[-1]}'}"
        colour, dashes = _LEVEL_LINES.get(name, (ORANGE, ":"))
        for level in alike:
            line(level, color=colour, linestyle=dashes, linewidth=1.3, label=label * (level == alike[0]), clip_on=False)


def note(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.7, text, transform=axes.transAxes, ha="center", color=GREY)


def add_legend(axes: Axes) -> None:
    axes.legend(fontsize=9, labelcolor=INK, facecolor="white", edgecolor="none", framealpha=0.85)


def add_colour_bar(axes: Axes, shown: ScalarMappable, label: str) -> None:
    bar = axes.figure.colorbar(shown, ax=axes, aspect=30, pad=0.02)
    bar.set_label(label, color=INK, fontsize=9.5)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    bar.ax.spines[:].set_visible(False)


def save(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically, in the format of its suffix."""
    with replacing(path) as draft:
        figure.savefig(draft, format=str(path).rpartition(".")[2].lower(), dpi="figure", facecolor="white")
