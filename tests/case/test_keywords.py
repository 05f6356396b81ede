"""What an editor, mypy and help see of the keys is what is declared."""

import ast
import inspect
import pydoc
import sys
import typing
from itertools import pairwise

import pytest

import bs_fenicsx as bs
from bs_fenicsx.case import keywords
from bs_fenicsx.case.keys import KEYS

PROGRAM = """
import datetime, pathlib
import numpy as np
import bs_fenicsx as bs

market: bs.Keys = {"spot": np.float64(100), "rate": "3%", "vol": lambda S, t: 0.2}
bs.price(**market)
bs.price(payoff="put", strike=100, expiry=datetime.date(2027, 1, 1), spot=[1, 2], vol=np.ones(2), tol=None)
bs.solve(payoff=abs, dividends=[(0.5, 1)], implied_vols=pathlib.Path("vols.csv"), monitoring_times="daily")
bs.price(payoff="put", **bs.calibrate("quotes.csv", model="heston", spot=100).market)
bs.price(strik=100)  # wrong
bs.solve(volatility=0.2)  # wrong
bs.implied_vol(4.0, maturty=1)  # wrong
bs.price_book([], rat=0.03)  # wrong
bs.calibrate("quotes.csv", spt=100)  # wrong
bs.price(strike=[90, 100])  # wrong
"""


def test_each_key_has_its_own_description_and_choices():
    bodies = [each.body for each in ast.parse(inspect.getsource(keywords)).body if isinstance(each, ast.ClassDef)]
    described = {
        entry.target.id: " ".join(text.value.value.split())
        for body in bodies
        for entry, text in pairwise(body)
        if isinstance(entry, ast.AnnAssign)
    }
    assert described == {name: key.help for name, key in KEYS.items()}
    for name, hint in typing.get_type_hints(bs.Keys).items():
        literals = [each for each in typing.get_args(hint) if typing.get_origin(each) is typing.Literal]
        assert sum(map(typing.get_args, literals), ()) == KEYS[name].choices


@pytest.mark.parametrize("function", [bs.price, bs.solve, bs.implied_vol, bs.price_book])
def test_help_lists_every_key(function):
    text = pydoc.render_doc(function)
    assert all(key.help in text for key in KEYS.values())
    assert KEYS.keys() <= inspect.signature(function).parameters.keys()


def test_help_on_calibrate_lists_only_what_it_takes():
    names = inspect.signature(bs.calibrate).parameters
    assert {"spot", "zero_rates", "mean_reversion"} <= names.keys()
    assert "strike" not in names and names["model"].default == "local-vol"


def test_mypy_catches_a_misspelt_key(run, tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    report = run(sys.executable, "-m", "mypy", "--follow-imports", "silent", program, timeout=400).stdout
    flagged = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert flagged == {number for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}, report
