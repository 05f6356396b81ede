"""Quadrature that is split along kinks and jumps."""

import math

import numpy as np
import pytest

from bs_fenicsx.fem import quadrature
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.problem import Piecewise


def test_quadrature_follows_a_curved_jump():
    """The area under exp(x) / 4 on the unit square, which cuts through several of its cells."""
    level = lambda points: np.array([np.exp(points[0]) / 4 - points[1]])  # noqa: E731
    data = Piecewise(lambda points: (level(points)[0] > 0) * 1.0, kinks=level)
    lower = np.array(np.meshgrid(*[np.arange(3) / 3] * 2)).reshape(2, -1)
    area = quadrature.on_rectangles(data, lower, lower + 1 / 3, basis_of(4)).sum()
    assert area == pytest.approx((math.e - 1) / 4, abs=1e-12)
