"""Reading and validating keys."""

import math
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bs_fenicsx.case.case import Contract, Market, Numerics
from bs_fenicsx.case.keys import HESTON, JUMPS, KEYS
from bs_fenicsx.case.read import read_case
from bs_fenicsx.contracts.terms import Note
from bs_fenicsx.errors import InputError, InputWarning

PUT = {"payoff": "put", "spot": 40, "strike": 40, "maturity": 1, "rate": 0.05, "vol": 0.3}
TWO = {"spot": [40, 42], "vol": [0.3, 0.2], "correlation": 0.3}
ASIAN = {"average": "arithmetic"}
DATED = {"maturity": None, "valuation_date": "2027-01-01", "expiry": "2028-01-01"}


def read(**keys):
    return read_case(PUT | keys)


def test_every_field_of_a_case_is_a_key():
    names = {field.name for part in (Contract, Note, Market, Numerics) for field in fields(part) if field.init}
    names = names - {"note", "formula", "call_levels", "heston", "jumps"} | {"call_level", "model", *HESTON, *JUMPS}
    tables = {name for name, key in KEYS.items() if key.kind == "table"}
    assert names == KEYS.keys() - {"valuation_date", "expiry", "day_count", "holidays"} - tables


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ({"vol": "30%", "rate": " 1.1 % ", "spot": "4e1", "payoff": " PUT "}, {"rate": 0.011}),
        ({"payoff": "Digital Call"}, {"payoff": "digital-call"}),
        ({"spot": np.float32(40), "strike": np.int64(40), "maturity": np.array(1.0), "vol": Decimal("0.3")}, {}),
        ({"spot": [40], "vol": np.array([0.3]), "tol": None, "cash": " ", "rebate": 0, "dividends": []}, {}),
        ({"vol": "sqrt(0.25)", "rate": "\N{MINUS SIGN}0.01"}, {"vol": 0.5, "rate": -0.01}),
        (TWO | {"spot": "40 42", "vol": "30%, 20%", "correlation": "30%"}, TWO),
        (TWO | {"spot": pd.Series([40, 42]), "dividend_yield": 0.01}, TWO | {"dividend_yield": (0.01, 0.01)}),
        ({"dividends": "0.8:2 0.3:1.5"}, {"dividends": [[0.3, 1.5], [0.8, 2]]}),
        ({"dividends": "[[0.3, 1.5], [0.8,2]]"}, {"dividends": np.array([[0.3, 1.5], [0.8, 2]])}),
        ({"proportional_dividends": "0.3: 2%"}, {"proportional_dividends": {0.3: 0.02}}),
        (ASIAN | {"fixings": "0.5,0.25; 1"}, ASIAN | {"fixings": [0.25, 0.5, 1]}),
        (DATED, {}),
        (DATED | {"valuation_date": "2027/01/01", "expiry": "1 Jan 2028"}, {}),
        (DATED | {"valuation_date": date(2027, 1, 1), "expiry": pd.Timestamp("2028-01-01", tz="Asia/Tokyo")}, {}),
        (DATED | {"valuation_date": np.datetime64("2027-01-01", "ns")}, {}),
        (DATED | {"expiry": datetime(2027, 1, 1, 12)}, {"maturity": 0.5 / 365}),
        (DATED | {"dividends": "2027-03-15:2"}, {"dividends": [[0.2, 2]]}),
        ({"theta": 1, "cells": "20", "steps": 1e2}, {"scheme": "theta", "theta": 1, "cells": 20, "steps": 100}),
    ],
)
def test_ways_to_write_the_same_case(written, plain):
    assert read(**written) == read(**plain)


@pytest.mark.parametrize(
    "options",
    ["ksp_type=cg ksp_rtol=1e-12 ksp_view", "-ksp_type cg -ksp_view -ksp_rtol 1e-12",
     {"ksp_type": "cg", "-ksp_rtol": 1e-12, "ksp_view": None}],
)  # fmt: skip
def test_petsc_options(options):
    assert read(petsc_options=options).numerics.petsc_options == {"ksp_type": "cg", "ksp_rtol": "1e-12", "ksp_view": ""}


def test_times_are_put_in_order():
    bermudan = read(exercise="bermudan", exercise_times=[0.5, 0, 0.3, 0.5, 3 * 0.1], dividends=[[3 * 0.1, 1]])
    assert bermudan.contract.exercise_times == (0, 0.3, 0.5, 1)
    assert bermudan.market.dividends == ((0.3, 1),)
    assert read(**ASIAN, maturity=0.3, fixings=[3 * 0.1, 0.1, 0.1, 0]).contract.fixings == (0, 0.1, 0.1, 0.3)
    assert read(dividends=[[1, 2], [1.5, 2], [0.5, 0], [0, 1]]).market.dividends == ((0, 1), (1, 2))


def test_edges_of_the_range_are_allowed():
    case = read(spot=[0, 1], vol=[0, 3], maturity=0, correlation=-1, underlying="spread", strike=-5)
    assert case.market == Market((0, 1), (0, 3), 0.05, (0, 0), correlation=-1)
    assert read(**TWO, weights=[1, -2], strike=0).contract.strike == 0


def test_default_tolerance():
    tolerances = [
        read(**assets, exercise=kind).numerics.tol for assets in ({}, TWO) for kind in ("european", "american")
    ]
    assert tolerances == [1e-6, 1e-6, 1e-6, 1e-4]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"divident_yield": 0.01}, "unknown key 'divident_yield'; did you mean dividend_yield"),
        ({"sigma": 0.2}, "did you mean vol"),
        ({"rate": None, "vol": ""}, "vol, rate are required"),
        ({"maturity": None}, "maturity is required"),
        ({"payoff": "cal"}, "payoff must be one of .*did you mean call"),
        ({"vol": -0.2}, "vol must be 0 or more"),
        ({"spot": math.nan}, "spot must be a finite number"),
        ({"strike": 10**5000}, "strike must be a finite number"),
        ({"spot": 1e300}, "spot must be at most"),
        ({"strike": True}, "strike must be a number"),
        ({"spot": np.True_}, "spot must be a number"),
        ({"strike": "100%"}, "strike .* percent"),
        ({"spot": "1,234.5"}, "spot .* thousands"),
        ({"vol": "0,2"}, "vol .* decimal point"),
        ({"strike": 0}, "strike must be positive"),
        ({"tol": 0}, "tol must be positive"),
        ({"spot": [1, 2, 3]}, "spot .* not 3 values"),
        ({"vol": [0.2, 0.3]}, "vol must have one value for each asset"),
        ({"dividend_yield": [0, 0]}, "dividend_yield must have one value for each asset"),
        (TWO | {"vol": 0.2}, "vol must have one value for each asset"),
        (TWO | {"correlation": 1.01}, "correlation must be between -1 and 1"),
        (TWO | {"correlation": None}, "correlation is required"),
        (TWO | {"weights": [0, 0]}, "weights must be two numbers"),
        (TWO | {"weights": 1}, "weights must be two numbers"),
        (TWO | {"weights": [1, 1], "underlying": "max"}, "weights applies only"),
        ({"correlation": 0.3}, "correlation applies only"),
        ({"underlying": "max"}, "underlying applies only"),
        ({"cash": 5}, "cash applies only"),
        ({"rebate": 1}, "rebate applies only"),
        ({"knock": "out"}, "knock applies only"),
        ({"fixings": [1]}, "fixings applies only"),
        ({"exercise_times": [0.5]}, "exercise_times applies only"),
        ({"scheme": "bdf", "theta": 1}, "theta applies only"),
        ({"obstacle": "projected-lu"}, "obstacle applies only"),
        ({"lower_barrier": 50, "upper_barrier": 50}, "lower_barrier must be below upper_barrier"),
        ({"exercise": "bermudan"}, "exercise_times is required"),
        ({"exercise": "bermudan", "exercise_times": [1.01]}, "exercise_times must not be after maturity"),
        ({"exercise": "bermudan", "exercise_times": "0,25 0,5"}, "exercise_times must have decimal points"),
        (ASIAN | {"fixings": []}, "fixings must have at least one"),
        (ASIAN | {"elapsed": 1}, "average_so_far is required"),
        (ASIAN | {"average_so_far": 40, "fixings": [1]}, "past_fixings is required"),
        (ASIAN | {"average_so_far": 40, "fixings": [1], "elapsed": 1}, "elapsed applies only"),
        ({"dividends": [0.3, 1.5]}, "dividends must be pairs"),
        ({"dividends": [[-0.1, 1]]}, "dividends must have times of 0 or more"),
        ({"dividends": [[0.1, -1]]}, "dividends must be 0 or more"),
        ({"dividends": [["2027-01-01", 1]]}, "valuation_date is required"),
        ({"proportional_dividends": [[0.1, 1]]}, "proportional_dividends must have fractions below 1"),
        (DATED | {"maturity": 1}, "maturity or expiry, not both"),
        (DATED | {"expiry": "2026-12-31"}, "expiry must not be before valuation_date"),
        (DATED | {"expiry": "03/04/2027"}, "expiry must be a date"),
        (DATED | {"expiry": pd.NaT}, "expiry must be a date"),
        ({"cells": 2.5}, "cells must be a whole number"),
        ({"cells": 10**11}, "cells must be between"),
        (TWO | {"cells": 1000, "degree": 4}, "unknowns; the limit"),
        (TWO | {"cells": 1900}, "unknowns; the limit"),
        ({"degree": 13}, "degree must be between 1 and 12"),
        (ASIAN | {"fixings": range(10**12)}, "fixings has too many entries"),
        ({"rate": "-900%", "maturity": 100}, "rate times maturity"),
        ({"vol": "0.2 - S"}, "vol must not be negative, but is -39.8 at S = 40"),
    ],
)
def test_bad_input_names_the_key_and_the_rule(keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)


@pytest.mark.parametrize("keys", [{"vol": 20}, {"rate": "5"}, {"dividend_yield": -2}, {"vol": "20 + t"}])
def test_asks_whether_percent_was_meant(keys):
    with pytest.warns(InputWarning, match=f"{next(iter(keys))} .* did you mean") as caught:
        read(**keys)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_percent_sign_settles_it():
    assert read(vol="400%", rate="60%").market.vol == (4,)


WORDS = sorted({choice for key in KEYS.values() for choice in key.choices})
ATOMS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.floats(0, 2), st.complex_numbers(), st.decimals(),
    st.fractions(), st.dates(), st.datetimes(), st.times(), st.binary(max_size=3), st.sampled_from(WORDS),
    st.text(max_size=8), st.text("0123456789.,:;%-e[] St*'=", max_size=12),
)  # fmt: skip
VALUES = st.recursive(
    ATOMS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner), max_leaves=5
)


@pytest.mark.filterwarnings("ignore::bs_fenicsx.errors.InputWarning")
@settings(max_examples=600)
@given(st.sampled_from([{}, TWO, ASIAN, DATED]), st.dictionaries(st.sampled_from(list(KEYS)), VALUES, max_size=2))
def test_any_value_gives_a_case_or_one_line(base, keys):
    try:
        case = read(**base | keys)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert all(map(math.isfinite, (*case.market.spot, case.contract.strike, case.contract.maturity)))
