"""Payoffs that are written as formulas or Python functions."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_banded

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case

pytestmark = pytest.mark.filterwarnings("error")

RATE, YIELD, VOL = 0.06, 0.04, 0.25
ONE = dict(spot=97, maturity=1, rate=RATE, dividend_yield=YIELD, vol=VOL)
TWO = ONE | dict(spot=[97, 90], dividend_yield=[YIELD, 0.01], vol=[VOL, 0.3], correlation=0.4)
NAMES = {name: getattr(np, name) for name in ("where", "log", "exp", "sin", "tanh", "sqrt")}


def function_of(text):
    return eval(f"lambda S: {text}", NAMES | {"max": np.maximum, "min": np.minimum})


def by_quadrature(text, breaks, vol=VOL):
    payoff, mean = function_of(text), math.log(97) + RATE - YIELD - vol**2 / 2
    edges = sorted({*np.linspace(-12, 16, 57), *((math.log(each) - mean) / vol for each in breaks)})
    parts = (
        quad(lambda z: payoff(math.exp(mean + vol * z)) * math.exp(-z * z / 2), *piece, epsabs=1e-13, limit=200)[0]
        for piece in pairwise(edges)
    )
    return math.exp(-RATE) * sum(parts) / math.sqrt(2 * math.pi)


def by_differences(text, breaks, fineness):
    """An American: central differences with nodes at the breaks, BDF2 and policy iteration."""
    edges = np.log(sorted([22, 97, 440, *breaks]))
    x = np.unique(np.hstack([np.linspace(a, b, 1 + fineness * math.ceil(40 * (b - a))) for a, b in pairwise(edges)]))
    floor = 1.0 * np.maximum(*(function_of(text)(np.exp(x + side)) for side in (-1e-12, 1e-12)))
    left, right, drift = np.diff(x)[:-1], np.diff(x)[1:], RATE - YIELD - VOL**2 / 2
    down = np.pad((VOL**2 - drift * right) / (left * (left + right)), 1)
    up = np.pad((VOL**2 + drift * left) / (right * (left + right)), 1)
    values, earlier, last, exercised = floor, floor, np.inf, np.zeros(len(x), bool)
    for step in np.diff(np.linspace(0, 1, 25 * fineness + 1) ** 2):
        ratio = step / last
        known = (1 + ratio) * values - ratio**2 / (1 + ratio) * earlier
        middle = (1 + 2 * ratio) / (1 + ratio) + step * (down + up + RATE)
        for _ in x:
            above, below = -step * up * ~exercised, -step * down * ~exercised
            bands = [np.roll(above, 1), np.where(exercised, 1, middle), np.roll(below, -1)]
            new = solve_banded((1, 1), bands, np.where(exercised, floor, known))
            force = middle * new - step * (down * np.roll(new, 1) + up * np.roll(new, -1)) - known
            before, exercised = exercised, np.where(exercised, force > -1e-11, new < floor - 1e-13)
            if (before == exercised).all():
                break
        earlier, values, last = values, new, step
    return np.interp(math.log(97), x, values)


EUROPEANS = {
    "max(10 - abs(S - 100), 0)": [90, 100, 110],
    "where(S > 91, S**2/100 - 50, -5)": [91],
    "S * (S > 110)": [110],
    "S - 120": [],
    "S**2 + 1e6/S": [],
    "S**-3": [],
    "log(S)": [],
    "1e6 * (S > 130)": [130],
    "1e-6 * max(S - 90, 0)": [90],
    "max(0.01 - abs(S - 103), 0)": [102.99, 103, 103.01],
    "(S - 104)**2 < 1e-4": [103.99, 104.01],
    "sqrt(max(S - 100, 0))": [100],
    "tanh((S - 100)/0.1)": [99, 100, 101],
    "exp(-((S - 103)/0.01)**2)": [102.9, 103, 103.1],
}


@pytest.mark.parametrize("written", [str, function_of], ids=["formula", "function"])
@pytest.mark.parametrize("vol", [VOL, 1.2])
@pytest.mark.parametrize("text", EUROPEANS)
def test_a_european_holds_tol(text, vol, written):
    result = bs.price(payoff=written(text), **ONE | dict(vol=vol), tol=1e-8)
    assert result.price == pytest.approx(by_quadrature(text, EUROPEANS[text], vol), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("abs(S - 100)", [100]),
        ("max(5 - abs(S - 80), 0) + max(9 - abs(S - 120), 0)", [75, 80, 85, 111, 120, 129]),
        ("where(S < 90, 10, -3)", [90]),
        ("-abs(S - 100)", [100]),
        ("(S - 100)**2 / 10", []),
    ],
)
def test_an_american_agrees_with_finite_differences(text, breaks):
    coarse, fine = (by_differences(text, breaks, fineness) for fineness in (4, 8))
    result = bs.price(payoff=text, exercise="american", **ONE)
    assert result.price == pytest.approx(fine + (fine - coarse) / 3, rel=5e-6)


@pytest.mark.parametrize(
    "exercise",
    [{}, dict(exercise="american"), dict(exercise="bermudan", exercise_times="quarterly")],
    ids=["european", "american", "bermudan"],
)
@pytest.mark.parametrize(
    "terms",
    [
        {},
        dict(lower_barrier=85, rebate=1),
        dict(upper_barrier=125, knock="in"),
        dict(upper_barrier=125, monitoring_times="monthly"),
        dict(dividends=[[0.3, 2], [0.8, 2]]),
        dict(vol="2.5*S**-0.5"),
        dict(vol=0),
        dict(spot=0),
        dict(spot=50),
        dict(solver="petsc", tol=1e-4),
    ],
    ids=str,
)
def test_a_formula_for_a_call_or_a_put_is_that_option(terms, exercise):
    keys = ONE | dict(tol=1e-5) | terms | exercise
    for word, text in (("call", "max(S - 95, 0)"), ("put", "max(95 - S, 0)")):
        plain, written = bs.price(payoff=word, strike=95, **keys), bs.price(payoff=text, **keys)
        assert written.price == pytest.approx(plain.price, rel=2 * keys["tol"], abs=1e-6)
        assert (written.delta, written.gamma) == pytest.approx((plain.delta, plain.gamma), rel=1e-2, abs=1e-5)


@pytest.mark.parametrize("terms", [dict(maturity=0), dict(exercise="american", rate=0.0, dividend_yield=0.2)], ids=str)
def test_what_is_paid_at_once_has_the_greeks_of_the_formula(terms):
    result = bs.price(payoff="S**2", **ONE | terms)
    assert (result.price, result.delta, result.gamma) == pytest.approx((97**2, 2 * 97, 2), rel=1e-6)


def test_with_no_vol_the_holder_catches_a_narrow_peak():
    result = bs.price(payoff="max(1 - 1e4*abs(S - 98), 0)", exercise="american", **ONE | dict(vol=0))
    assert result.price == pytest.approx((97 / 98) ** (RATE / (RATE - YIELD)), rel=1e-5)


@pytest.mark.parametrize(
    "payoff",
    [
        "max(min(S, 120) - 100, 0) + 3*(S > 110)",
        lambda S: max(min(S, 120) - 100, 0) + (3 if S > 110 else 0),
        lambda S: np.clip(S - 100, 0, 20) + 3 * (S > 110),
    ],
)
def test_kinks_and_jumps_are_found_to_round_off(payoff):
    assert read_case(ONE | dict(payoff=payoff)).contract.formula.levels == pytest.approx([100, 110, 120], rel=1e-11)


@pytest.mark.parametrize(("text", "scale"), [("S > 100", 1), ("1e6 * (S > 100)", 1e6), ("S**2", 97**2)])
def test_tol_scales_by_the_size_of_the_payoff(text, scale):
    assert read_case(ONE | dict(payoff=text)).scale == pytest.approx(scale)


@pytest.mark.parametrize(
    ("payoff", "terms", "message"),
    [
        ("calll", {}, "must be one of .* did you mean call"),
        ("stock", {}, "must be one of"),
        ("C", {}, "must be one of"),
        ("5", {}, "must be one of"),
        ("max(x - 100, 0)", {}, "must use S"),
        ("S * t", {}, "unknown name 't'"),
        ("S1 - S2", {}, "the price of one asset is S"),
        ("S", TWO, "the prices of two assets are S1 and S2"),
        ("S", dict(strike=100), "strike applies only"),
        ("exp(S)", {}, "grows too fast .* at S = "),
        (math.exp, {}, "grows too fast .* at S = "),
        ("exp(S1/50)", TWO, "grows too fast .* at S1 = "),
        ("S**3", dict(vol="0.0025*S"), "grows too fast .* local vol"),
        ("sqrt(S - 90)", {}, "is nan at S = 89"),
        ("1/(S - 90.5)", {}, "without bound at S = 90.5"),
        (lambda S: 1 / (S - 90.5), {}, "at S = 90.5"),
        ("1/(S1 - S2)", TWO, "must be finite.* at S1 = "),
        ("log(S)", dict(spot=0), "is -inf at S = 0"),
        ("log(S)", dict(dividends=[[0.5, 50]]), "is -inf at S = 0"),
        (lambda S: math.sqrt(S - 90), {}, r"function of \(S\) raised ValueError .* at S = 89"),
        (lambda S, t: S, {}, r"function of \(S\) raised TypeError"),
        (lambda S: "S", {}, "not a number"),
        ("S1 > 110", TWO | dict(exercise="american"), "not supported: two assets"),
        ("S < 90", dict(exercise="american", upper_barrier="120 + 10*t"), "not supported: a moving barrier"),
    ],
)
def test_a_bad_payoff_is_refused(payoff, terms, message):
    with pytest.raises(bs.InputError, match=message):
        bs.price(payoff=payoff, **ONE | terms)


def test_beyond_a_knock_out_a_payoff_needs_no_value():
    for wild, tame, barrier in (
        ("sqrt(S - 80)", "sqrt(abs(S - 80))", dict(lower_barrier=85)),
        ("exp(S/10)", "exp(min(S, 200)/10)", dict(upper_barrier=130)),
    ):
        first, second = (bs.price(payoff=each, **ONE, **barrier).price for each in (wild, tame))
        assert first == pytest.approx(second, rel=2e-6)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("max(S1 - S2 - 5, 0)", TWO | dict(payoff="call", underlying="spread", strike=5)),
        ("max(100 - min(S1, S2), 0)", TWO | dict(payoff="put", underlying="min", strike=100)),
        ("(S1 > 105) * (S2 > 105)", TWO | dict(payoff="digital-call", underlying="min", strike=105)),
        ("-(abs(S1 - 103) < 0.05)", ONE | dict(payoff="-(abs(S - 103) < 0.05)")),
        (lambda S1, S2: S1**3 - 1e7, ONE | dict(payoff="S**3 - 1e7")),
    ],
)
def test_two_assets(text, same):
    assert bs.price(payoff=text, **TWO).price == pytest.approx(bs.price(**same).price, rel=2e-6)


@pytest.mark.parametrize(
    ("payoff", "terms", "reason"),
    [
        (lambda S1, S2: np.maximum(S1 - S2, 0), TWO, "function's kinks"),
        (lambda S1, S2: (abs(S1 - 103) < 0.05) * (abs(S2 - 99) < 1), TWO, "function's kinks"),
        ("(S1 - 100)**2 + (S2 - 100)**2 < 1", TWO, "may turn back"),
        ("tanh((S1 - S2)/0.1)", TWO, "varies too fast"),
        ("max(10 - abs(S1 - 105), 0)", TWO | dict(exercise="american"), "peak"),
        ("sin(50*S)", ONE, "varies too fast"),
    ],
)
def test_what_cannot_be_followed_is_not_called_converged(payoff, terms, reason):
    with pytest.warns(bs.AccuracyWarning, match=reason):
        assert not bs.price(payoff=payoff, **terms, tol=1e-3, greeks="none").converged


def test_a_small_jump_that_is_exercised_only_just_before_maturity():
    keys = dict(payoff="where(S > 122.4, S - 121.4, 0)", spot=100, maturity=2, rate=0.11, vol=0.19, exercise="american")
    coarse, fine = (bs.price(**keys, dividend_yield=0.018, greeks="none", tol=tol).price for tol in (1e-5, 1e-7))
    assert coarse == pytest.approx(fine, rel=1e-5)
