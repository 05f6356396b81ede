"""Pricing books, from Python and from the command line."""

import csv
import json
import math
import signal
import subprocess
import sys
import time
from datetime import date

import pandas as pd
import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.rows import Row
from bs_fenicsx.books.tasks import MAX_SPOTS, plan
from bs_fenicsx.errors import InputWarning
from bs_fenicsx.pricing import price as refine
from tests.conftest import ENVIRONMENT, ROOT

PUT = {"payoff": "put", "spot": 40, "strike": 42, "maturity": 0.5, "vol": 0.3, "rate": 0.05}
BASKET = PUT | {"spot": [40, 44], "vol": [0.3, 0.2], "correlation": 0.3}
MIXED = """\
id,quantity,payoff,spot,strike,maturity,vol,market_price,spot2,vol2,upper_barrier
007,10,put,40,42,0.5,0.3,,,,
008,5,put,40,42,0.5,-0.3,,,,
009,-4,put,40,42,0.5,,3.5,,,
010,2,put,40,42,0.5,0.3,,44,0.2,
011,1,call,40,42,0.5,0.3,,,,55
"""
FLAGS = ("--rate", "5%", "--correlation", 0.3)


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def mixed(cli, tmp_path_factory):
    """The mixed book, what the command printed for it in one process, and the rows that it wrote."""
    book = tmp_path_factory.mktemp("mixed") / "book.csv"
    book.write_text(MIXED)
    done = cli("book", book, "--output", book.with_name("priced.csv"), *FLAGS)
    return book, done, rows_of(book.with_name("priced.csv"))


def test_each_row_gets_what_price_gives_in_order():
    rows = [PUT, BASKET, PUT | {"exercise": "american", "tol": 1e-4}, PUT | {"upper_barrier": 50, "greeks": "all"}]
    for outcome, row in zip(bs.price_book(iter(rows)), rows, strict=True):
        alone = bs.price(**row)
        assert (outcome.status, outcome.message) == ("ok", "")
        assert (outcome.price, outcome.delta, outcome.vega) == (alone.price, alone.delta, alone.vega)


def test_a_bad_row_stops_nothing():
    rows = [PUT | {"vol": -1}, "put", PUT | {"spot2": 44, "vol1": 0.3}, PUT | {"quantity": "lots"}, PUT | {"id": 1}]
    *bad, good = bs.price_book(rows)
    assert [each.message.split()[0] for each in bad] == ["vol", "a", "vol2", "quantity"]
    assert all(each.status == "error" and math.isnan(each.price) for each in bad)
    assert good.price == bs.price(**PUT).price


def test_doubts_and_missed_tolerances_stay_with_their_row():
    doubted, again, missed = bs.price_book([PUT | {"rate": 5}, PUT | {"rate": 5}, PUT | {"cells": 4, "degree": 1}])
    assert doubted.status == "ok"
    assert "did you mean 5%" in doubted.message
    assert again.message == doubted.message
    assert (missed.status, missed.converged, bool(missed.message)) == ("not-converged", False, True)


def test_a_misspelt_key_is_not_silently_zero():
    with pytest.warns(InputWarning, match="did you mean dividend_yield"):
        bs.price_book([PUT | {"divident_yield": 0.02}])


@pytest.mark.parametrize(("rows", "defaults"), [(PUT, {}), ("book.csv", {}), ([PUT], {"rat": 1}), ([PUT], {"tol": -1})])
def test_a_fault_of_the_whole_call_raises(rows, defaults):
    with pytest.raises(bs.InputError):
        bs.price_book(rows, **defaults)


def test_defaults_fill_only_what_is_empty_and_fits():
    rows = [PUT | {"rate": None, "underlying": "AAPL"}, BASKET | {"correlation": ""}]
    outcomes = bs.price_book(rows, rate=0.01, correlation=-0.2, cash=100, expiry="2030-01-01")
    expected = [bs.price(**PUT | {"rate": 0.01}), bs.price(**BASKET | {"correlation": -0.2})]
    assert [each.price for each in outcomes] == [each.price for each in expected]


@pytest.mark.parametrize("nullable", [False, True])
def test_a_dataframe_with_empty_cells(nullable):
    dated = {"maturity": None, "valuation_date": pd.Timestamp("2027-01-01"), "expiry": date(2027, 3, 15)}
    frame = pd.DataFrame([PUT | dated, PUT | {"spot2": 44, "vol2": 0.2, "correlation": 0.3}], index=["b", "a"])
    frame = frame.rename(columns={"vol": "Volatility"})
    priced = pd.DataFrame(bs.price_book(frame.convert_dtypes() if nullable else frame))
    assert list(priced.price) == [bs.price(**PUT | {"maturity": 0.2}).price, bs.price(**BASKET).price]


def test_rows_that_differ_only_in_spot_go_to_the_solver_together(monkeypatch):
    calls, price_spots = [], refine.price_spots
    monkeypatch.setattr(refine, "price_spots", lambda *args: calls.append(list(args[1])) or price_spots(*args))
    rows = [PUT | {"spot": 44}, PUT | {"strike": 41}, PUT | {"spot": 36, "id": "x"}, PUT]
    outcomes = bs.price_book(rows)
    assert calls == [[36, 40, 44]]
    assert [each.price for each in outcomes] == pytest.approx(
        [bs.price(**PUT | {"spot": row["spot"], "strike": row["strike"]}).price for row in rows], rel=2e-6
    )


def test_a_bad_spot_fails_alone():
    assert [each.status for each in bs.price_book([PUT, PUT | {"spot": -1}])] == ["ok", "error"]


def test_the_plan_has_every_row_once_with_the_costly_first_and_long_ladders_cut():
    book = [Row(PUT | {"spot": 30.0 + n / 10}) for n in range(200)] + [Row(BASKET | {"exercise": "american"})]
    tasks = plan(book, known={5})
    assert tasks[0].indices == [200]
    assert sorted(index for task in tasks for index in task.indices) == [n for n in range(201) if n != 5]
    assert max(len(group) for task in tasks for group in task.groups) == MAX_SPOTS


def test_the_command_prices_the_good_rows_and_names_the_bad_one(mixed):
    _, done, rows = mixed
    assert done.returncode == 3
    assert [row["id"] for row in rows] == ["007", "008", "009", "010", "011"]
    assert [row["status"] for row in rows] == ["ok", "error", "ok", "ok", "ok"]
    assert rows[1]["message"].startswith("row 3, column vol: vol must be")
    assert rows[1]["message"] in done.stderr
    assert rows[1]["price"] == rows[0]["implied_vol"] == rows[3]["delta"] == ""
    assert float(rows[0]["price"]) == pytest.approx(bs.price(**PUT).price, rel=1e-12)
    assert bs.price(**PUT | {"vol": float(rows[2]["implied_vol"])}).price == pytest.approx(3.5, rel=2e-6)
    assert float(rows[3]["gamma12"]) == pytest.approx(bs.price(**BASKET).gamma[0][1], rel=1e-9)


def test_the_totals_say_what_they_leave_out(mixed):
    _, done, rows = mixed
    value = sum(float(row["quantity"]) * float(row["price"]) for row in rows if row["price"])
    assert ["value", f"{value:.6f}"] in [line.split() for line in done.stdout.splitlines()]
    assert "INCOMPLETE: 1 " in done.stdout


@pytest.mark.parametrize("ranks", [0, 2, 3], ids=["two jobs", "two ranks", "more ranks than tasks"])
def test_sharing_the_rows_out_changes_nothing(mixed, cli, mpirun, tmp_path, ranks):
    book, alone, rows = mixed
    args = ("book", book, "--output", tmp_path / "priced.csv", *FLAGS)
    done = mpirun(ranks, "-m", "bs_fenicsx", *args) if ranks else cli(*args, "--jobs", 2)
    assert done.returncode == 3
    assert rows_of(tmp_path / "priced.csv") == rows
    assert done.stdout.splitlines()[1:] == alone.stdout.splitlines()[1:]
    assert [path.name for path in tmp_path.iterdir()] == ["priced.csv"]


def test_every_rank_works_and_gets_every_outcome(mpirun):
    code = f"""
import json, bs_fenicsx as bs
from mpi4py import MPI
solved = set()
def vol(n):
    return lambda S, t: solved.add(n) or 0.3
outcomes = bs.price_book([{PUT} | dict(vol=vol(n), strike=30 + n, tol=1e-4) for n in range(12)])
seen = MPI.COMM_WORLD.gather([sorted(solved), [each.price for each in outcomes]])
if seen: print(json.dumps(seen))
"""
    (first, prices), (second, same) = json.loads(mpirun(2, "-c", code).stdout)
    assert first
    assert second
    assert sorted(first + second) == list(range(12))
    assert prices == same == sorted(prices)


def test_a_fault_in_recording_ends_every_rank_with_one_message(mixed, mpirun, tmp_path):
    (tmp_path / "priced.csv.partial").mkdir()
    done = mpirun(2, "-m", "bs_fenicsx", "book", mixed[0], "--output", tmp_path / "priced.csv", *FLAGS, timeout=60)
    assert done.returncode == 1
    assert done.stderr.count("error:") == 1


@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGKILL, 2)]
)
def test_an_interrupted_run_keeps_the_old_output_and_resumes(cli, tmp_path, stop, jobs):
    book, output, kept = tmp_path / "book.csv", tmp_path / "priced.csv", tmp_path / "priced.csv.partial"
    book.write_text("strike\n" + "".join(f"{30 + n % 8}\n" for n in range(10_000)))
    output.write_text("yesterday")
    args = ["book", book, "--output", output, *(f"--{key}={value}" for key, value in PUT.items())]
    command = [sys.executable, "-m", "bs_fenicsx", *args, f"--jobs={jobs}"]
    with subprocess.Popen(command, cwd=ROOT, env=ENVIRONMENT, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (kept.exists() and kept.read_text().count("\n") > 20):
            time.sleep(0.02)
        process.send_signal(stop)
        _, said = process.communicate(timeout=60)  # returns only once the workers too have let go of the pipe
    if stop != signal.SIGKILL:
        assert process.returncode == 1
        assert [line for line in said.decode().splitlines() if line][-2:] == [
            f"The finished rows are kept in {kept}: add --resume to go on from them.",
            "error: interrupted",
        ]
    assert output.read_text() == "yesterday"

    # A price that no solve would give shows which rows come from the journal.
    book.write_text("strike\n42\n31\n")
    kept.write_text(kept.read_text().replace('"price": ', '"price": -'))
    assert cli(*args, "--resume").returncode == 0
    expected = [bs.price(**PUT).price, -bs.price(**PUT | {"strike": 31}).price]
    assert [float(row["price"]) for row in rows_of(output)] == pytest.approx(expected, rel=1e-12)
    assert not kept.exists()


def test_the_book_is_overwritten_only_when_asked(cli, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text(text := f"{','.join(PUT)}\n{','.join(map(str, PUT.values()))}\n")
    (tmp_path / "link.csv").symlink_to(book)
    refused = cli("book", book, "--output", tmp_path / "link.csv")
    assert (refused.returncode, book.read_text()) == (2, text)
    assert cli("book", book, "--output", book, "--overwrite").returncode == 0
    assert rows_of(book)[0]["status"] == "ok"


def test_the_example_book_prices_without_a_remark(cli, tmp_path):
    done = cli("book", "examples/book.csv", "--output", tmp_path / "priced.xlsx", "--tol", "1e-4")
    assert (done.returncode, "warning" in done.stderr) == (0, False)
    assert "36 ok" in done.stdout
