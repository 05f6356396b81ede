"""What a calibration gives: the market, how well it reprices the quotes, and its file and picture."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.calibration.models.parameters import PARAMETERS
from bs_fenicsx.calibration.quotes import Dropped, Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.case.keys import JUMPS
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.plots import figure_or_file
from bs_fenicsx.io.write_case import check_case_file, write_case_file
from bs_fenicsx.market.curve import Array
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mpi4py import MPI

_POOR_RMS, _POOR_INSIDE = 0.005, 0.75
_HEADER = ("expiry", "years", "forward", "discount", "quotes", "rms error", "max error", "in spread")
_UNITS = "Errors are in vol points, of the PDE's prices."


@dataclass(frozen=True)
class Smile:
    """One expiry's quotes, the vols of the fitted market's prices, and which of these are inside the spread."""

    expiry: str | float
    discount: float
    forward: float
    quotes: Quotes
    vols: Array
    inside: NDArray[np.bool_]

    @property
    def name(self) -> str:
        return self.expiry if isinstance(self.expiry, str) else f"{self.expiry:.4g} years"

    @property
    def time(self) -> float:
        return float(self.quotes.time[0])

    @property
    def is_poor(self) -> bool:
        return not _rms([self]) <= _POOR_RMS and float(self.inside.mean()) < _POOR_INSIDE


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`market` is plain keys for `price`. The errors are those of the PDE's prices in it, and 0.01 is a vol point.

    Printed, or shown in a notebook, it gives the fit by expiry.
    """

    market: dict[str, Any]
    _model: str
    _smiles: tuple[Smile, ...]
    _dropped: Dropped
    _notes: tuple[str, ...]
    _comm: "MPI.Intracomm"
    _file: Path | None = None

    @property
    def quotes(self) -> int:
        """How many were used."""
        return len(_errors(self._smiles))

    @property
    def dropped(self) -> dict[str, int]:
        """How many were not, by the reason."""
        return {reason: len(rows) for reason, rows in self._dropped.items()}

    @property
    def rms_vol_error(self) -> float:
        return _rms(self._smiles)

    @property
    def max_vol_error(self) -> float:
        return float(_errors(self._smiles).max())

    @property
    def inside_spread(self) -> float | None:
        """The fraction of the quotes used that are priced between bid and ask; None where they have none."""
        return _inside(self._smiles)

    def write(self, path: PathLike) -> None:
        """Write `market` as a case file, .toml or .json."""
        with together(self._comm):
            if self._comm.rank == 0:
                check_output(path, [self._file] if self._file else [])
                write_case_file(path, self.market, f"By bs-fenicsx calibrate. {self._summary()}")

    @overload
    def plot(self, path: None = None) -> "Figure": ...
    @overload
    def plot(self, path: PathLike) -> None: ...
    def plot(self, path: PathLike | None = None) -> "Figure | None":
        """Draw each expiry's smile against bid and ask, and the local vol or the errors: .png, .jpg, .pdf or .svg.

        With no path it returns the Matplotlib figure, which a notebook shows.
        """
        return figure_or_file(self._draw, path, self._comm)

    def _draw(self) -> "Figure":
        from bs_fenicsx.io.plots import smiles

        def panel(smile: Smile) -> smiles.Panel:
            quotes = smile.quotes
            vols = quotes.vol, quotes.bid_vol, quotes.ask_vol, smile.vols
            return smiles.Panel(smile.name, smile.time, smile.forward, quotes.strike, *vols)

        market = Setting(self.market).plain_market(self._smiles[-1].time)
        title = "\n".join([self._summary(), self._spot_and_date(), *self._parameters()])
        return smiles.draw(title, list(map(panel, self._smiles)), None if self._parameters() else market.vol[0])

    def _spot_and_date(self) -> str:
        date = self.market.get("valuation_date")
        return f"spot {self.market['spot']:.8g}" + (f" on {date}" if date else "")

    def _parameters(self) -> list[str]:
        """As lines: the diffusion's, and the jumps'."""
        kinds = groupby(PARAMETERS[self._model], JUMPS.__contains__)
        return [", ".join(f"{name} {self.market[name]:.4g}" for name in names) for _, names in kinds]

    def _summary(self) -> str:
        inside = "" if self.inside_spread is None else f", {self.inside_spread:.1%} inside the spread"
        return f"{self._model} on {self.quotes:,} quotes: rms error {100 * self.rms_vol_error:.3f} vol points{inside}"

    def __repr__(self) -> str:
        return f"<Fit {self._summary()}>"

    def __str__(self) -> str:
        rows = [_HEADER, *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
        return "\n".join([*self._remarks(), *table, _UNITS, *self._parameters()])

    def _repr_html_(self) -> str:
        def lines(*texts: str) -> str:
            return "<br>".join(map(html.escape, texts))

        def cells(tag: str, row: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        heading = f"<b>{lines(self._summary())}</b><br>{lines(self._spot_and_date(), *self._parameters())}"
        table = cells("th", _HEADER) + "".join(cells("td", row) for row in self._rows())
        return f"<p>{heading}</p><table>{table}</table><p>{lines(_UNITS, *self._remarks())}</p>"

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (each.name, f"{each.time:.4f}", f"{each.forward:#.7g}", f"{each.discount:.6f}", *_figures([each]))
            for each in self._smiles
        ]
        return [*rows, ("all", "", "", "", *_figures(self._smiles))]

    def _remarks(self) -> list[str]:
        return [*(f"Dropped {line}." for line in self._dropped.lines()), *self._notes]


def check_output(path: PathLike, inputs: Sequence[Path]) -> None:
    check_case_file(path)
    target = Path(path).expanduser()
    if target.exists() and any(each.exists() and target.samefile(each) for each in map(Path.expanduser, inputs)):
        raise InputError(f"output {path} is an input of the fit: name another file")


def _errors(smiles: Sequence[Smile]) -> Array:
    return np.abs(np.concatenate([each.vols - each.quotes.vol for each in smiles]))


def _rms(smiles: Sequence[Smile]) -> float:
    return float(np.sqrt(np.mean(_errors(smiles) ** 2)))


def _inside(smiles: Sequence[Smile]) -> float | None:
    has_spreads = smiles[0].quotes.ask[0] > 0
    return float(np.concatenate([each.inside for each in smiles]).mean()) if has_spreads else None


def _figures(smiles: Sequence[Smile]) -> tuple[str, ...]:
    errors, inside = _errors(smiles), _inside(smiles)
    share = "-" if inside is None else f"{inside:.1%}"
    return f"{len(errors):,}", f"{100 * _rms(smiles):.3f}", f"{100 * errors.max():.3f}", share
