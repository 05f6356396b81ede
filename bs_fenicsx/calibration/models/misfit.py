"""A model's misses in vol as a least-squares problem, and its descent from one start."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import least_squares

from bs_fenicsx.calibration.models.fourier import Fourier, Parameters
from bs_fenicsx.calibration.models.parameters import RANGES
from bs_fenicsx.implied import black
from bs_fenicsx.market.curve import Array

_LEAST_SHARE = 1e-11  # a time value below this is lost in the integral's error
_STEP = 1e-6
#: In vol for a unit of a coordinate. It settles only what the quotes leave open.
_PULL = 3e-6


@dataclass(frozen=True)
class Space:
    """The parameters that are searched have coordinates: the logarithm of a positive one, or else itself.

    A `long_variance` that is neither searched nor held is today's variance.
    """

    names: tuple[str, ...]
    held: Parameters
    vol: float

    @cached_property
    def _is_log(self) -> list[bool]:
        return [RANGES[name].low > 0 for name in self.names]

    @cached_property
    def bounds(self) -> Array:
        return self._coordinates([RANGES[name][:2] for name in self.names])

    @cached_property
    def likely(self) -> Array:
        """The lowest and the highest corner of the starts."""
        ranges = [RANGES[name] for name in self.names]
        ends = self._coordinates(
            [(each.first * self.vol**each.power, each.last * self.vol**each.power) for each in ranges]
        )
        return np.clip(ends, self.bounds[0] + 0.05, self.bounds[1] - 0.05)

    def parameters(self, point: Array) -> dict[str, float]:
        values = np.where(self._is_log, np.exp(point), point).tolist()
        found = {**self.held, **dict(zip(self.names, values, strict=True))}
        return {"long_variance": found["variance"], **found} if "variance" in found else found

    def _coordinates(self, pairs: list[tuple[float, float]]) -> Array:
        values = np.transpose(pairs)
        return np.log(values, out=values, where=self._is_log)


class Misfit:
    """`quotes` has the rows time, log(forward / strike), vol and weight."""

    def __init__(self, space: Space, quotes: Array, panels: int) -> None:
        self.space, (self._times, self._moneyness, self._quoted, weights) = space, quotes
        self._weights = weights / np.linalg.norm(weights)
        self._fourier = Fourier(self._times, self._moneyness, self._quoted, panels)
        self._vols_at = lru_cache(1)(lambda *point: self.vols(space.parameters(np.array(point))))

    def vols(self, parameters: Parameters) -> Array:
        shares = np.clip(self._fourier.shares(parameters), _LEAST_SHARE, 1 - _LEAST_SHARE)
        return np.array(list(map(black.deviation_for, self._moneyness.tolist(), shares.tolist()))) / self._times**0.5

    def misses(self, point: Array) -> Array:
        """Their norm is the weighted rms error."""
        pulls = _PULL * (point - self.space.likely.mean(axis=0))
        return np.append(self._weights * (self._vols_at(*point) - self._quoted), pulls)

    def slopes(self, point: Array) -> Array:
        others = [self.space.parameters(each) for each in point + _STEP * np.eye(len(point))]
        changes = self._fourier.changes(self.space.parameters(point), others) / _STEP
        deviations = self._vols_at(*point) * self._times**0.5
        vegas = (
            np.exp(-((deviations / 2 - abs(self._moneyness) / deviations) ** 2) / 2) * (self._times / 2 / np.pi) ** 0.5
        )
        return np.vstack([changes * (self._weights / vegas)[:, None], _PULL * np.eye(len(point))])

    def descend(self, start: Array, steps: int, settled: float) -> tuple[float, Array, bool]:
        """The error and the point, and whether a step gained less than the part `settled` before the steps ran out."""
        found = least_squares(
            self.misses, start, self.slopes, self.space.bounds, ftol=settled, gtol=None, max_nfev=steps
        )
        return float(np.linalg.norm(found.fun)), found.x, found.success
