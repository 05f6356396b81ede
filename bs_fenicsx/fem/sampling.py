"""Coefficients at the nodes of a spectral mesh."""

from collections.abc import Callable

import numpy as np

from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Points


def at_nodes(
    sample: Callable[[Points], Coefficients], points: Points, axes: tuple[Axis, ...], lines: tuple[Array, ...]
) -> Coefficients:
    """Where D jumps, at a corner, it is u_x that is continuous: so the two sides weigh in by their mass over D."""
    count, corners, beside = points.shape[1], [], []
    for i, (axis, vertices) in enumerate(zip(axes, lines, strict=True)):
        if axis.corners:
            rows = np.flatnonzero(np.isin(points[i], np.intersect1d(axis.corners, vertices[1:-1])))
            sizes = vertices[vertices.searchsorted(points[i, rows]) + np.array([[-1], [1]])] - points[i, rows]
            corners.append((i, rows, np.abs(sizes)))
            beside += [points[:, rows] + 1e-7 * size * np.eye(len(axes))[:, [i]] for size in sizes]
    if not any(len(rows) for _, rows, _ in corners):
        return sample(points)
    sampled = sample(np.hstack([points, *beside]))
    if sampled.diffusion.ndim == 2:  # the same at every point
        return sample(points)
    sampled = Coefficients(*(each + np.zeros(sampled.diffusion.shape[2:]) for each in sampled))
    start = count
    for i, rows, sizes in corners:
        sides = [slice(start + side * len(rows), start + (side + 1) * len(rows)) for side in (0, 1)]
        weights = [
            size / np.maximum(sampled.diffusion[i, i][..., side], 1e-100)
            for size, side in zip(sizes, sides, strict=True)
        ]
        share, start = weights[0] / (weights[0] + weights[1]), sides[1].stop
        for each in sampled:
            each[..., rows] = share * each[..., sides[0]] + (1 - share) * each[..., sides[1]]
    return Coefficients(*(each[..., :count] for each in sampled))
