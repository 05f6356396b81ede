"""The coordinates of a two-asset problem; and for a vanilla option, those that make it the heat equation."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.one_asset.kinks import Feature
from bs_fenicsx.models.timeline import Timeline
from bs_fenicsx.models.two_assets.exercise import NO_EXERCISE, across_the_kink, exercise_needs
from bs_fenicsx.models.two_assets.motion import mean_motion

#: In log price.
_READABLE = 5e-3
_NARROWED = 0.4


CASH = 0


@dataclass(frozen=True, eq=False)
class TurnedFrame:
    """log(S / spot) = axes z + velocity t. Values are `paid_in` cash (0) or in one of the assets (1, 2)."""

    spot: Array
    axes: Array
    velocity: Array
    paid_in: int

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.axes)

    @property
    def smooth_over(self) -> float:
        """A length over which the prices are close to polynomials."""
        return float(1.5 / np.abs(self.axes).max())

    def prices(self, points: Points, time: float) -> Array:
        return self.spot[:, None] * np.exp((self.axes @ points + time * self.velocity[:, None]).clip(-600, 600))

    def points(self, prices: Array, time: float) -> Points:
        return self.inverse @ (np.log(prices / self.spot[:, None] + 1e-300) - time * self.velocity[:, None])

    def unit(self, prices: Array) -> Array | float:
        return prices[self.paid_in - 1] / self.spot[self.paid_in - 1] if self.paid_in else 1.0

    def transformed(self, covariance: Array, drift: Array, decay: Array) -> Coefficients:
        """The equation's coefficients in this frame."""
        diffusion = np.tensordot(np.kron(self.inverse, self.inverse).reshape(2, 2, 2, 2), covariance, 2)
        return Coefficients(diffusion / 2, self.inverse @ (drift.T - self.velocity).T, decay)


class Leg(NamedTuple):
    """The periods between some dates, on one box, across which the drift covers `peclet` standard deviations."""

    dates: list[float]
    box: tuple[Axis, ...]
    peclet: float
    #: The sides that are barriers, as (axis, end).
    walls: tuple[tuple[int, int], ...] = ()
    #: Whether a mesh line stays where the prices are equal, for a payoff that has a ridge there.
    on_the_ridge: bool = False


def whitened(timeline: Timeline, market: Market, request: Request, unit: int, bounded: bool) -> tuple[TurnedFrame, Leg]:
    """For a vanilla option with no local vol. The payoff may be `bounded` in that unit."""
    schedule, dates, spot = timeline.schedule, timeline.dates, np.array(market.spot)
    maturity, payoff, early = schedule.maturity, schedule.payoffs[0], bool(schedule.rules())
    assert isinstance(payoff, Linear)
    covariance, velocity, _ = mean_motion(market, unit, dates)
    across = across_the_kink(payoff, spot) if early else np.eye(2)[covariance.diagonal().argmax()]
    forward = spot * np.exp(np.clip(velocity * maturity, -300, 300))
    total = covariance * maturity
    axes = _whitening(total, across / np.abs(across).max(), _least_lengths(total, payoff, forward))
    inverse = np.linalg.inv(axes)
    crossing = float(inverse[0] @ velocity) * maturity
    needs = exercise_needs(schedule, payoff, spot, axes, crossing) if early else NO_EXERCISE
    if needs.still:
        velocity = velocity - axes[:, 0] * crossing / maturity

    # The box holds today's spots and wherever the drift that the frame has left takes them.
    today = inverse @ np.log(np.array(list(product(*request.extent))) / spot).T
    lags = np.zeros((1, 2))
    if needs.still or (early and market.curves):
        times = np.linspace(0, maturity, 9)[1:]
        drifts = [mean_motion(market, unit, [*(date for date in dates if date < t), t])[1] for t in times]
        lags = np.vstack([lags, (np.array(drifts) - velocity) * times[:, None] @ inverse.T])
    margin = request.reach + (0.0 if bounded or not early else min(np.abs(axes).max(), 3.0))
    box = []
    for i, (width, around) in enumerate(zip(needs.widths, needs.around, strict=True)):
        lag = np.array([lags[:, i].min(), lags[:, i].max()])
        ends = np.array([today[i].min(), today[i].max()]) + lag
        # The tolerance is promised at the spot. The rest of a range, very long near a correlation of 1, is coarser.
        coarse = width * max(1.7 if around else 1.0, (ends[1] - ends[0]) / 14)
        near = (-around, around) if needs.still else (lag[0] - around, lag[1] + around)
        features = [*spanning(near[0], near[1], width), *spanning(ends[0], ends[1], coarse)]
        centres, widths = zip(*(() if i else needs.sharp), *features, strict=True)
        corners = () if i else needs.corners
        box.append(for_exercise(Axis(ends[0] - margin, ends[1] + margin, centres, widths, corners), timeline))
    ridged = bool(needs.corners) and any(payoff.shares)
    leg = Leg(dates, tuple(box), abs(crossing) if needs.still else 0.0, on_the_ridge=ridged)
    return TurnedFrame(spot, axes, velocity, unit), leg


def is_rough(timeline: Timeline) -> bool:
    return any(watch.rule.choice for watch in timeline.schedule.watches)


def for_exercise(axis: Axis, timeline: Timeline) -> Axis:
    """With a free boundary, cells count for more near the features than in the tails."""
    if not is_rough(timeline):
        return axis
    return axis._replace(widths=[_NARROWED * width for width in axis.widths], rough=True)


def spanning(lowest: float, highest: float, width: float, apart: float = 0.8) -> list[Feature]:
    return [(x, width) for x in np.linspace(lowest, highest, 1 + int(np.ceil(min((highest - lowest) / apart, 100))))]


def _least_lengths(covariance: Array, payoff: Linear, forward: Array) -> Array:
    """For each log price: gamma across next to nothing is round-off, so as long as the payoff's kinks allow."""
    if covariance.diagonal().min() >= _READABLE**2:
        return np.zeros(2)
    levels = payoff.kinks(forward[:, None] * np.exp(1e-6 * np.eye(2, 3, 1)))
    slopes = (levels[:, 1:] - levels[:, :1]) / 1e-6
    smoothed = np.sqrt(np.abs(np.einsum("ki,ij,kj->k", slopes, covariance, slopes)))
    room = np.maximum(np.abs(levels[:, 0]) / 12, smoothed / 8)[:, None] / np.maximum(np.abs(slopes), 1e-12)
    return np.clip(room.min(axis=0), 1e-9, _READABLE)


def _whitening(covariance: Array, across: Array, least: Array) -> Array:
    """Axes whose first coordinate is `across` . log prices, and in which `covariance` is the identity.

    A direction with little variance or none, as at a correlation of 1, keeps a length for Greeks to be read along.
    """
    other = np.eye(2)[int(abs(across[0]) >= abs(across[1]))]
    least_across = 0.02 * float(np.abs(across) @ np.sqrt(covariance.diagonal()))
    variance = max(float(across @ covariance @ across), least_across**2, 1e-300)
    rest = other - across * (other @ covariance @ across) / variance
    first = max(variance**0.5, least.min())
    floor = max(0.02 * (other @ covariance @ other) ** 0.5, least.min() if across.all() else other @ least)
    second = max(float(rest @ covariance @ rest), float(floor) ** 2) ** 0.5
    return np.linalg.inv(np.array([across / first, rest / second]))
