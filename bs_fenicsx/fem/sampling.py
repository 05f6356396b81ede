"""Coefficients at the nodes of a spectral mesh."""

from collections.abc import Callable

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points


def at_nodes(
    sample: Callable[[Points], Coefficients], points: Points, axes: tuple[Axis, ...], lines: tuple[Array, ...]
) -> Coefficients:
    """Where D jumps, at a corner, it is u_x that is continuous: so the two sides weigh in by their mass over D."""
    coefficients = sample(points)
    for i, (axis, vertices) in enumerate(zip(axes, lines, strict=True)):
        if not axis.corners or not len(
            rows := np.flatnonzero(np.isin(points[i], np.intersect1d(axis.corners, vertices[1:-1])))
        ):
            continue
        sides, weights = [], []
        for side in (-1, 1):
            beside = points[:, rows]
            size = np.abs(vertices[vertices.searchsorted(beside[i]) + side] - beside[i])
            beside[i] += side * 1e-7 * size
            sides.append(sample(beside))
            weights.append(size / np.maximum(sides[-1].diffusion[i, i], 1e-100))
        share = weights[0] / (weights[0] + weights[1])
        everywhere = np.zeros((*share.shape[:-1], points.shape[1]))
        coefficients = Coefficients(*(each + everywhere for each in coefficients))
        for whole, left, right in zip(coefficients, *sides, strict=True):
            whole[..., rows] = share * left + (1 - share) * right
    return coefficients
