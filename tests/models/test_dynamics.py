"""Heston's model and jumps, with every kind of contract."""

import math

import numpy as np
import pytest

import bs_fenicsx as bs
from tests.oracles import independent_value
from tests.oracles.trial import assert_within_tol

PUT = {"payoff": "put", "spot": 100, "strike": 100, "maturity": 0.5, "rate": 0.04, "dividend_yield": 0.01}
HESTON = {
    "model": "heston", "variance": 0.05, "mean_reversion": 2, "long_variance": 0.04, "vol_of_vol": 0.4,
    "correlation": -0.6,
}  # fmt: skip
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.15, "jump_vol": 0.2}
MODELS = {"heston": HESTON, "merton": {"vol": 0.2} | JUMPS, "bates": HESTON | JUMPS}
NO_STRIKE = {"strike": None}
CONTRACTS = {
    "digital": {"payoff": "digital-call"},
    "american": {"exercise": "american"},
    "american digital": {"payoff": "digital-put", "strike": 90, "exercise": "american"},
    "bermudan": {"exercise": "bermudan", "exercise_times": [0.2, 0.35]},
    "knock-out": {"payoff": "call", "lower_barrier": 85, "rebate": 2},
    "dated knock-in": {"lower_barrier": 85, "knock": "in", "monitoring_times": [0.25, 0.5]},
    "american knock-in": {"lower_barrier": 90, "knock": "in", "exercise": "american"},
    "window": {"upper_barrier": 115, "barrier_start": 0.1, "barrier_end": 0.3},
    "moving barrier": {"upper_barrier": "115*exp(0.1*t)", "rebate": 1},
    "double touch": NO_STRIKE | {"payoff": "one-touch", "lower_barrier": 80, "upper_barrier": 120},
    "formula": NO_STRIKE | {"payoff": "abs(S - 95) - 0.5*max(S - 110, 0)"},
    "note": NO_STRIKE | {
        "payoff": "autocall", "observation_times": [0.25], "coupon": 0.03, "coupon_level": 0.9, "memory": True,
        "call_level": 1.02, "protection_level": 0.8,
    },
    "dividends": {"payoff": "call", "dividends": [[0.2, 2]], "proportional_dividends": [[0.4, 0.01]]},
    "curves": {"rate": None, "zero_rates": [[0.25, 0.02], [1, 0.05]], "lower_barrier": 80},
}  # fmt: skip


@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize(
    "model",
    [
        HESTON | {"variance": 0.04, "vol_of_vol": 1e-3, "correlation": 0},
        {"vol": 0.2} | JUMPS | {"jump_intensity": 1e-7},
    ],
    ids=["heston", "merton"],
)
def test_next_to_no_vol_of_vol_or_jumps_is_next_to_black_scholes(model, contract):
    keys, tol = PUT | CONTRACTS[contract], 1e-3 if "american" in contract else 1e-4
    found, plain = bs.price(**keys | model, tol=tol), bs.price(**keys, vol=0.2)
    assert found.converged
    assert found.price == pytest.approx(plain.price, rel=tol)
    for greek in ("delta", "gamma", "theta", *["loss_chance"] * (contract == "note")):
        assert getattr(found, greek) == pytest.approx(getattr(plain, greek), rel=30 * tol, abs=1e-4)


def test_no_vol_of_vol_and_no_jumps_is_black_scholes():
    total = 0.04 * 0.5 + 0.01 * (1 - math.exp(-1)) / 2
    found = bs.price(**PUT | HESTON | {"vol_of_vol": 0}, jump_intensity=0)
    assert found.price == pytest.approx(bs.price(**PUT, vol=math.sqrt(total / 0.5)).price, rel=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("payoff", ["put", "call"])
def test_greeks_are_the_derivatives_of_the_fourier_price(model, payoff):
    keys = PUT | MODELS[model] | {"payoff": payoff}
    found, root = bs.price(**keys, greeks="all"), math.sqrt(HESTON["variance"])

    def moved(name, step):
        if name == "vol" and model != "merton":
            return [independent_value(**keys | {"variance": (root + n * step) ** 2}).price for n in (-1, 0, 1)]
        return [independent_value(**keys | {name: keys[name] + n * step}).price for n in (-1, 0, 1)]

    slopes = {"delta": ("spot", 0.01), "theta": ("maturity", -1e-4), "vega": ("vol", 1e-4), "rho": ("rate", 1e-4)}
    for greek, (name, step) in slopes.items():
        below, _, above = moved(name, step)
        assert getattr(found, greek) == pytest.approx((above - below) / abs(2 * step), rel=1e-4), greek
    assert found.gamma == pytest.approx(np.diff(moved("spot", 0.05), 2)[0] / 0.05**2, rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        HESTON | {"correlation": -1, "vol_of_vol": 1.5},
        HESTON | {"correlation": 1, "vol_of_vol": 1.5, "payoff": "call", "proportional_dividends": [[0.2, 0.02]]},
        HESTON | {"variance": 0, "mean_reversion": 20, "vol_of_vol": 4},
        HESTON | {"mean_reversion": 0, "maturity": 30},
        HESTON | {"vol_of_vol": 3e-4, "maturity": 1 / 365, "correlation": 0.06},
        HESTON | {"vol_of_vol": 0.05, "variance": 0.25, "mean_reversion": 9, "long_variance": 0.01},
        {"vol": 0.0, "jump_intensity": 2, "jump_mean": -0.1, "jump_vol": 0},
        {"vol": 0.1, "jump_intensity": 1000, "jump_mean": -0.002, "jump_vol": 0.005},
        {"vol": 0.15, "jump_intensity": 0.001, "jump_mean": -2, "jump_vol": 1, "strike": 30},
    ],
    ids=str,
)
def test_hard_regimes(keys):
    assert_within_tol(PUT | keys | {"tol": 1e-5})


@pytest.mark.parametrize("payoff", ["put", "call"])
def test_a_jump_across_a_barrier_is_a_hit_and_leaves_no_time_to_exercise(payoff):
    """The barrier is out of the vol's reach, and every jump crosses it. So jumps only discount, and pay the rebate."""
    keys = PUT | {"payoff": payoff, "vol": 0.1, "exercise": "american" if payoff == "put" else "european"}
    jumps = {"jump_intensity": 0.5, "jump_mean": -3, "jump_vol": 0.01}
    growth = 0.5 * math.expm1(-3 + 0.01**2 / 2)
    survivor = keys | {"rate": 0.54, "dividend_yield": 0.51 + growth}
    rebate = 0.0 if payoff == "put" else 3.0
    with pytest.warns(bs.InputWarning):
        expected = bs.price(**survivor).price + rebate * 0.5 * -math.expm1(-0.54 * 0.5) / 0.54
    assert bs.price(**keys, **jumps, lower_barrier=50, rebate=rebate, tol=1e-5).price == pytest.approx(
        expected, rel=1e-5
    )


def test_ctrl_c_within_an_iteration_leaves_the_solver_sound(monkeypatch):
    keys = PUT | MODELS["merton"] | {"lower_barrier": 80}
    before = bs.price(**keys).price

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr("bs_fenicsx.fem.system.System.jump_operator", lambda *_: interrupt)
        bs.price(**keys)
    assert bs.price(**keys).price == before


def test_ctrl_c_within_assembly_leaves_no_half_made_matrix(monkeypatch):
    keys = PUT | HESTON | {"tol": 3e-3, "maturity": 7.7}

    def interrupt(_, matrix, *__):
        matrix.setValue(0, 0, 1.0)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr("bs_fenicsx.fem.grid.Grid.assemble_derivative", interrupt)
        bs.price(**keys)
    assert_within_tol(keys)


def test_jumps_add_to_a_local_vol():
    keys = PUT | JUMPS | {"vol": "0.2*(S/100)**-0.3"}
    put, call = (bs.price(**keys | {"payoff": payoff}).price for payoff in ("put", "call"))
    assert call - put == pytest.approx(100 * (math.exp(-0.005) - math.exp(-0.02)), abs=2e-5)
    assert put > 1.2 * bs.price(**keys | {"jump_intensity": 0}).price
    flat = bs.price(**keys | {"vol": "0.2 + 1e-9*tanh(S)"})
    assert flat.price == pytest.approx(independent_value(**PUT | MODELS["merton"]).price, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_the_mean_square_of_the_price(model):
    """In cash and in shares the mean price is the forward, and its square is a moment that the cumulants give."""
    keys = PUT | MODELS[model] | NO_STRIKE
    assert bs.price(**keys | {"payoff": "S + 20"}).price == pytest.approx(100 * math.exp(-0.005) + 20 * math.exp(-0.02))
    strikes, weights = np.polynomial.legendre.leggauss(60)
    calls = [independent_value(**keys | {"payoff": "call", "strike": 100 * math.exp(2 + 2 * x)}).price for x in strikes]
    expected = 2 * (200 * np.exp(2 + 2 * strikes) * weights) @ calls
    assert bs.price(**keys | {"payoff": "max(S - 100, 0)**2"}, tol=1e-5).price == pytest.approx(expected, rel=1e-5)


def test_a_log_contract_gets_all_of_a_fat_tail():
    heston = HESTON | {"variance": 0.04, "mean_reversion": 0.5, "vol_of_vol": 1, "correlation": -0.9}
    found = bs.price(**PUT | NO_STRIKE | heston | {"payoff": "log(S/100)", "maturity": 10})
    assert found.price == pytest.approx(math.exp(-0.4) * (0.03 - 0.04 / 2) * 10, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (HESTON | NO_STRIKE | {"payoff": "S**3", "correlation": 0.9, "vol_of_vol": 2, "maturity": 2}, "is infinite"),
        (HESTON | NO_STRIKE | {"payoff": "S + 1", "correlation": 0.9, "vol_of_vol": 3, "maturity": 9}, "too fat"),
        (HESTON | {"vol": 0.2}, "vol or variance"),
        (HESTON | {"model": None}, "variance applies only to model heston"),
        (HESTON | {"vol_of_vol": None, "correlation": None}, "vol_of_vol, correlation are required for model heston"),
        (HESTON | {"variance": -0.04}, "variance"),
        (HESTON | {"spot": [100, 90]}, "Heston .* with two assets"),
        (HESTON | {"fx_vol": 0.1, "fx_correlation": 0.2, "asset_rate": 0}, "Heston .* with a quanto"),
        ({"vol": 0.2, "jump_intensity": 1}, "jump_mean, jump_vol are required for jumps"),
        ({"vol": 0.2, "jump_mean": -0.1}, "jump_intensity, jump_vol are required for jumps"),
        (JUMPS | {"vol": 0.2, "jump_mean": 15}, "the limit is 100,000"),
        ({"vol": 0, "jump_intensity": 600, "jump_mean": -0.004, "jump_vol": 0}, "jumps of one size"),
        (JUMPS | {"implied_vols": [[1, 0.2]]}, "jumps .* with implied_vols"),
    ],
)
def test_what_has_no_price_is_refused(keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.price(**PUT | keys)


@pytest.mark.parametrize("keys", [{"variance": 0.2}, {"variance": 20, "maturity": 0.01}, {"long_variance": 0.6}])
def test_a_vol_typed_for_a_variance_is_queried(keys):
    with pytest.warns(bs.InputWarning, match="variance .* means a vol of"):
        bs.price(**PUT | HESTON | keys, tol=1e-3)
