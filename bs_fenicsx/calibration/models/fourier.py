"""Time values from a characteristic function, for the search alone.

As a share of min(F, K), with k = log(F / K), one is (Lewis, 2001)

    1 - exp(|k| / 2) / pi * Re integral over u > 0 of exp(i u k + cumulant(1/2 + i u)) / (u^2 + 1/4).

The factor exp(i u k) is integrated exactly against Legendre polynomials, by Filon's idea. So panels can grow
with u, and one set of nodes serves all parameters.
"""

from collections.abc import Mapping, Sequence
from math import ceil, log2
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import spherical_jn

from bs_fenicsx.case.keys import JUMPS
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.dynamics import Heston, Jumps

type Parameters = Mapping[str, float]

_NODES = 12
_FIRST_EDGE = 0.25
_REACH = 4000.0  # the last u, in units of one over the deviation of the log price
_NEGLIGIBLE = 1e-15


class Fourier:
    """For quotes in the order of their times. `panels` is how many there are as u doubles."""

    def __init__(self, times: Array, moneyness: Array, vols: Array, panels: int) -> None:
        expiries = np.unique(times)
        rules = [_rule(moneyness[times == time], vols[times == time].min() * time**0.5, panels) for time in expiries]
        counts = [len(nodes) for nodes, _ in rules]
        self._powers, self._times = 0.5 + 1j * np.concatenate([nodes for nodes, _ in rules]), expiries.repeat(counts)
        self._weights, self._ends = [weights for _, weights in rules], np.cumsum(counts)[:-1]

    def shares(self, parameters: Parameters) -> Array:
        return 1 - self._integrals(np.exp(_cumulant(parameters, self._powers, self._times)))

    def changes(self, parameters: Parameters, others: Sequence[Parameters]) -> Array:
        """Of the shares, to first order: a column for each of the `others`, which are near."""
        cumulant = _cumulant(parameters, self._powers, self._times)
        counts = cumulant.real > np.log(_NEGLIGIBLE)
        cumulant, powers, times = cumulant[counts], self._powers[counts], self._times[counts]
        changes = np.zeros((len(counts), len(others)), dtype=complex)
        changes[counts] = (np.exp(cumulant) * [_cumulant(each, powers, times) - cumulant for each in others]).T
        return -self._integrals(changes)

    def _integrals(self, values: Any) -> Array:
        parts = zip(self._weights, np.split(values, self._ends), strict=True)
        return np.concatenate([weights @ part for weights, part in parts]).real


def _cumulant(parameters: Parameters, powers: Any, times: Array) -> Any:
    if "vol" in parameters:
        total = parameters["vol"] ** 2 * times * powers * (powers - 1) / 2
    else:
        total = Heston(*(parameters[name] for name in Heston._fields)).cumulant(powers, times, parameters["variance"])
    if JUMPS[0] in parameters:
        total += Jumps(*(parameters[name] for name in JUMPS)).cumulant(powers, times)
    return total


def _rule(moneyness: Array, deviation: float, panels: int) -> tuple[Array, Any]:
    """The nodes u, and the weights (strikes, nodes) of exp(cumulant) there."""
    count = ceil(panels * log2(_REACH / deviation / _FIRST_EDGE))
    edges = np.append(0.0, _FIRST_EDGE * 2 ** (np.arange(count + 1) / panels))
    half, middle = np.diff(edges)[:, None] / 2, (edges[1:] + edges[:-1])[:, None] / 2
    (points, gauss), degrees, k = leggauss(_NODES), np.arange(_NODES), moneyness[:, None, None]
    nodes = middle + half * points
    moments = spherical_jn(degrees, abs(k) * half) * np.where(k < 0, -1j, 1j) ** degrees * (2 * degrees + 1)
    weights = moments @ (legvander(points, _NODES - 1).T * gauss)
    weights *= np.exp(abs(k) / 2 + 1j * k * middle) * half / (np.pi * (nodes**2 + 0.25))
    return nodes.ravel(), weights.reshape(len(moneyness), -1)
