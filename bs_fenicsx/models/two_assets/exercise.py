"""What is known of early exercise on two assets before solving. Lengths are in standard deviations at maturity."""

from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import STRONG_PECLET, Array
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.earnings import earned
from bs_fenicsx.models.one_asset.kinks import Feature


def _is_simple(payoff: Payoff, market: Market) -> bool:
    """Whether what it earns alone decides on exercise: constants, and a convex payoff."""
    return not market.curves and isinstance(payoff, Linear) and payoff.is_convex


def waiting_never_hurts(payoff: Linear, market: Market) -> bool:
    """Whether no part of the payoff, cash or share, earns anything once exercised."""
    rates, amounts = np.array([market.rate, *market.dividend_yield]), (-payoff.strike, *payoff.underlying.weights)
    return _is_simple(payoff, market) and bool((payoff.sign * rates * amounts <= 0).all())


class _WhereItEarns(NamedTuple):
    """Where holding on costs nothing, a value that dips below the payoff does so by error, not by exercise."""

    gain: Payoff
    market: Market
    levels: tuple[float, ...] = ()

    def __call__(self, prices: Array) -> Array:
        return np.where(earned(self.gain, self.market, prices, 0.0) > 0, self.gain(prices), -1.0)

    def holdings(self, prices: Array) -> Array:
        return self.gain.holdings(prices)

    def kinks(self, prices: Array) -> Array:
        return self.gain.kinks(prices)


def obstacle_of(gain: Payoff, market: Market) -> Payoff:
    return _WhereItEarns(gain, market) if _is_simple(gain, market) else gain


def earned_beside_the_ridge(gain: Payoff, market: Market, prices: Array, time: Array) -> Array:
    """For a call on the min or a put on the max, with a mesh line on its ridge. There it takes any force."""
    return np.where(np.abs(gain.kinks(prices)[0]) < 1e-5, np.inf, earned(gain, market, prices, time))


class Needs(NamedTuple):
    """For each axis, the width of the fine zone's cells and how far `around` the spot it goes.

    The rest is about the first axis: thinner features, mesh lines, and whether the frame must stand `still` along it.
    """

    widths: tuple[float, float]
    around: tuple[float, float]
    sharp: tuple[Feature, ...] = ()
    corners: tuple[float, ...] = ()
    still: bool = False


NO_EXERCISE = Needs((1.0, 1.0), (0.0, 0.0))


def across_the_kink(payoff: Linear, spot: Array) -> Array:
    """The direction in log prices for the first axis, as the finest cells are needed that way."""
    kind, weights = payoff.underlying
    if kind != "sum":
        return np.array([1.0, -1.0])
    return np.array(weights) * spot if payoff.strike else np.sign(weights)


def exercise_needs(schedule: Schedule, payoff: Linear, spot: Array, axes: Array, crossing: float) -> Needs:
    """`crossing` is how far the drift goes along the first axis."""
    american = any(watch.rule.choice for watch in schedule.watches)
    # A kink made on one date has little time to spread before the next; a free boundary has none.
    gap = 0.0 if american else np.diff(sorted({0.0, *schedule.events, schedule.maturity})).min() / schedule.maturity
    spread = min(2.5 * gap**0.5, 1.3)
    if payoff.underlying.kind != "sum":
        needs = Needs((max(spread, 0.7),) * 2, (1.2, 1.2))
        if not american or payoff.is_convex or abs(crossing) > STRONG_PECLET:
            return needs
        # The value keeps the payoff's ridge where the prices are equal, so a mesh line must stay on it.
        # The exercise region is a spike along that line, and it is its tip that needs small cells.
        ridge = float(np.linalg.solve(axes, -np.log(spot * payoff.underlying.weights))[0])
        return needs._replace(widths=(1.4, 0.27), sharp=((ridge, 0.6),), corners=(ridge,), still=True)
    # Along the kink, cells can be as long as its curvature allows. With no strike it is straight.
    curvature = ((axes[0, 1] - axes[1, 1]) / 2) ** 2 / np.abs(axes[:, 0]).max() if payoff.strike else 0.0
    needs = Needs((max(spread, 0.35), min(max(0.7 / (curvature**0.5 + 1e-9), 1.0), 12.0)), (1.2, 0.0))
    if not american or not 1 < -payoff.sign * crossing < 2 * STRONG_PECLET:
        return needs
    # A strong drift out of the money pins the exercise boundary in a thin layer at the kink.
    line = np.linspace(-8, 8, 321)
    level = payoff.kinks(spot[:, None] * np.exp((axes[:, :1] * line).clip(-300, 300)))[0]
    layer = 1 / abs(crossing)
    centres = line[np.abs(level).argmin()] + layer * np.linspace(-1, 1, 5)
    return needs._replace(widths=(0.7, needs.widths[1]), sharp=tuple((x, 0.15 * layer) for x in centres), still=True)
