"""The example notebook runs, cell by cell, and shows what its text says. It takes no Jupyter."""

import ast
import json
import re
from io import BytesIO

import pytest
from matplotlib.image import imread

import bs_fenicsx as bs
from tests.conftest import ROOT

NOTEBOOK = ROOT / "examples" / "chain_to_note.ipynb"
CELLS = json.loads(NOTEBOOK.read_text())["cells"]
CODE = [cell for cell in CELLS if cell["cell_type"] == "code"]


def value_of(cell, names):
    """That of its last line, which a notebook shows."""
    *body, last = ast.parse("".join(cell["source"])).body
    exec(compile(ast.Module(body, []), NOTEBOOK.name, "exec"), names)
    return eval(ast.unparse(last), names) if isinstance(last, ast.Expr) else exec(ast.unparse(last), names)


def test_it_goes_from_a_chain_to_a_note_under_two_models(monkeypatch, capsys):
    monkeypatch.chdir(NOTEBOOK.parent)
    names = {}
    with pytest.warns(bs.AccuracyWarning) as warned:
        shown = [value_of(cell, names) for cell in CODE]
    assert [str(each.message)[:15] for each in warned] == ["the fit is poor"]

    tables = [each._repr_html_() for each in shown if isinstance(each, bs.Fit | bs.Solution | bs.Result)]
    for table, words in zip(tables, ["100.0% inside", "vol_of_vol", "Autocallable note", "loss_chance"], strict=True):
        assert words in table
    pictures = [imread(BytesIO(each._repr_png_())) for each in shown if hasattr(each, "_repr_png_")]
    assert [picture.std() > 0.05 for picture in pictures] == [True] * 3

    local, heston = names["solution"].result, names["under_heston"]
    assert local.converged and heston.converged
    assert heston.price - local.price == pytest.approx(0.6, abs=0.05)
    assert local.vega < heston.vega < 0 < heston.delta < local.delta
    assert f"{local.vega:12.4f}{heston.vega:12.4f}" in capsys.readouterr().out


def test_it_finds_its_chain_from_the_root_too(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    value_of(CODE[0], {})
    assert "Call Bid" in capsys.readouterr().out


def test_it_is_stored_without_outputs_and_its_links_lead_somewhere():
    assert not any(cell["outputs"] or cell["execution_count"] for cell in CODE)
    links = re.findall(r"\]\(([^)]+)\)", "".join(line for cell in CELLS if cell not in CODE for line in cell["source"]))
    assert links and all((NOTEBOOK.parent / link).exists() for link in links)
