"""What users may rely on. Add to these lists; never take from them or rename."""

import dataclasses
import inspect
import json

import pytest
import pyvista

import bs_fenicsx as bs
from bs_fenicsx.books.outcome import FIGURES
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.cli.main import COMMANDS, group

RESULT = "price error converged delta gamma theta vega rho cega dofs steps seconds message fit_error"
RESULT += " call_chances loss_chance vanna volga charm yield_rho"
FIT = "market quotes rms_vol_error max_vol_error inside_spread dropped"
PUT = "--payoff put --spot 40 --strike 40 --maturity 1 --rate 0.05"


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")} | set(getattr(thing, "__dataclass_fields__", ()))


def words(text):
    return set(text.split())


def test_names():
    assert set(bs.__all__) == words(
        "price solve implied_vol price_book Result Solution Outcome InputError SolverError InputWarning AccuracyWarning"
        " calibrate Fit Keys"
    )
    assert issubclass(bs.InputError, ValueError) and issubclass(bs.SolverError, RuntimeError)
    assert [field.name for field in dataclasses.fields(bs.Result)] == RESULT.split()
    assert public(bs.Result) == words(RESULT)
    assert public(bs.Outcome) == words(f"{RESULT} status implied_vol")
    assert {name for name in public(bs.Fit) if name[0] != "_"} == words(f"{FIT} write plot")
    assert public(bs.Solution) == words("result bounds function exercise_boundary write plot")


def test_arguments():
    """Besides the keys."""
    functions = (bs.price, bs.solve, bs.implied_vol, bs.price_book, bs.calibrate, bs.Solution.write, bs.Solution.plot)
    names = [inspect.signature(each).parameters for each in functions]
    assert [" ".join(name for name in each if name not in KEYS) for each in names] == [
        *("comm", "comm", "price vol_range comm", "rows comm", "quotes comm", "self path", "self path")
    ]


def test_keys():
    assert set(KEYS) == words("""
        payoff strike maturity valuation_date expiry cash underlying weights exercise exercise_times knock
        lower_barrier upper_barrier rebate average fixings average_so_far elapsed past_fixings
        spot vol rate dividend_yield correlation dividends proportional_dividends
        tol greeks method scheme theta damping_steps element degree cells steps s_max stabilization lps_weight
        convection obstacle adapt max_vertices petsc_options solver
        day_count holidays dividend_model zero_rates discount_factors compounding forwards implied_vols local_vols
        future fx_vol fx_correlation asset_rate
        exercise_start monitoring_times barrier_start barrier_end paid_at
        notional initial observation_times coupon coupon_level memory missed_coupons call_level protection_level
        knocked_in
        model variance mean_reversion long_variance vol_of_vol jump_intensity jump_mean jump_vol
    """)
    assert {name: set(key.choices) for name, key in KEYS.items() if key.choices} == {
        "model": words("black-scholes heston"),
        "solver": words("auto petsc"),
        "day_count": words("act/365 act/360 30/360 bus/252"),
        "dividend_model": words("spot escrowed"),
        "compounding": words("continuous annual semiannual simple"),
        "payoff": words("call put digital-call digital-put one-touch no-touch autocall"),
        "paid_at": words("hit maturity"),
        "underlying": words("basket min max spread"),
        "exercise": words("european american bermudan"),
        "knock": words("out in"),
        "average": words("arithmetic"),
        "greeks": words("basic all full none"),
        "method": words("finite-element finite-difference"),
        "scheme": words("exponential sdirk4 bdf theta imex dg1 characteristics"),
        "element": words("spectral lagrange spline orthogonal"),
        "stabilization": words("none lps"),
        "convection": words("centred upwind"),
        "obstacle": words("active-set projected-gradient projected-lu"),
    }


def test_commands_and_flags():
    keys = {f"--{name.replace('_', '-')}" for name in KEYS}
    flags = {
        name: {flag for each in group.get_command(None, name).params for flag in each.opts if flag.startswith("-")}
        for name in COMMANDS
    }
    assert flags == {
        "price": keys | words("--json --output --plot"),
        "book": keys
        | words("--output -o --jobs -j --market --resume --overwrite --sheet --decimal --date-order")
        | words("--column --ignore --encoding"),
        "implied-vol": keys | words("--price --vol-range --json"),
        "calibrate": keys
        | words("--model --output -o --plot --json --sheet --decimal --date-order --column --ignore --encoding"),
        "converge": keys | words("--refine --levels --json --latex --plot"),
        "reproduce": words("--json --output"),
        "doctor": set(),
    }


@pytest.mark.parametrize(
    ("command", "fields", "row_fields"),
    [
        (f"price {PUT} --vol 0.3", RESULT, ""),
        (f"implied-vol {PUT} --price 3", "implied_vol error price solves converged message", ""),
        (f"converge {PUT} --vol 0.3 --levels 2", "refine reference span rows",
         "cells degree steps dofs price errors ratios orders"),
        ("calibrate examples/chain/quotes.csv", FIT, ""),
        ("reproduce heat", "study rows", "label computed published agrees"),
    ],
)  # fmt: skip
def test_json_fields(cli, command, fields, row_fields):
    printed = json.loads(cli(*command.split(), "--json").stdout)
    assert set(printed) == words(fields)
    assert all(set(row) == words(row_fields) for row in printed.get("rows", ()))


def test_book_columns(cli, tmp_path):
    assert set(FIGURES) == words(
        "price error implied_vol delta gamma theta vega rho delta1 delta2 gamma11 gamma12 gamma22 vega1 vega2 cega"
        " loss_chance vanna volga charm yield_rho vanna1 vanna2 volga1 volga2 charm1 charm2 yield_rho1 yield_rho2"
    )
    (tmp_path / "book.csv").write_text("id,vol\n007,0.3\n")
    cli("book", tmp_path / "book.csv", "--output", tmp_path / "priced.csv", *PUT.split())
    header = (tmp_path / "priced.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert header == "id,vol,price,error,delta,gamma,theta,status,message"


@pytest.mark.parametrize(
    ("terms", "fields"),
    [
        (dict(spot=40, vol=0.3, exercise="american"), "delta gamma vega exercise"),
        (dict(spot=[40, 40], vol=[0.3, 0.3], correlation=0), "delta1 delta2 gamma11 gamma12 gamma22 vega1 vega2 cega"),
    ],
)
def test_output_fields(tmp_path, terms, fields):
    bs.solve(payoff="put", strike=40, maturity=0, rate=0.05, greeks="all", **terms).write(tmp_path / "put.xdmf")
    assert set(pyvista.read(tmp_path / "put.xdmf").point_data) == words(f"price payoff theta rho {fields}")
