"""The parts of the default method, each against something it does not depend on."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import ndtr

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.compiled.grading import graded
from bs_fenicsx.fem import MPI, quadrature
from bs_fenicsx.fem.basis import basis_of
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.fem.problem import Axis, Piecewise, Problem, constant
from bs_fenicsx.market.breaks import price_breaks, time_breaks
from bs_fenicsx.pricing.price import price_spots
from bs_fenicsx.stepping import exponential
from bs_fenicsx.stepping.march import Method, march
from bs_fenicsx.verification.closed_forms import black_scholes

PUT = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2)


def test_quadrature_follows_a_curved_jump():
    """The area under exp(x) / 4 on the unit square, which cuts through several of its cells."""
    level = lambda points: np.array([np.exp(points[0]) / 4 - points[1]])  # noqa: E731
    data = Piecewise(lambda points: (level(points)[0] > 0) * 1.0, kinks=level)
    lower = np.array(np.meshgrid(*[np.arange(3) / 3] * 2)).reshape(2, -1)
    area = quadrature.on_rectangles(data, lower, lower + 1 / 3, basis_of(4)).sum()
    assert area == pytest.approx((math.e - 1) / 4, abs=1e-12)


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


def test_a_graded_mesh_keeps_its_corners_and_refines_its_features():
    vertices = graded(Axis(-1, 1, [0.2], [1e-5], corners=(-0.5, 0.2)), 1.0)
    sizes = np.diff(vertices)
    assert {-1, -0.5, 0.2, 1} <= set(vertices) and (sizes > 0).all()
    assert sizes.min() < 2e-5 and len(sizes) < 80


@pytest.mark.parametrize(
    ("vol", "breaks"),
    [
        ("0.2 + 0.1 * sin(9 * t)", []),
        ("where(t < 0.37, 0.2, 0.3)", [0.37]),
        ("0.2 + abs(t * t - 0.25)", [0.5]),
        ("where(abs(t - 0.6) < 0.00001, 3, 0.2)", [0.59999, 0.60001]),
        (lambda S, t: 0.2 + max(t - 0.25, 0) + 0.1 * (t > 0.8), [0.25, 0.8]),
    ],
)
def test_breaks_in_time_are_found(vol, breaks):
    assert time_breaks(read_case(PUT | dict(vol=vol)).market, 1.0) == pytest.approx(breaks, abs=1e-9)


def test_a_narrow_smooth_bump_in_time_is_not_stepped_over():
    # Written with S, so that it is stepped through rather than averaged.
    result = bs.price(**PUT | dict(vol="sqrt(0.04 + 5 * exp(-((t - 0.4137) / 0.001) ** 2)) + 0 * S"))
    exact = black_scholes(**PUT | dict(vol=math.sqrt(0.04 + 0.005 * math.sqrt(math.pi)))).price
    assert result.converged and result.price == pytest.approx(exact, rel=1e-6)


def test_a_narrow_smooth_bump_in_price_is_not_meshed_over():
    keys = PUT | dict(vol="0.2 + 0.1 * exp(-((S - 107.3) / 0.2) ** 2)")
    result, uniform = bs.price(**keys), bs.price(**keys, s_max=400, degree=6, cells=4000, scheme="sdirk4", steps=40)
    assert result.price == pytest.approx(uniform.price, rel=1e-6)
    assert result.price > bs.price(**PUT).price + 1e-3


def test_breaks_in_price_are_found():
    market = read_case(PUT | dict(vol="where(S < 90, 0.3, 0.2) + 0.001 * max(S - 130, 0)")).market
    assert 100 * np.exp(price_breaks(market, 0, -1.5, 1.5, [0.5])[0]) == pytest.approx([90, 130], rel=1e-9)


def test_a_vol_that_jumps_in_price():
    """With no carry and the jump at the strike, the value there is known from its Laplace transform in time."""
    from mpmath import invertlaplace, sqrt

    def transform(s, below=0.35, above=0.15):
        # The time value is A (S/K)^p below the strike and A (S/K)^n above it, and its slope falls by 1/s there.
        return 100 / s / (sqrt(0.25 + 2 * s / below**2) + sqrt(0.25 + 2 * s / above**2))

    result = bs.price(**PUT | dict(rate=0, vol="where(S < 100, 0.35, 0.15)", greeks="none"))
    assert result.converged
    assert result.price == pytest.approx(float(invertlaplace(transform, 1)), rel=1e-6)


@pytest.mark.parametrize("terms", [{}, dict(maturity=0.02), dict(payoff="call", vol=0.9, dividend_yield=0.03)])
def test_a_surface_meets_the_tolerance_all_over(terms):
    keys = PUT | terms
    solution = bs.solve(**keys)
    spots = np.geomspace(*np.ravel(solution.bounds), 200)
    exact = black_scholes(**keys | dict(spot=spots)).price
    assert (np.abs(solution(spots) - exact) <= 1e-6 * np.maximum(exact, 1e-3 * spots)).all()


@pytest.mark.parametrize("terms", [{}, dict(exercise="american", tol=1e-5), dict(lower_barrier=85, rebate=2)])
def test_spots_that_share_a_solve_each_meet_the_tolerance(terms):
    spots = [80.0, 120.0, 95.0, 0.0, 100.0, 104.0, 900.0]
    for spot, shared in zip(spots, price_spots(read_case(PUT | terms), spots), strict=True):
        alone = bs.price(**PUT | terms | dict(spot=spot))
        assert shared.converged and abs(shared.price - alone.price) <= shared.error + alone.error
