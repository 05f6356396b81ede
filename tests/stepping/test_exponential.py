"""The series for the exponential, against the heat equation's own solution."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from bs_fenicsx.fem import MPI
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.fem.problem import Axis, Piecewise, Problem, constant
from bs_fenicsx.stepping import exponential
from bs_fenicsx.stepping.march import Method, march


def smoothed_step_error(cells, terms):
    """u_t = u_xx / 2 from a step at 0.3, inside a cell."""
    step = Piecewise(lambda points: (points[0] > 0.3) * 1.0, np.array([0.3]))
    problem = Problem((Axis(-9, 9),), 1.0, constant(0.5, 0, 0), step)
    space = spectral_space(MPI.COMM_SELF, problem, (np.linspace(-9, 9, cells + 1),), 8)
    x = np.linspace(-2, 2, 41)
    return np.abs(march(problem, Method(space, exponential.advance, terms))(x[None]) - ndtr(x - 0.3)).max()


def test_the_exponential_gains_a_digit_every_three_terms():
    errors = [smoothed_step_error(40, terms) for terms in (9, 15, 21, 27)]
    assert all(fine < coarse / 60 for coarse, fine in pairwise(errors))
    assert errors[-1] < 1e-11


def test_a_jump_in_the_data_costs_no_order():
    coarse, fine = smoothed_step_error(9, 40), smoothed_step_error(18, 40)
    assert math.log2(coarse / fine) > 8 and fine < 1e-9
