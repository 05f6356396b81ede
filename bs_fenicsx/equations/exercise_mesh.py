"""What early exercise asks of a two-asset mesh. Lengths are in standard deviations at maturity."""

from typing import NamedTuple

import numpy as np

from bs_fenicsx.case.model import Contract
from bs_fenicsx.equations.features import NONE, Features
from bs_fenicsx.equations.payoff import is_convex, kinks, weights
from bs_fenicsx.fem.problem import STRONG_PECLET, Array


class Needs(NamedTuple):
    """For each axis, the width of the fine zone's cells and how far `around` the spot it goes.

    The rest is about the first axis: thinner features, mesh lines, and whether the frame must stand `still` along it.
    """

    widths: tuple[float, float]
    around: tuple[float, float]
    sharp: Features = NONE
    corners: tuple[float, ...] = ()
    still: bool = False


NO_EXERCISE = Needs((1.0, 1.0), (0.0, 0.0))


def across_the_kink(contract: Contract, spot: Array) -> Array:
    """The direction in log prices for the first axis, as the finest cells are needed that way."""
    if contract.underlying in ("min", "max"):
        return np.array([1.0, -1.0])
    return np.array(weights(contract)) * spot if contract.strike else np.sign(weights(contract))


def exercise_needs(contract: Contract, spot: Array, axes: Array, crossing: float) -> Needs:
    """`crossing` is how far the drift goes along the first axis."""
    american = contract.exercise == "american"
    # A kink made on one date has little time to spread before the next; a free boundary has none.
    gap = 0.0 if american else np.diff(sorted({0.0, *contract.exercise_times})).min() / contract.maturity
    spread = min(2.5 * gap**0.5, 1.3)
    if contract.underlying in ("min", "max"):
        needs = Needs((max(spread, 0.7),) * 2, (1.2, 1.2))
        if not american or is_convex(contract) or abs(crossing) > STRONG_PECLET:
            return needs
        # The value keeps the payoff's ridge where the prices are equal, so a mesh line must stay on it.
        # The exercise region is a spike along that line, and it is its tip that needs small cells.
        ridge = float(np.linalg.solve(axes, -np.log(spot))[0])
        return needs._replace(widths=(1.4, 0.27), sharp=NONE.plus(ridge, 0.6), corners=(ridge,), still=True)
    # Along the kink, cells can be as long as its curvature allows. With no strike it is straight.
    curvature = ((axes[0, 1] - axes[1, 1]) / 2) ** 2 / np.abs(axes[:, 0]).max() if contract.strike else 0.0
    needs = Needs((max(spread, 0.35), min(max(0.7 / (curvature**0.5 + 1e-9), 1.0), 12.0)), (1.2, 0.0))
    if not american or not 1 < -contract.sign * crossing < 2 * STRONG_PECLET:
        return needs
    # A strong drift out of the money pins the exercise boundary in a thin layer at the kink.
    line = np.linspace(-8, 8, 321)
    level = kinks(contract, spot[:, None] * np.exp((axes[:, :1] * line).clip(-300, 300)))[0]
    layer = 1 / abs(crossing)
    centres = line[np.abs(level).argmin()] + layer * np.linspace(-1, 1, 5)
    return needs._replace(widths=(0.7, needs.widths[1]), sharp=NONE.plus(centres, 0.15 * layer), still=True)
