"""What `solve` returns: the option's value over a range of spots and times."""

import html
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.errors import AccuracyWarning, InputError
from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.captions import contract_caption, market_caption
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.result import Result

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure

    from bs_fenicsx.pricing.surface import Surface


class Solution:
    """The whole price surface from one solve. It stays valid whatever is solved later.

    Under MPI every rank must make the same calls with the same arguments, and gets the same values.
    """

    def __init__(self, surface: "Surface") -> None:
        self._surface = surface

    def __repr__(self) -> str:
        return f"<Solution: price {self.result.price:.10g}, {self._range()}>"

    def _repr_html_(self) -> str:
        """What a notebook shows. It takes no solve, which a picture may."""
        case = self._surface.case
        contract, market = map(html.escape, (contract_caption(case), market_caption(case.market)))
        footer = f"<p>{self._range().capitalize()}: <code>plot()</code> draws it.</p>"
        return f"<p><b>{contract}</b><br>{market}</p>{self.result._repr_html_()}{footer}"

    def _range(self) -> str:
        return "solved for spots in " + " x ".join(f"[{low:.6g}, {high:.6g}]" for low, high in self._surface.bounds)

    def __call__(self, spots: ArrayLike, variance: ArrayLike | None = None) -> float | Array:
        """Today's prices at `spots`, which must lie within `bounds`.

        One asset: a number gives a float, and an array of any shape gives an array of that shape.
        Two assets: a pair gives a float, and an array of shape (..., 2) gives an array of shape (...).
        Under Heston's model they are at today's variance, or at a `variance` that broadcasts against `spots`.
        """
        assets = self._surface.case.assets
        points = _read_spots(spots, assets)
        if variance is not None:
            if not self._surface.case.market.heston:
                raise InputError("variance applies only to model heston")
            points = _with_variance(points, variance)
        shape, points = points.shape[:-1], points.reshape(-1, points.shape[-1])
        if variance is None:
            prices = self._surface.sample(points)["price"] if points.size else np.empty(0)
        else:
            prices, doubt = self._surface.prices_at(points[:, :1], points[:, 1])
            if doubt:
                warnings.warn(doubt, AccuracyWarning, stacklevel=2)
        return prices.reshape(shape) if shape else float(prices[0])

    @property
    def result(self) -> Result:
        """The price, its error and its Greeks at the case's own spot, as `price` returns them."""
        return self._surface.result

    @property
    def bounds(self) -> Array:
        """The solved range of spots: `[lower, upper]` for one asset, and one such row for each of two."""
        return np.array(self._surface.bounds, dtype=float).squeeze()

    @cached_property
    def function(self) -> "Function[np.float64]":
        """Today's price as a `dolfinx.fem.Function`, on a mesh in real asset prices."""
        function: Function[np.float64] = self._surface.function()
        return function

    def exercise_boundary(self) -> tuple[Array, Array, Array]:
        """`(times, lower, upper)`: at each time, in years from now, exercise is best for lower <= S <= upper.

        An open end is 0 or infinity. Both are NaN at a time when it is best nowhere within `bounds`.
        For a knock-in it is that of the option once it is knocked in. Under Heston's model it is at today's variance.
        """
        case = self._surface.case
        if case.contract.exercise == "european":
            raise InputError("exercise must be american or bermudan for there to be an exercise boundary")
        if case.assets == 2:
            raise InputError("the exercise boundary is for one asset: for two, write and plot show the exercise region")
        if case.contract.formula is not None:
            raise InputError(
                "not supported: the exercise boundary of a formula (payoff), whose exercise region may have several "
                "parts: write and plot show that region"
            )
        return self._surface.exercise_boundary()

    def write(self, path: PathLike) -> None:
        """Write price, payoff and Greeks over time to an `.xdmf` or `.pvd` file, for ParaView and PyVista.

        One asset also gives NAME_surface, over (S, t), and with early exercise NAME_boundary.
        Under Heston's model there is the one file, over spot and variance.
        `adapt` also gives NAME_mesh, the adapted meshes over time.
        """
        from bs_fenicsx.io.paraview.export import write_surface

        write_surface(self._surface, path)

    @overload
    def plot(self, path: None = None) -> "Figure": ...
    @overload
    def plot(self, path: PathLike) -> None: ...
    def plot(self, path: PathLike | None = None) -> "Figure | None":
        """Draw the solution in a `.png`, `.jpg`, `.pdf` or `.svg` file. No screen is needed.

        With no path it returns the Matplotlib figure, which a notebook shows.
        """
        from bs_fenicsx.io.plots import figure_or_file
        from bs_fenicsx.io.plots.picture import drawing_of

        return figure_or_file(drawing_of(self._surface), path, self._surface.comm)


def _read_numbers(name: str, given: ArrayLike) -> Array:
    try:
        numbers = np.asarray(given)
        if numbers.dtype.kind not in "iufO":  # NumPy would cast a complex number, a truth value or a date
            raise TypeError
        numbers = numbers.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a regular array of numbers") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite numbers")
    return numbers


def _with_variance(points: Array, variance: ArrayLike) -> Array:
    """From spots (..., 1) to pairs of spot and variance, (..., 2)."""
    spots, variances, most = points[..., 0], _read_numbers("variance", variance), KEYS["variance"].high
    if ((variances < 0) | (variances > most)).any():
        raise InputError(f"variance must be from 0 to {most:g}")
    try:
        return np.stack(np.broadcast_arrays(spots, variances), axis=-1)
    except ValueError:
        raise InputError(
            f"variance has shape {variances.shape}, which does not go with spots of {spots.shape}"
        ) from None


def _read_spots(spots: ArrayLike, assets: int) -> Array:
    """The spots as an array of shape (..., assets)."""
    points = _read_numbers("spots", spots)
    if assets == 1:
        return points[..., np.newaxis]
    if points.shape == (0,):
        return points.reshape(0, assets)
    if points.shape[-1:] != (assets,):
        raise InputError(f"spots must be a pair or an array of pairs, of shape (..., 2), but has shape {points.shape}")
    return points
