"""Many bracketed roots at once."""

from collections.abc import Callable

import numpy as np

from bs_fenicsx.fem.problem import Array


def find_roots(
    function: Callable[[Array], Array], a: Array, b: Array, f_a: Array, f_b: Array, precision: float = 1e-8
) -> Array:
    """A root in each [a, b], where `f_a` and `f_b` differ in sign, by Anderson and Bjorck's false position.

    It stops at a step of `precision` times the bracket; the convergence is superlinear, so the error is far less.
    """
    close = precision * np.abs(b - a) + 4e-16 * np.abs(b)
    for _ in range(40):
        gap = f_b - f_a
        step = f_b * (b - a) / np.where(gap == 0, 1.0, gap)
        x = b - step
        if (np.abs(step) <= close).all():
            break
        f_x = function(x)
        same_side = np.sign(f_x) == np.sign(f_b)
        weight = 1 - f_x / np.where(f_b == 0, 1.0, f_b)
        f_a = np.where(same_side, f_a * np.where(weight > 0, weight, 0.5), f_b)
        a = np.where(same_side, a, b)
        b, f_b = x, f_x
    return x
