"""One solve for a range of spots."""

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.pricing.price import price_spots
from bs_fenicsx.verification.closed_forms import black_scholes

PUT = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2)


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
