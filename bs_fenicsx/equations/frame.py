"""The coordinates and the domain of a two-asset problem."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from bs_fenicsx.case.model import Case, Contract, Market
from bs_fenicsx.equations.breaks import price_breaks
from bs_fenicsx.equations.claim import Request
from bs_fenicsx.equations.exercise_mesh import NO_EXERCISE, across_the_kink, exercise_needs
from bs_fenicsx.equations.features import NONE, of_pieces
from bs_fenicsx.equations.payoff import kinks
from bs_fenicsx.equations.rates import integral, is_local, value_at
from bs_fenicsx.equations.window import Motion, spread
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points

#: In log price.
_READABLE = 5e-3


@dataclass(frozen=True)
class Frame:
    """log(S / spot) = axes z + velocity t, for z in `box`."""

    spot: Array
    axes: Array
    velocity: Array
    box: tuple[Axis, ...]
    peclet: float = 0.0

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.axes)

    def prices(self, points: Points, time: float) -> Array:
        return self.spot[:, None] * np.exp((self.axes @ points + time * self.velocity[:, None]).clip(-600, 600))

    def points(self, prices: Array) -> Points:
        """Today's."""
        return self.inverse @ np.log(prices / self.spot[:, None])

    def transformed(self, covariance: Array, drift: Array, decay: Array, length: float) -> Coefficients:
        """The equation's coefficients in this frame, with `length` years as the unit of time."""
        diffusion = np.tensordot(np.kron(self.inverse, self.inverse).reshape(2, 2, 2, 2), covariance, 2)
        return Coefficients(diffusion * length / 2, self.inverse @ (drift.T - self.velocity).T * length, decay * length)


def motion_at(market: Market, unit: int, prices: Array, time: float, alive: Array) -> tuple[Array, Array, Array]:
    """Covariance, drift of the log prices and discount rate, at prices (2, n). An asset not `alive` stands still."""
    vols = alive * np.array(
        [value_at(vol, price, time) + 0 * price for vol, price in zip(market.vol, prices, strict=True)]
    )
    carry = np.array(
        [value_at(q, price, time) + 0 * price for q, price in zip(market.dividend_yield, prices, strict=True)]
    )
    correlation = np.array([[1.0, market.correlation], [market.correlation, 1.0]])
    covariance = correlation[:, :, None] * vols * vols[:, None]
    covariance, drift, decay = _in_unit(unit, covariance, value_at(market.rate, market.spot[0], time), carry)
    return covariance, drift * alive, decay


def mean_motion(market: Market, unit: int, dates: list[float]) -> tuple[Array, Array, Array]:
    """The same, at the spot and averaged from the first of `dates` to the last."""

    def mean(asset: int, *factors: object) -> float:
        return float(integral(market.spot[asset], dates, *factors)(dates[-1])) / (dates[-1] - dates[0])  # type: ignore[arg-type]

    first, second = market.vol
    variances = mean(0, first, first), mean(1, second, second)
    mixed = market.correlation * (np.sqrt(np.prod(variances)) if is_local(market) else mean(0, first, second))
    carry = np.array([mean(asset, each) for asset, each in enumerate(market.dividend_yield)])
    return _in_unit(
        unit, np.array([[variances[0], mixed], [mixed, variances[1]]]), np.array(mean(0, market.rate)), carry
    )


def _in_unit(unit: int, covariance: Array, rate: Array, carry: Array) -> tuple[Array, Array, Array]:
    drift = rate - carry - np.array([covariance[0, 0], covariance[1, 1]]) / 2
    return (covariance, drift + covariance[unit - 1], carry[unit - 1]) if unit else (covariance, drift, rate)


def choose_frame(case: Case, request: Request, unit: int, dates: list[float], bounded: bool) -> Frame:
    """`bounded` says whether the payoff is, in that unit."""
    if is_local(case.market):
        return _log_price_frame(request.guide or case, request, unit, dates)
    contract, spot = case.contract, np.array(case.market.spot)
    covariance, velocity, _ = mean_motion(case.market, unit, dates)
    early = contract.exercise != "european"
    across = across_the_kink(contract, spot) if early else np.eye(2)[covariance.diagonal().argmax()]
    forward = spot * np.exp(np.clip(velocity * contract.maturity, -300, 300))
    total = covariance * contract.maturity
    axes = _whitening(total, across / np.abs(across).max(), _least_lengths(total, contract, forward))
    inverse = np.linalg.inv(axes)
    crossing = float(inverse[0] @ velocity) * contract.maturity
    needs = exercise_needs(contract, spot, axes, crossing) if early else NO_EXERCISE
    if needs.still:
        velocity = velocity - axes[:, 0] * crossing / contract.maturity

    # The box holds today's spots and wherever the drift that the frame has left takes them.
    today = inverse @ np.log(np.array(list(product(*request.extent))) / spot).T
    lags = np.zeros((1, 2))
    if needs.still or (early and case.market.curves):
        times = np.linspace(0, contract.maturity, 9)[1:]
        drifts = [mean_motion(case.market, unit, [*(date for date in dates if date < t), t])[1] for t in times]
        lags = np.vstack([lags, (np.array(drifts) - velocity) * times[:, None] @ inverse.T])
    margin = request.reach + (0.0 if bounded or not early else min(np.abs(axes).max(), 3.0))
    box = []
    for i, (width, around) in enumerate(zip(needs.widths, needs.around, strict=True)):
        lag = np.array([lags[:, i].min(), lags[:, i].max()])
        ends = np.array([today[i].min(), today[i].max()]) + lag
        # The tolerance is promised at the spot. The rest of a range, very long near a correlation of 1, is coarser.
        coarse = width * max(1.7 if around else 1.0, (ends[1] - ends[0]) / 14)
        near = _spanning(-around, around) if needs.still else _spanning(lag[0] - around, lag[1] + around)
        needed = (NONE if i else needs.sharp).plus(near, width).plus(_spanning(*ends), coarse)
        box.append(Axis(ends[0] - margin, ends[1] + margin, *needed, () if i else needs.corners))
    return Frame(spot, axes, velocity, tuple(box), abs(crossing) if needs.still else 0.0)


def _spanning(lowest: float, highest: float) -> Array:
    return np.linspace(lowest, highest, 1 + int(np.ceil(min((highest - lowest) / 0.8, 100))))


def _least_lengths(covariance: Array, contract: Contract, forward: Array) -> Array:
    """For each log price: gamma across next to nothing is round-off, so as long as the payoff's kinks allow."""
    if covariance.diagonal().min() >= _READABLE**2:
        return np.zeros(2)
    levels = kinks(contract, forward[:, None] * np.exp(1e-6 * np.eye(2, 3, 1)))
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


def _log_price_frame(case: Case, request: Request, unit: int, dates: list[float]) -> Frame:
    """A local vol bends the paths, so each asset gets its own axis and the mixed derivative stays."""
    market, maturity = case.market, case.contract.maturity
    covariance, drift, _ = mean_motion(market, unit, dates)
    deviations = np.maximum(np.sqrt(np.diag(covariance) * maturity), 1e-3)
    velocity = np.where(np.abs(drift) * maturity > 4 * deviations, drift, 0.0)
    box = []
    for i, spot in enumerate(market.spot):
        motion = Motion(spot, market.vol[i], market.rate, market.dividend_yield[i], unit == i + 1, local=True)
        today = edges = motion.log(request.extent[i])
        lower, upper = today + np.array([-1, 1]) * deviations[i]
        variance = np.zeros(2)
        for opens, closes in pairwise(dates):
            window = spread(motion, edges, variance, opens, closes, request.reach + deviations.max())
            lower = min(lower, (window.lower - velocity[i] * window.times).min())
            upper = max(upper, (window.upper - velocity[i] * window.times).max())
            edges, variance = np.array([window.lower[-1], window.upper[-1]]), window.variance
        centres = _spanning(*today / deviations[i]) * deviations[i]
        needed = NONE.plus(centres, deviations[i] * max(1 - market.correlation**2, 0.1) ** 0.25)
        corners: list[float] = []
        if not velocity[i]:
            corners, pieces = price_breaks(market, i, lower, upper, maturity / 2)
            needed = needed.plus(*of_pieces(pieces))
        scale = deviations[i]
        scaled = tuple(corner / scale for corner in corners)
        box.append(Axis(lower / scale, upper / scale, needed.centres / scale, needed.widths / scale, scaled))
    return Frame(np.array(market.spot), np.diag(deviations), velocity, tuple(box))
