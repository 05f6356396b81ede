"""Values and time integrals of a vol, rate or yield, be it a number or a curve."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.market import Coefficient, Market

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
_MOST_PANELS = 20_000


def value_at(coefficient: Coefficient, spots: ArrayLike, times: ArrayLike) -> Array:
    """A number stays a number, to be broadcast by the caller's arithmetic."""
    return coefficient(spots, times) if isinstance(coefficient, Curve) else np.float64(coefficient)  # type: ignore[return-value]


class Integral:
    """t -> the integral of a function from `dates[0]` to t, to round-off, on panels halved until they agree."""

    def __init__(self, function: Callable[[Array], Array], dates: Iterable[float]) -> None:
        self._function = function
        dates = np.array(list(dates))
        edges = np.unique(np.linspace(dates[:-1], dates[1:], 9))
        for _ in range(60):
            lower, upper = edges[:-1], edges[1:]
            middle = (lower + upper) / 2
            parts = self._gauss(lower, middle) + self._gauss(middle, upper)
            rough = np.abs(parts - self._gauss(lower, upper)) > 1e-14 * np.abs(parts).sum()
            if not rough.any():
                self._edges, self._sums = edges, np.concatenate([[0.0], np.cumsum(parts)])
                return
            if len(edges) > _MOST_PANELS:
                break
            edges = np.union1d(edges, middle[rough])
        raise InputError(
            f"vol, rate and dividend_yield must be integrable in time, but not so near t = {middle[rough][0]:.6g}"
        )

    def _gauss(self, lower: Array, upper: Array) -> Array:
        times = lower[..., None] + (upper - lower)[..., None] * _POINTS
        return (upper - lower) * ((self._function(times) + np.zeros_like(times)) @ _WEIGHTS)

    def __call__(self, times: ArrayLike) -> Array:
        times = np.asarray(times, dtype=float)
        panel = np.searchsorted(self._edges[1:-1], times, side="right")
        return self._sums[panel] + self._gauss(self._edges[panel], times)


def integral(spot: float, dates: Iterable[float], *factors: Coefficient) -> Callable[[ArrayLike], Array]:
    """t -> the integral of a product of coefficients at a fixed price, from the first of `dates`."""
    dates = list(dates)
    if not any(isinstance(factor, Curve) for factor in factors):
        product = math.prod(factor for factor in factors if not isinstance(factor, Curve))
        return lambda times: product * (np.asarray(times) - dates[0])

    def integrand(times: Array) -> Array:
        values = np.ones_like(times)
        for factor in factors:
            values = values * value_at(factor, spot, times)
        return values

    if all(factor.stepwise or not factor.uses_time for factor in factors if isinstance(factor, Curve)):
        ends = np.array(dates)
        slopes = integrand((ends[1:] + ends[:-1]) / 2)
        sums = np.append(0.0, np.cumsum(slopes * np.diff(ends)))
        return lambda times: np.interp(times, ends, sums)  # type: ignore[arg-type]
    return Integral(integrand, dates)


def deviations(market: Market, maturity: float) -> Array:
    """Roughly the standard deviation of each log price at maturity."""
    if market.has_dynamics:
        plain = deviations(replace(market, heston=None, jumps=None), maturity) ** 2
        total = np.array([market.heston.total(market.variance, maturity)]) if market.heston else plain
        return np.sqrt(total + (market.jumps.variance * maturity if market.jumps else 0.0))
    if not market.curves:
        return np.array([vol * maturity**0.5 for vol in market.vol if isinstance(vol, float)])
    times = maturity * (np.arange(8) + 0.5) / 8
    vols = [value_at(vol, spot, times) if spot else 0.0 for vol, spot in zip(market.vol, market.spot, strict=True)]
    return np.sqrt([maturity * np.mean(np.square(vol)) for vol in vols])
