"""Where vertices go."""

import numpy as np

from bs_fenicsx.compiled.grading import graded
from bs_fenicsx.fem.problem import Axis


def test_a_graded_mesh_keeps_its_corners_and_refines_its_features():
    vertices = graded(Axis(-1, 1, [0.2], [1e-5], corners=(-0.5, 0.2)), 1.0)
    sizes = np.diff(vertices)
    assert {-1, -0.5, 0.2, 1} <= set(vertices) and (sizes > 0).all()
    assert sizes.min() < 2e-5 and len(sizes) < 80
