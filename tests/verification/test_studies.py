"""`reproduce` and `converge`."""

import json

import pytest
import pyvista
from click.testing import CliRunner

from bs_fenicsx.cli import converge, reproduce
from bs_fenicsx.errors import InputError
from bs_fenicsx.verification.studies import STUDIES, heat

PUT = ["--payoff", "put", "--spot", "40", "--strike", "40", "--maturity", "1", "--rate", "0.05", "--vol", "0.3"]
#: How many published figures each study has, and how near they must be. Where there are none, it has claims.
PUBLISHED = {
    "step-78": (24, 2e-3),
    "heat": (4, 2e-3),
    "theta-stability": (14, 2e-3),
    "rotating-bell": (1, 0.1),
    "freefem-basket": (1, 2e-3),
    "lps": (21, 2e-3),
    "convection-dominated": (0, 0),
    "finite-differences": (1, 1e-2),
    "splines": (0, 0),
    "american": (4, 1e-3),
    "asian": (12, 1e-4),
    "benchop": (59, 1e-4),
}


def call(module, *args):
    """The exit status and the output of a command, in this process."""
    done = CliRunner().invoke(module.command, list(map(str, args)), standalone_mode=False, catch_exceptions=False)
    return done.return_value, done.stdout


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_agrees_and_writes_its_files(study, tmp_path):
    status, output = call(reproduce, study, "--json", "--output", tmp_path)
    record, (count, tolerance) = json.loads(output), PUBLISHED[study]
    assert (status, record["study"]) == (0, study)
    assert any(row["agrees"] for row in record["rows"])
    published = [row for row in record["rows"] if row["published"] is not None]
    assert len(published) == count
    for row in published:
        assert row["computed"] == pytest.approx(row["published"], rel=tolerance, abs=1e-14), row["label"]
    assert (tmp_path / f"{study}.png").stat().st_size > 10_000
    assert (tmp_path / f"{study}.tex").read_text().count(r"\\") == len(record["rows"]) + 1
    first, *_ = tmp_path.glob("*.xdmf")
    assert pyvista.read(first).n_points > 100


def test_a_mismatch_exits_3(monkeypatch):
    monkeypatch.setattr(heat, "CELLS", 15)
    status, output = call(reproduce, "heat")
    assert status == 3
    assert "NO" in output


def test_the_studies_are_listed_and_a_wrong_name_is_refused(cli, tmp_path):
    assert [line.split()[0] for line in cli("reproduce").stdout.splitlines()] == list(PUBLISHED)
    wrong = cli("reproduce", "step78")
    assert (wrong.returncode, wrong.stdout) == (2, "")
    assert "did you mean step-78" in wrong.stderr
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="output"):
        call(reproduce, "heat", "--output", tmp_path / "file")


@pytest.mark.parametrize(
    ("args", "orders"),
    [
        ("--degree 1", {"L2": 2, "H1": 1, "max": 2}),
        ("--element spline", {"L2": 4, "H1": 3, "max": 4}),
        ("--refine steps --scheme dg1", {"L2": 3, "H1": 3, "max": 3}),
        ("--refine steps --theta 1 --s-max 200", {"L2": 1, "H1": 1, "max": 1}),
        ("--refine cells --refine steps --method finite-difference", {"L2": 2, "H1": 2, "max": 2}),
        ("--degree 1 --lower-barrier 30", {"change": 2}),
    ],
)
def test_converge_finds_the_orders(args, orders):
    status, output = call(converge, *PUT, *args.split(), "--json")
    record = json.loads(output)
    assert (status, len(record["rows"])) == (0, 5)
    assert record["reference"] == ("self" if "change" in orders else "exact")
    assert record["rows"][-1]["orders"] == pytest.approx(orders, abs=0.15)
    assert set(record["rows"][0]["ratios"].values()) == {None}


def test_converge_in_degree_with_its_table_and_plot(tmp_path):
    files = "--latex", tmp_path / "orders.tex", "--plot", tmp_path / "orders.png"
    _, output = call(converge, *PUT, "--refine", "degree", "--degree", 3, "--levels", 2, *files)
    _, header, first, second = (line.split() for line in output.splitlines())
    assert header[:6] == ["degree", "dofs", "price", "L2", "ratio", "order"]
    assert (first[0], second[0]) == ("3", "4")
    assert float(second[4]) == pytest.approx(float(first[3]) / float(second[3]), rel=1e-2)
    assert " & ".join(second) + r" \\" in (tmp_path / "orders.tex").read_text()
    assert (tmp_path / "orders.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("--refine degree --element spline", "refine degree does not apply to element spline"),
        ("--cells 1000 --levels 20", "levels 20 is too many"),
        ("--plot orders.txt", "plot"),
    ],
)
def test_converge_refuses_before_it_solves(args, message):
    with pytest.raises(InputError, match=message):
        call(converge, *PUT, *args.split())
