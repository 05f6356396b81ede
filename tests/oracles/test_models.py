"""The values under Heston, Merton and Bates are checked against QuantLib and one another."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import solve_ivp

from tests.oracles import Value, fourier, independent_value, quantlib_terms
from tests.oracles.coefficients import Payoff, Term, jump
from tests.oracles.dynamics import Heston
from tests.oracles.families import random_case
from tests.oracles.models import splitting_value
from tests.oracles.option import Option
from tests.oracles.references import reference
from tests.oracles.term_sheets import TermSheet
from tests.oracles.test_oracles import assert_agree
from tests.oracles.trial import allowed_error

MERTON, BATES = (reference(label)["case"] for label in ("Merton 0", "Bates 0"))


def by_splitting(keys):
    return splitting_value(TermSheet(**keys))


@pytest.mark.parametrize("family", ["heston", "bates"])
def test_fourier_values_are_sharp_and_do_not_depend_on_the_path(family, monkeypatch):
    cases = [random_case(family, index) for index in range(20)]
    values = [independent_value(**keys) for keys in cases]
    monkeypatch.setattr(fourier, "BENDS", (0.15, -0.15, 0.01, -0.01))
    for keys, value in zip(cases, values, strict=True):
        assert value.accuracy <= 0.02 * allowed_error(keys, value.price)
        assert_agree(value, independent_value(**keys))


@pytest.mark.parametrize("parameters", [(0.04, 0.5, 0.1, 4, 1), (0, 20, 0.1, 2, -1), (0.3, 0, 0, 1e-4, 0.5)])
@pytest.mark.parametrize("bend", [0.25, -0.25])
def test_heston_s_moments_solve_their_riccati_equations(parameters, bend):
    variance, kappa, theta, xi, rho = parameters
    z = 0.5 + 1j * np.exp(1j * bend) * np.linspace(0.01, 8, 60)

    def slopes(_, y):
        b = y[: z.size]
        return np.r_[z * (z - 1) / 2 + (rho * xi * z - kappa) * b + (xi * b) ** 2 / 2, kappa * theta * b]

    b, a = solve_ivp(slopes, (0, 10), np.zeros(2 * z.size, complex), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, -1)
    assert Heston(*parameters).log_moment(z, 10) == pytest.approx(a + variance * b, rel=1e-8)


def test_bates_matches_quantlib():
    option = Option(**BATES)
    engine = ql.BatesEngine(quantlib_terms.heston_model(option), 1e-12, 100_000)
    price = quantlib_terms.with_engine(quantlib_terms.one_asset_contract(option), engine).NPV()
    assert_agree(independent_value(**BATES), Value(price, 1e-9))


@pytest.mark.parametrize(
    "keys",
    [
        BATES | {"rate": Term(0.03, jump(1.0, 2.0)), "proportional_dividends": [(0.5, 0.04)]},
        BATES | {"payoff": Payoff("where(S > 90, S - 80, 5)", 90)},
        reference("Heston double knock-out 0")["case"] | {"payoff": "digital-put"},
        reference("Merton barrier 0")["case"] | {"rebate": 2},
        reference("Merton Bermudan 0")["case"] | {"dividends": [(0.5, 3)]},
    ],
)
def test_splitting_matches_the_sharper_methods(keys):
    value, sharp = by_splitting(keys), independent_value(**keys)
    assert sharp.accuracy < value.accuracy < 3e-4 * value.price
    assert_agree(value, sharp)


@pytest.mark.parametrize(
    "terms",
    [
        {"lower_barrier": 80, "upper_barrier": 130, "rebate": 2},
        {"upper_barrier": 120, "knock": "in", "barrier_start": 0.5},
        {"payoff": "autocall", "observation_times": [0.5, 1], "call_level": 1, "coupon": 0.05, "protection_level": 0.8},
    ],
)
def test_splitting_with_a_certain_variance_is_black_scholes(terms):
    plain = {"payoff": "put", "spot": 100, "strike": 105, "maturity": 1, "rate": 0.05} | terms
    certain = {"model": "heston", "variance": 0.04, "long_variance": 0.04, "mean_reversion": 1, "correlation": 0}
    value = by_splitting(plain | certain)
    assert value.accuracy < 3e-4 * value.price
    assert_agree(value, independent_value(**plain, vol=0.2))


def test_a_jump_across_a_barrier_is_a_hit():
    """Every jump crosses it, and nothing else can."""
    jumps = {"jump_intensity": 0.3, "jump_mean": -3.0, "jump_vol": 0.1}
    value = independent_value(**MERTON | jumps | {"payoff": "one-touch", "lower_barrier": 20})
    either = 0.3 + MERTON["rate"]
    assert value.price == pytest.approx(-0.3 / either * np.expm1(-either * MERTON["maturity"]), rel=1e-6)
