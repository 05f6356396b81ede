"""Formulas and Python functions of (S, t)."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bs_fenicsx.case.values.formula import FUNCTIONS, parse_formula
from bs_fenicsx.case.values.function import wrap_function
from bs_fenicsx.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

SPOTS, TIMES = np.array([[50.0], [100.0], [170.0]]), np.array([0.0, 0.25, 0.5, 1.0])


def on_grid(function):
    return np.array([[function(spot, time) for time in TIMES.tolist()] for spot in SPOTS.ravel().tolist()])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2.5*S**-0.5", lambda S, t: 2.5 / math.sqrt(S)),
        ("-2**2 + 1/4*t", lambda S, t: t / 4 - 4),
        ("EXP(-t) * log(s)", lambda S, t: math.exp(-t) * math.log(S)),
        ("abs(sin(S))\n - cos(t)", lambda S, t: abs(math.sin(S)) - math.cos(t)),
        ("max(0.3, t, tanh(S/100)) + min(t, 0.4)", lambda S, t: max(0.3, t, math.tanh(S / 100)) + min(t, 0.4)),
        ("(0 < t <= 0.5) - (S == 100) + 2*(t != 1)", lambda S, t: (0 < t <= 0.5) - (S == 100) + 2 * (t != 1)),
        ("where(S >= 100, sqrt(S - 100), where(t > 2, 1/0, 3))", lambda S, t: math.sqrt(S - 100) if S >= 100 else 3),
    ],
)  # fmt: skip
def test_formula_values(text, expected):
    np.testing.assert_allclose(parse_formula("rate", text)(SPOTS, TIMES), on_grid(expected), rtol=1e-14)


def test_formula_tells_what_it_uses():
    curve = parse_formula("vol", "where(t < 1/4, 0.2, 0.3)")
    assert (curve.uses_spot, curve.uses_time) == (False, True)
    assert 0.25 in curve.landmarks


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("9**9**9**9", "no finite value"),
        ("1" + "0" * 400, "no finite value"),
        ("(-1)**0.5", "no finite value"),
        ("__import__('os')", "formulas have"),
        ("S.real", "formulas have"),
        ("S // 2", "formulas have"),
        ("max(*S)", "max takes"),
        ("True", "formulas have"),
        ("1j", "formulas have"),
        ("S^2", r"as \*\*"),
        ("1if S else 2", "where"),
        ("0.2*T", "unknown name 'T'"),
        ("ln(S)", "did you mean log"),
        ("where(S, 1)", "takes 3 arguments"),
        ("0.2 +", "cannot be read"),
        ("(" * 300 + "S" + ")" * 300, "nested too deeply"),
        ("-" * 9000 + "S", "nested too deeply"),
        ("S" + "+S" * 4000, "nested too deeply"),
        ("S" + " " * 10_000, "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_refused_formulas(text, reason):
    with pytest.raises(InputError, match=f"^vol.*{reason}"):
        parse_formula("vol", text)


@pytest.mark.parametrize("text", ["log(S - 60)", "where(sqrt(S - 60) > 1, 0.2, 0.3)", "max(0.1, sqrt(S - 60))"])
def test_an_undefined_value_says_where(text):
    with pytest.raises(InputError, match="vol must be finite, but is nan at S = 50, t = 0"):
        parse_formula("vol", text)(SPOTS, TIMES)


TOKENS = [*FUNCTIONS, *"S t 0 1 9 .5 1e308 ( ( ) ) , + - * ** / < >= == = . j _ 0x if or not lambda await".split()]  # noqa: SIM905
WELL_FORMED = st.recursive(
    st.sampled_from(["S", "t", "0", "9", "-1", "1e308", "1e-320"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from([*"+-*/<", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(list(FUNCTIONS)), st.lists(inner, max_size=3).map(",".join))
    ),
    max_leaves=8,
)


@settings(max_examples=800)
@given(st.text() | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | WELL_FORMED)
def test_any_text_gives_finite_values_or_an_input_error(text):
    try:
        formula = parse_formula("rate", text)
        values = formula(SPOTS, TIMES) if callable(formula) else formula
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(values).all()


def scales_in_place(S, t):
    S /= 100
    return S


@pytest.mark.parametrize(
    ("function", "uses"),
    [
        (lambda S, t: 0.2, (False, False)),
        (lambda S, t: 0.2 + np.sqrt(S) * t, (True, True)),
        (lambda S, t: 2.5 / math.sqrt(S), (True, False)),
        (lambda S, t: 0.2 if t < 0.5 else 0.3, (False, True)),
        (lambda S, t: math.exp(-t) * S, (True, True)),
        (lambda S, t: np.max([S / 500, 0.2 + 0 * S]), (True, False)),
        (lambda S, t: 0.2 + (abs(S - 101.234) < 1e-6), (True, False)),
        (lambda S, t: math.log(S - 20), (True, False)),
        (scales_in_place, (True, False)),
    ],
)
def test_functions_work_whether_or_not_they_take_arrays(function, uses):
    curve = wrap_function("vol", function, spot=100.0, maturity=1.0)
    assert (curve.uses_spot, curve.uses_time) == uses
    np.testing.assert_allclose(curve(SPOTS, TIMES), on_grid(function), rtol=1e-14)
    assert curve(100.0, 0.5) == pytest.approx(function(100.0, 0.5))


def test_a_function_that_takes_arrays_is_called_once():
    calls = []
    curve = wrap_function("vol", lambda S, t: calls.append(S) or S * t, spot=100.0, maturity=1.0)
    calls.clear()
    curve(SPOTS, TIMES)
    assert len(calls) == 1


def test_only_values_count_where_the_case_allows_no_dependence_on_the_spot():
    assert not wrap_function("rate", lambda S, t: t + 0 * S, 100.0, 1.0, flat=True).uses_spot
    assert wrap_function("rate", lambda S, t: t + 1e-9 * S, 100.0, 1.0, flat=True).uses_spot


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda S, t: math.log(S - 60), "raised ValueError"),
        (lambda S: 0.2, "raised TypeError"),
        (lambda S, t: None, "returned None"),
        (lambda S, t: "0.2", "returned '0.2'"),
        (lambda S, t: S * 1j, "not a number"),
    ],
)
def test_a_failing_function_says_where(function, fault):
    with pytest.raises(InputError, match=f"vol: .*{fault}.* at S = 50, t = 0$"):
        wrap_function("vol", function, spot=100.0, maturity=1.0)(SPOTS, TIMES)
