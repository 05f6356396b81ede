"""Pictures as plain data. `io.plots.charts` draws them."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from bs_fenicsx.io.paraview import Frame


@dataclass(frozen=True)
class Curves:
    """Named lines (x, y). `log` names the axes that are logarithmic: "", "y" or "xy"."""

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log: str = ""


@dataclass(frozen=True)
class LevelLines:
    """Those of the first field of a frame in the plane; with `edges`, its mesh instead."""

    title: str
    x_label: str
    y_label: str
    frame: Frame
    edges: bool = False


type Chart = Curves | LevelLines
