"""Books with greeks set to full."""

import csv
import json

import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.rows import Row
from bs_fenicsx.io.book import journal

PUT = dict(payoff="put", spot=40.0, strike=40.0, maturity=1.0, rate=0.05, vol=0.3)
PAIR = PUT | dict(spot=[40, 42], vol=[0.3, 0.2], correlation=0.3, tol=1e-3)
FLAGS = ["--payoff", "put", "--strike", "40", "--maturity", "1", "--rate", "0.05"]
FULL = ["vanna", "volga", "charm", "yield_rho"]


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_columns_and_totals_and_a_second_pass(cli, tmp_path):
    book, priced, again = (tmp_path / name for name in ("book.csv", "priced.csv", "again.csv"))
    book.write_text("quantity,spot,vol,correlation,vanna\n2,40,0.3,,ours\n-1,40 42,0.3 0.2,0.3,ours\n")
    first = cli("book", book, "-o", priced, *FLAGS, "--greeks", "full")
    one, two = rows_of(priced)
    alone, pair = bs.price(**PUT, greeks="full"), bs.price(**PAIR, greeks="full")
    totals = dict(line.split()[:2] for line in first.stdout.partition("Totals")[2].splitlines()[1:])
    for name in FULL:
        assert float(one[name]) == pytest.approx(getattr(alone, name))
        assert [float(two[name + asset]) for asset in "12"] == pytest.approx(getattr(pair, name), rel=0.01)
        assert float(totals[name]) == pytest.approx(2 * float(one[name]), abs=1e-6)
        assert float(totals[f"{name}2"]) == pytest.approx(-float(two[f"{name}2"]), abs=1e-6)
    assert one["input_vanna"] == "ours"
    second = cli("book", priced, "-o", again, *FLAGS, "--greeks", "full")
    assert rows_of(again) == [one, two] and "warning" not in second.stderr


def test_a_book_keeps_its_own_columns_of_those_names(cli, tmp_path):
    (tmp_path / "book.csv").write_text(f"spot,vol,{','.join(FULL)}\n40,0.3,1,2,3,4\n")
    cli("book", tmp_path / "book.csv", "-o", tmp_path / "priced.csv", *FLAGS, "--greeks", "all")
    (row,) = rows_of(tmp_path / "priced.csv")
    assert [row[name] for name in FULL] == ["1", "2", "3", "4"]
    assert float(row["price"]) == pytest.approx(bs.price(**PUT).price)


def test_a_ladder_of_spots_shares_its_solves():
    rows = [PUT | dict(spot=spot) for spot in (30.0, 35.0, 40.0, 50.0)]
    for row, outcome in zip(rows, bs.price_book(rows, greeks="full"), strict=True):
        alone = bs.price(**row, greeks="full")
        assert [getattr(outcome, name) for name in FULL] == pytest.approx([getattr(alone, name) for name in FULL], 1e-4)


def test_a_row_with_a_market_price_has_them_at_its_implied_vol():
    keys = PUT | dict(exercise="american", tol=1e-4, greeks="full")
    alone = bs.price(**keys)
    (outcome,) = bs.price_book([keys | dict(vol=None, market_price=alone.price)])
    assert (outcome.vanna, outcome.charm) == pytest.approx((alone.vanna, alone.charm), rel=0.01)


def test_a_journal_keeps_them_and_an_older_one_is_read(tmp_path):
    path, rows = tmp_path / "priced.csv.partial", [Row(keys=PAIR)]
    (outcome,) = bs.price_book([PAIR], greeks="full")
    journal.append(path, [(rows[0], outcome)])
    assert journal.recall(path, rows) == {0: outcome}
    digest, fields = json.loads(path.read_text())
    path.write_text("\n" + json.dumps([digest, {name: fields[name] for name in fields.keys() - FULL}]))
    assert journal.recall(path, rows)[0].vanna is None
