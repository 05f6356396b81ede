"""The independent values are themselves checked: against the reference figures, QuantLib and one another."""

from dataclasses import replace

import numpy as np
import pytest

from bs_fenicsx.case.read import read_case
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.oracles import Value, independent_value
from tests.oracles.american import between_bermudans
from tests.oracles.asian import laplace_inversion, limit_of_fixings
from tests.oracles.coefficients import CEV, Payoff, Term, jump, kink, ramp, spike, wave
from tests.oracles.families import random_case
from tests.oracles.finite_differences import finite_difference_value
from tests.oracles.images import images_value
from tests.oracles.models import has_model
from tests.oracles.option import Option
from tests.oracles.piecewise import gauss_rule
from tests.oracles.quantlib_terms import analytic_contract
from tests.oracles.recursion import recursion_value
from tests.oracles.references import reference, references
from tests.oracles.term_sheets import term_sheet_value

FORMULAS = {
    "CEV call": {"vol": CEV(0.25, 100, -0.5)},
    "rate and vol vary in time": {"rate": Term(0.02, ramp(0.5)), "vol": Term(0.2, ramp(0.5), root=True)},
    "butterfly 0": {"payoff": Payoff("max(7.0207 - abs(S - 91.6974), 0)", 84.6767, 91.6974, 98.7181)},
    "power gap 0": {"payoff": Payoff("where(S > 91.6974, S**2/100 - 50, -5)", 91.6974, power=2)},
}
# No oracle takes the first four; the last two repeat a slow method that other rows check.
LEFT_OUT = ("Andersen-Broadie", "asian-4-", "asian-9-", "asian-14-", "low vol K=95", "low vol K=105")
LEFT_OUT += ("outside barrier", "worst-of knock-out", "worst-of memory", "exercise window", "American knock-in")
LEFT_OUT += ("Asian with every fixing past", "daily knock-in")  # of these, an oracle takes only the last, and slowly
LEFT_OUT += tuple(row["id"] for row in references("early_two_asset"))
PUT = {"payoff": "put", "spot": 100, "strike": 105, "maturity": 2, "rate": 0.06, "vol": 0.3, "dividend_yield": 0.02}


def assert_agree(first, second):
    assert abs(first.price - second.price) <= first.accuracy + second.accuracy


@pytest.mark.parametrize(
    "row", [row for row in references() if not row["id"].startswith(LEFT_OUT)], ids=lambda row: row["id"]
)
def test_reference_figure(row):
    value = independent_value(**row["case"] | FORMULAS.get(row["id"], {}))
    assert_agree(value, Value(row["expect"]["price"], row["accuracy"]))
    coarse = has_model(row["case"]) and row["case"].get("exercise") == "american"  # see `splitting_value`
    assert value.accuracy <= (3e-4 if coarse else 1e-6) * max(value.price, 1e-3)


@pytest.mark.parametrize("row", references("european"), ids=lambda row: row["id"])
def test_closed_form_reference_figure(row):
    exact = black_scholes(**row["case"])
    assert {name: getattr(exact, name) for name in row["expect"]} == pytest.approx(row["expect"], rel=1e-11)


def test_closed_form_matches_long_arithmetic_over_the_whole_range():
    for index in range(300):
        keys = random_case("european", index)
        expected = pytest.approx(independent_value(**keys).price, rel=1e-8, abs=1e-12 * Option(**keys).scale)
        assert black_scholes(**keys).price == expected, keys


@pytest.mark.parametrize("payoff", ["call", "put", "digital-call", "digital-put"])
@pytest.mark.parametrize("vol", [0.0, 0.3])
def test_closed_form_greeks_are_its_derivatives(payoff, vol):
    keys = PUT | {"payoff": payoff, "vol": vol, "spot": np.array([0.0, 60, 100, 150])}

    def slope(field, key, step=1e-5):
        up, down = (getattr(black_scholes(**keys | {key: keys[key] + each}), field) for each in (step, -step))
        return pytest.approx((up - down) / (2 * step), rel=1e-6, abs=1e-8)

    exact = black_scholes(**keys)
    assert exact.delta == slope("price", "spot")
    assert exact.gamma == slope("delta", "spot")
    assert -exact.theta == slope("price", "maturity")
    assert exact.vega == slope("price", "vol")
    assert exact.rho == slope("price", "rate")


def test_images_match_quantlib():
    options = [Option(**random_case("barrier", index, ordinary=True)) for index in range(80)]
    # QuantLib's double barrier takes no rebate and no strike outside the corridor, and its sum cancels at low vol.
    singles = [each for each in options if len(each.barriers) == 1]
    doubles = [replace(each, rebate=0.0, strike=each.spot) for each in options if len(each.barriers) == 2]
    for option in singles + [each for each in doubles if each.vol > 0.1]:
        if not option.digital:
            assert_agree(images_value(option), Value(analytic_contract(option).NPV(), 1e-11 * option.spot))


def test_images_match_the_sine_series_at_low_vol():
    spot, lower, upper, maturity, rate, vol = 348, 263, 483, 4, 0.06, 0.07
    drift, width = rate - vol**2 / 2, np.log(upper / lower)
    x, weights = gauss_rule(np.zeros(1), np.log([upper / spot]), 80)
    waves = np.arange(1, 80) * np.pi / width
    modes = np.sin(waves * np.log(spot / lower)) * np.exp(-((waves * vol) ** 2) * maturity / 2)
    density = 2 / width * np.sin(np.outer(x + np.log(spot / lower), waves)) @ modes
    tilt = np.exp(drift * (x - drift * maturity / 2) / vol**2 - rate * maturity)
    option = Option("call", spot, spot, maturity, rate, vol, lower_barrier=lower, upper_barrier=upper)
    assert images_value(option).price == pytest.approx(weights @ (spot * np.expm1(x) * tilt * density), rel=1e-12)


@pytest.mark.parametrize("rate", [0.08, -0.05])
def test_double_barrier_rebate_is_what_the_survivors_leave(rate):
    """1 at the hit is worth 1, less what survives to maturity, less the interest while it waits."""
    no_touch = Option("digital-call", 100, 1, 1, rate, 0.3, rate - 0.04, lower_barrier=70, upper_barrier=130)
    times, weights = gauss_rule(np.array([0, 0.04, 0.2]), np.array([0.04, 0.2, 1]), 10)
    waiting = weights @ [images_value(replace(no_touch, maturity=time)).price for time in times]
    assert images_value(replace(no_touch, rebate=1.0)).price == pytest.approx(1 - rate * waiting, rel=1e-9)


def test_recursion_matches_images_over_the_whole_range():
    options = [Option(**random_case("barrier", index)) for index in range(40)]
    for option in options:
        if len(option.barriers) == 1 and option.spot * option.vol > 0:
            value = recursion_value(replace(option, dividends=[(option.maturity / 3, 0.0)]))
            assert_agree(value, images_value(option))
            assert value.accuracy <= 1e-8 * (value.price + option.scale)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american"},
        {"exercise": "american", "payoff": "digital-call"},
        {"exercise": "american", "rate": -0.01, "lower_barrier": 80, "dividends": [(0.5, 2), (1.5, 2)]},
        {"exercise": "bermudan", "exercise_times": [0, 1], "dividends": [(0, 1), (1, 2), (2, 3)], "upper_barrier": 130},
        {"exercise": "bermudan", "exercise_times": [1], "vol": Term(0.3, spike(0.5, 0.6, 4.0), root=True)},
        {"lower_barrier": 90, "rebate": 2, "dividends": [(1, 5)], "proportional_dividends": [(1, 0.03)]},
        {"lower_barrier": 70, "upper_barrier": 130, "payoff": "digital-put", "rebate": 0.2},
        {"dividends": [(1, 60)]},
        {"vol": CEV(0.3, 100, -0.7)},
    ],
)
def test_finite_differences_match_the_other_methods(terms):
    value, other = finite_difference_value(Option(**PUT | terms)), independent_value(**PUT | terms)
    assert other.accuracy < value.accuracy < 1e-6 * value.price
    assert_agree(value, other)


def test_finite_differences_decline_a_drift_that_swamps_the_vol():
    assert finite_difference_value(Option(**PUT | {"vol": 1e-3})) is None


def test_rebate_of_a_narrow_corridor_is_paid_at_once():
    value = independent_value(**PUT, lower_barrier=99.999, upper_barrier=100.001, rebate=3)
    assert value.price == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american", "rate": 0.05, "dividend_yield": 0.3, "maturity": 30},
        {"exercise": "bermudan", "exercise_times": [0.5, 1.5]},
        {"upper_barrier": 104, "rebate": 2},
        {"upper_barrier": 104, "knock": "in", "strike": 120},
        {"lower_barrier": 95, "rebate": 2, "dividends": [(1, 20)]},
        {"average": "arithmetic", "fixings": [1, 2], "strike": 120},
    ],
)
def test_no_vol_is_the_limit_of_low_vol(terms):
    certain, nearly = (independent_value(**PUT | terms | {"vol": vol}).price for vol in (0.0, 1e-6))
    assert certain == pytest.approx(nearly, rel=1e-8)
    assert certain > 0


def test_quadrature_does_not_depend_on_which_asset_it_conditions_on():
    for index in range(100):
        keys = random_case("two-assets", index)
        if keys["underlying"] == "spread":
            keys |= {"underlying": "basket", "weights": [1, -1]}
        swapped = {name: each[::-1] if isinstance(each, list) else each for name, each in keys.items()}
        assert_agree(independent_value(**keys), independent_value(**swapped))


def test_the_two_methods_for_continuous_asians_agree():
    option = Option(**PUT, average="arithmetic")
    assert_agree(laplace_inversion(option), limit_of_fixings(option))


def test_bermudan_bounds_hold_the_american():
    keys = reference("BENCHOP 1b S=100")["case"]
    bounds = between_bermudans(Option(**keys))
    assert_agree(bounds, independent_value(**keys))
    assert bounds.accuracy < 0.01 * bounds.price


@pytest.mark.parametrize("shape", [ramp(0.4), jump(0.7, 2.0), kink(0.7, -0.3), spike(0.5, 0.6, 4.0), wave(0.5, 3.0)])
def test_a_shape_s_integral_belongs_to_its_formula(shape):
    rate = read_case(PUT | {"rate": str(Term(0.05, shape))}).market.rate
    midpoints = (np.arange(20000) + 0.5) / 10000
    assert 2 * rate(100, midpoints).mean() == pytest.approx(0.05 * shape.integral(2), rel=1e-8)


def test_the_quadrature_of_term_sheets_matches_images_on_continuous_barriers():
    for index in range(20):
        keys = random_case("barrier", index, ordinary=True)
        assert_agree(term_sheet_value(keys), images_value(Option(**keys)))
