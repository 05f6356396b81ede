"""Case files merge, and fill in a book's rows; and a book's cells may be tables."""

import csv
import json

import pandas as pd
import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.rows import case_of, read_defaults
from bs_fenicsx.case.merge import merged
from bs_fenicsx.case.values.tables import sources
from bs_fenicsx.cli.options import gather_values
from bs_fenicsx.io.book import journal
from bs_fenicsx.io.book.write import located_message
from bs_fenicsx.io.case_file import read_case_files

PUT = {"payoff": "put", "strike": 100, "maturity": 1}
FLAT = {"spot": 100, "rate": 0.03, "vol": 0.25}
MARKET = 'valuation_date = 2026-03-04\nspot = 100\nzero_rates = "1Y:3% 2Y:4%"\nimplied_vols = "vols.csv"\n'


def flat(**keys):
    return pytest.approx(bs.price(**PUT | FLAT | keys).price, rel=2e-6)


@pytest.fixture
def market(tmp_path):
    """At one year it is FLAT. Its table stands beside it, in a folder that is not the working one."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/vols.csv").write_text("expiry,vol\n6M,20%\n1Y,25%\n")
    (path := tmp_path / "data/market.toml").write_text(MARKET)
    return path


def test_a_later_key_displaces_its_alternatives():
    earlier = {"vol": 0.2, "zero_rates": "z", "compounding": "annual", "expiry": "e", "valuation_date": "v"}
    later = {"implied_vols": "i", "discount_factors": "d", "maturity": 1}
    assert merged(earlier, later) == later | {"valuation_date": "v"}
    assert merged(later, {"vol": "", "rate": None, "maturity": " "}) == {"implied_vols": "i", "discount_factors": "d"}


def test_a_trade_in_dates_is_priced_on_its_market(cli, tmp_path, market):
    (trade := tmp_path / "trade.toml").write_text('payoff = "put"\nstrike = 100\nexpiry = 2027-03-04\nvol = 0.6')
    assert json.loads(cli("price", trade, market, "--json").stdout)["price"] == flat()
    done = cli("price", market, trade, "--discount-factors", "0.5:0.99", "1:1", "--json")
    assert json.loads(done.stdout)["price"] == flat(vol=0.6, rate=0)
    done = cli("implied-vol", trade, market, "--price", bs.price(**PUT | FLAT | {"vol": 0.4}).price, "--json")
    assert json.loads(done.stdout)["implied_vol"] == pytest.approx(0.4, abs=1e-6)


def test_files_of_different_days_get_a_warning(tmp_path, market):
    (trade := tmp_path / "trade.toml").write_text('valuation_date = "4 March 2026"')
    read_case_files([trade, market])
    trade.write_text("valuation_date = 2026-03-01")
    with pytest.warns(bs.InputWarning, match="trade.toml is of 2026-03-01, but valuation_date is 2026-03-04"):
        read_case_files([trade, market])


def test_a_flag_takes_two_table_files_but_leaves_the_book():
    args = ["--implied-vols", "a.csv", "b.csv"]
    assert gather_values(args) == ["--implied-vols", "a.csv\0b.csv"]
    assert gather_values(args, reads_sheet=True) == args


def test_a_market_for_each_underlying(cli, tmp_path, market):
    (tmp_path / "common.toml").write_text("valuation_date = 2026-03-04\nrate = 0.05\nvol = 0.5\nspot = 1")
    (tmp_path / "xyz.toml").write_text("spot = 90")
    (tmp_path / "book.csv").write_text(
        "Ticker,Symbol,strike,expiry,vol,market_price,Underlying Last\n"
        "abc,,100,2027-03-04,,,\nABC,,100,2027-03-04,0.4,,\n,XYZ270304P00100000,,,,,\n"
        f"ABC,,100,2027-03-04,,{bs.price(**PUT | FLAT | {'vol': 0.3}).price},50\nOTHER,,100,2027-03-04,,,\n"
    )
    markets = ["--market", f"ABC={market}", "--market", "XYZ=xyz.toml", "--market", "common.toml"]
    flags = ["--market", "NONE2=xyz.toml", "--payoff", "put", "-o", "out.csv"]
    done = cli("book", "book.csv", *markets, *flags, cwd=tmp_path)
    assert "no row is on NONE2" in done.stderr
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    common = {"rate": 0.05, "vol": 0.5}
    prices = [flat(), flat(vol=0.4), flat(spot=90, **common), flat(), flat(spot=1, **common)]
    assert [float(row["price"]) for row in rows] == prices
    assert float(rows[3]["implied_vol"]) == pytest.approx(0.3, abs=1e-6)
    assert ["no --market" in row["message"] for row in rows] == [False] * 4 + [True]


def test_the_output_may_not_be_a_table(cli, tmp_path, market):
    (tmp_path / "book.csv").write_text("payoff,strike,maturity\nput,100,1")
    done = cli("book", tmp_path / "book.csv", "--market", market, "-o", market.with_name("vols.csv"))
    assert (done.returncode, "one of the book's tables" in done.stderr) == (2, True)


def test_tables_in_rows_from_python():
    curve = pd.Series({1: 0.03, 2: 0.04})
    two = {"spot1": 100, "spot2": 100, "correlation": 0.5}
    rows = [
        {"zero_rates": curve, "implied_vols": "1:25%"},
        {"implied_vols": [[1, 0.25]], "discount_factors": {1: 1}},
        two | {"implied_vols1": "1:0.25", "implied_vols2": [[1, 0.3]]},
    ]
    outcomes = bs.price_book(rows, **PUT, spot=100, rate=0.03, vol=0.9, compounding="continuous")
    assert [each.price for each in outcomes[:2]] == [flat(), flat(rate=0)]
    assert outcomes[2].price == flat(spot=[100, 100], vol=[0.25, 0.3], correlation=0.5)


def test_an_old_books_own_columns_price_as_before():
    own = {"forwards": 101.5, "zero_rates": "USD OIS", "future": "ESZ6", "implied_vols": "1:0.9", "fx_vol": 0.1}
    own |= {"day_count": "ACT/ACT", "holidays": "NYSE", "compounding": "daily", "dividend_model": "house"}
    rows = [{name: value} | PUT | FLAT for name, value in own.items()]
    assert [each.price for each in bs.price_book(rows)] == [flat()] * len(rows)
    (carried,) = bs.price_book([PUT | FLAT | {"future": "yes", "dividend_yield": 0.01}])
    assert (carried.price, "'future' is not used" in carried.message) == (flat(dividend_yield=0.01), True)


def test_a_row_whose_table_is_missing_says_so():
    (outcome,) = bs.price_book([PUT | {"implied_vols": "none.csv"}], spot=100, rate=0)
    assert (outcome.status, "none.csv: no such file" in outcome.message) == ("error", True)


def test_a_row_of_another_day_than_its_market_says_so(read, market):
    defaults = read_defaults(read_case_files([market]))
    book = read("payoff,strike,maturity,valuation_date\nput,100,1,2026-03-04\nput,100,1,2026-03-05", defaults=defaults)
    assert [row.note for row in book.rows] == [
        "",
        "the market is of 2026-03-04, but the row's valuation_date is 2026-03-05",
    ]


def test_a_table_is_read_once_and_resuming_notices_a_change(read, tmp_path, market, monkeypatch):
    opened, of_path = [], sources._of_path
    monkeypatch.setattr(sources, "_of_path", lambda key, text: opened.append(text) or of_path(key, text))
    text = "strike,implied_vols\n90,data/vols.csv\n100,data/vols.csv\n110,1:0.2"
    rows = read(text, defaults={"payoff": "put", "maturity": 1, "spot": 100, "rate": 0}).rows
    assert len([case_of(row) for row in rows]) == 3
    assert opened == [str(tmp_path / "data/vols.csv")]
    journal.append(kept := tmp_path / "kept", [(row, Outcome(1.0, 0.0, True)) for row in rows])
    for vol, finished in (("0.25", [0, 1, 2]), ("0.26", [2])):
        market.with_name("vols.csv").write_text(f"6M,0.2\n1Y,{vol}")
        again = read(text, defaults={"payoff": "put", "maturity": 1, "spot": 100, "rate": 0}).rows
        assert list(journal.recall(kept, again)) == finished


def test_a_tables_strike_is_not_blamed_on_the_rows(read):
    book = read("payoff,strike\nput,100")
    assert located_message(book, 0, failed("implied_vols has arbitrage at strike 90")).startswith("row 2: ")
