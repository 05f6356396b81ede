"""Heston's cumulant against its Riccati equations, which have no branch of a logarithm to choose."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bs_fenicsx.market.dynamics import Heston


@pytest.mark.parametrize("time", [0.01, 30])
@pytest.mark.parametrize(
    ("kappa", "xi", "rho"), [(0.5, 1, -0.9), (0.1, 3, 1), (0, 2, -1), (20, 4, 0.5), (2, 0, 0), (0, 0, 0), (1, 1e-6, 1)]
)
def test_the_cumulant_solves_its_equations(time, kappa, xi, rho):
    a = np.array([0, 1, 0.5, 0.5 + 1j, 0.5 + 8j, 2j])

    def rates(_, both):
        slope = both[: len(a)]
        return np.r_[a * (a - 1) / 2 + (rho * xi * a - kappa) * slope + (xi * slope) ** 2 / 2, kappa * 0.09 * slope]

    slope, level = np.split(solve_ivp(rates, (0, time), np.r_[0j * a, 0j * a], rtol=1e-10, atol=1e-12).y[:, -1], 2)
    assert Heston(kappa, 0.09, xi, rho).cumulant(a, time, 0.04) == pytest.approx(level + 0.04 * slope, 1e-7, 1e-10)
