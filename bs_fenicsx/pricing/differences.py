"""Derivatives from values at a few steps, taken on the side that has no kink.

Values have an entry for each spot, and go by their number of steps from the centre. NaN must not be used.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import factorial

import numpy as np

from bs_fenicsx.market.curve import Array

#: The most steps that `slope` goes from the centre.
SPAN = 5
#: The steps that `derivative` needs, and more for where those below the centre must not be used.
CENTRAL, UPWARD = (-2.0, -1.0, 0.0, 1.0, 2.0), (0.5, 1.5, 3.0)
#: In order of preference.
_WINDOWS = (CENTRAL, (-1, 0, 0.5, 1, 2, 3), (0, 0.5, 1, 1.5, 2, 3), CENTRAL[1:], CENTRAL[:-1], CENTRAL[2:], CENTRAL[:3])
#: With the part of a last difference but one that counts as the error.
_SIDES = ((range(-3, 4), 1 / 60), (range(SPAN + 1), 1 / 8), (range(-SPAN, 1), 1 / 8))
_MOST_SHORTENINGS, _SHORTER = 24, 2.5


def derivative(values: Mapping[float, Array], order: int) -> Array:
    """By the step, from the best window that each spot has."""
    found = np.full_like(values[0], np.nan)
    for window in (each for each in _WINDOWS if values.keys() >= set(each)):
        rises = np.array([values[steps] - values[0] for steps in window])
        found = np.where(np.isnan(found), _weights(window, order) @ rises, found)
    return found


def slope(values_at: Callable[[Array, np.ndarray], Array], longest: Array, safe: Array, noise: Array) -> Array:
    """Of a function that is cheap to read: `values_at` takes moves (m, n) from n of the centres, and which those are.

    Each centre's step is shortened from the `longest` until the `noise` of the values would cost more than is gained.
    One that is longer than `safe` may pass over a narrow feature, so it stands only if no shorter one contradicts it.
    """
    found, least, used = np.full(len(longest), np.nan), np.full(len(longest), np.inf), longest.copy()
    which, step = np.arange(len(longest)), longest
    for _ in range(_MOST_SHORTENINGS):
        values = values_at(np.arange(-SPAN, SPAN + 1)[:, None] * step, which)
        new, error = _on_the_best_side(values, noise[which]) / step
        contradicts = (used > safe)[which] & (np.abs(new - found[which]) > 4 * (error + least[which]))
        better = (error < least[which]) | contradicts
        found[which[better]], least[which[better]], used[which[better]] = new[better], error[better], step[better]
        goes_on = (step > safe[which]) | (least[which] > 2 * _SHORTER * noise[which] / step)
        which, step = which[goes_on], step[goes_on] / _SHORTER
        if not len(which):
            break
    return found


def _on_the_best_side(values: Array, noise: Array) -> Array:
    """The rise in one step, and its error."""
    best = np.outer([np.nan, np.inf], np.ones(len(noise)))
    for window, part in _SIDES:
        weights, rises = _weights(window, 1), values[np.add(window, SPAN)] - values[SPAN]
        error = part * np.abs(np.diff(rises, len(window) - 2, axis=0)).max(axis=0) + np.abs(weights).sum() * noise
        best = np.where(error < best[1], (weights @ rises, error), best)
    return best


@cache
def _weights(window: Sequence[float], order: int) -> Array:
    return factorial(order) * np.linalg.inv(np.vander(np.array(window, dtype=float), increasing=True))[order]
