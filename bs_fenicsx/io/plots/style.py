"""The look that all pictures share, set on each figure and never through the user's global rcParams."""

from collections.abc import Callable
from io import BytesIO
from math import ceil
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation

from bs_fenicsx.io.atomic import PathLike, replacing
from bs_fenicsx.market.curve import Array

INK = "#22303c"
BLUE = "#1f5fa8"
ORANGE = "#d9692a"
PALE_ORANGE = "#fbe5d4"
GREY = "#77838f"
PALE_GREY = "#e4e8ec"
COLOUR_MAP = "YlGnBu"
LEGEND: dict[str, Any] = dict(fontsize=9, labelcolor=INK, frameon=False, columnspacing=1.2)
_LEVEL_LINES = {"call level": (INK, ":"), "coupon level": (GREY, "-.")}

_TITLE_LETTER, _LEGEND_LETTER, _TITLE_LINE = 0.094, 0.068, 0.25  # inches: two widths and a height

SPOT_LABEL = "Asset price S (currency)"
TIME_LABEL = "Time from now t (years)"
PRICE_LABEL = "Price V (currency)"
GREEK_LABELS = {
    "delta": "∂V/∂S (units of the asset)",
    "gamma": "∂²V/∂S² (1 / currency)",
    "theta": "∂V/∂t (currency / year)",
    "vega": "∂V/∂σ (per 1.00 of vol)",  # noqa: RUF001
    "rho": "∂V/∂r (per 1.00 of rate)",
    "yield_rho": "∂V/∂q (per 1.00 of yield)",
    "vanna": "∂Δ/∂σ (per 1.00 of vol)",  # noqa: RUF001
    "volga": "∂²V/∂σ² (per 1.00 of vol²)",
    "charm": "∂Δ/∂t (per year)",
}


class _NotebookFigure(Figure):
    """A figure that a notebook shows, whether or not Matplotlib's inline backend is loaded."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=96, facecolor="white")
        return image.getvalue()


def new_figure(title: str, width: float, height: float) -> Figure:
    """An empty figure. Sizes are in inches, and the title adds to the height."""
    lines = [part for line in title.splitlines() for part in _broken(line, width / _TITLE_LETTER)]
    layout = ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.1)
    figure = _NotebookFigure(
        figsize=(width, height + _TITLE_LINE * len(lines)), dpi=120, layout=layout, facecolor="white"
    )
    figure.suptitle("\n".join(lines), color=INK, fontsize=12, linespacing=1.5, parse_math=False)
    return figure


def _broken(line: str, letters: float) -> list[str]:
    """At its commas, into lines of about one length."""
    commas = [place + 1 for place in range(len(line)) if line.startswith(", ", place)]
    if len(line) <= letters or not commas:
        return [line]
    cut = min(commas, key=lambda place: abs(place - len(line) / ceil(len(line) / letters)))
    return [line[:cut], *_broken(line[cut + 1 :], letters)]


def figure_with_greeks(
    title: str, width: float, ratios: list[float], names: list[str]
) -> tuple[Figure, list[Axes], dict[str, Axes]]:
    """A row of panels whose widths are in these ratios, and below them one for each Greek that is among the names."""
    greeks = [name for name in GREEK_LABELS if name in names]
    columns = 5 if len(greeks) % 3 else 3
    heights = [4.7] + [0.23 * width] * ceil(len(greeks) / columns)
    figure = new_figure(title, width * (1.25 if columns == 5 else 1), sum(heights))
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    above = rows[0].subgridspec(1, len(ratios), width_ratios=ratios)
    below = [rows[row].subgridspec(1, columns) for row in range(1, len(heights))]
    top = [figure.add_subplot(above[column]) for column in range(len(ratios))]
    places = [row[column] for row in below for column in range(columns)]
    return figure, top, {name: figure.add_subplot(place) for name, place in zip(greeks, places, strict=False)}


def greek_title(name: str) -> str:
    return name.capitalize().replace("_", " ")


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
    """Under the panel, where it hides nothing and no marker of its own can pass for a point."""
    labels, inches = axes.get_legend_handles_labels()[1], axes.figure.dpi_scale_trans
    width = sum(0.55 + _LEGEND_LETTER * len(label) for label in labels)
    if rows := ceil(width / (axes.bbox.width / axes.figure.dpi)):
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=axes.transAxes + ScaledTranslation(0, -0.45, inches),
            ncols=ceil(len(labels) / rows),
            **LEGEND,
        )


def add_colour_bar(axes: Axes, shown: ScalarMappable, label: str = "", **options: Any) -> None:
    bar = axes.figure.colorbar(shown, ax=axes, aspect=30, pad=0.02, **options)
    bar.set_label(label, color=INK, fontsize=9.5)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    bar.ax.spines[:].set_visible(False)


def save(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically, in the format of its suffix."""
    with replacing(path) as draft:
        figure.savefig(draft, format=str(path).rpartition(".")[2].lower(), dpi="figure", facecolor="white")
