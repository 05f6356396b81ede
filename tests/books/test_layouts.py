"""Books as brokers and exchanges lay them out. Nothing here solves."""

import io
from datetime import datetime

import pandas as pd
import pytest

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import case_of
from bs_fenicsx.case.headings import Column
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.io.book.chain import read_chain
from tests.books.conftest import column

pytestmark = pytest.mark.filterwarnings("error")

SIDE_BY_SIDE = """\
ACME INDEX,Last: 52.5,Change: -0.3
"Date: March 1, 2027 at 5:15 PM EST",Bid: 52.4,Ask: 52.6
Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV
Fri Dec 17 2027,ACM271217C00050000,6.9,7,7.5,0.31,50.00,ACM271217P00050000,3.5,0,0,0
"""
MIRRORED = """\
PUTS,,CALLS
,OI,IV,LTP,BID QTY,BID,ASK,STRIKE,BID,ASK,BID QTY,LTP,IV,OI,
,"1,20,500",18.5,12.00,75,11.50,12.50,"1,200.00","1,010.00","1,020.00",50,-,21.25,-,
"""
MARKET = {"spot": 100, "rate": 0.04, "vol": 0.2}


def statuses(book):
    return [row.settled.status if row.settled else "" for row in book.rows]


def prices(book):
    return [row.market_price for row in book.rows]


def test_calls_and_puts_side_by_side_under_titles(read):
    book = read(SIDE_BY_SIDE, defaults={"rate": 0.04})
    shared = {"strike": 50, "spot": 52.5, "expiry": "2027-12-17", "valuation_date": "2027-03-01", "rate": 0.04}
    assert [row.keys for row in book.rows] == [shared | {"payoff": "call", "vol": 0.31}, shared | {"payoff": "put"}]
    assert prices(book) == [7.25, 3.5]
    assert column(read(SIDE_BY_SIDE, defaults={"spot": 53, "payoff": "put"}), "spot") == [53]


def test_columns_mirrored_around_the_strike_with_vols_in_percent(read):
    with pytest.warns(InputWarning, match="'IV' is read in percent"):
        book = read(MIRRORED)
    assert [(row.leg, row.keys["strike"], row.keys["vol"], row.market_price) for row in book.rows] == [
        ("call", 1200, "21.25%", 1015),
        ("put", 1200, "18.5%", 12),
    ]


def test_legs_that_nothing_names_get_a_warning(read):
    with pytest.warns(InputWarning, match="nothing says which are the calls"):
        assert prices(read("Last,Strike,Last\n7,50,3")) == [7, 3]


@pytest.mark.parametrize("header", ["Call Bid,Call Ask,Put Bid,Put Ask", "[C_BID],[C_ASK],bid_put,ask_put"])
def test_legs_named_in_the_headings(read, header):
    assert prices(read(f"strike,{header}\n50,7,8,3,4")) == [7.5, 3.5]
    assert prices(read(f"type,strike,{header}\nP,50,7,8,3,4")) == [3.5]


def test_a_high_vol_among_ordinary_ones_is_not_percent(read):
    assert column(read("strike,vol\n5,12.5"), "vol") == [12.5]
    assert column(read("strike,IV\n5,12.5\n6,7.5\n50,0.5\n55,0.25"), "vol") == [12.5, 7.5, 0.5, 0.25]
    assert column(read("strike,IV\n5,12.5", columns=["IV=vol (decimal)"]), "vol") == [12.5]


def test_the_market_price_is_the_mid_else_the_last(read):
    book = read("strike,bid,ask,last\n1,2,3,9\n1,0,0.5,9\n1,0,0,9\n1,3,2,9\n1,,,0\n1,call us,3,9")
    assert prices(book) == [2.5, 0.25, 9, 9, None, 9]
    assert "bid is above the ask" in book.rows[3].note
    assert "'bid' is not used" in book.rows[5].note
    with pytest.raises(InputError, match="no usable bid and ask or last price"):
        case_of(book.rows[4])
    assert prices(read("strike,vol,bid,ask\n1,0.2,2,3")) == [None]


@pytest.mark.parametrize("symbol", ["AB    270618P00042500", "O:AB270618P00042500", "-AB270618P42.5"])
def test_a_symbol_gives_what_the_cells_do_not(read, symbol):
    assert read(f"ref,spot\n{symbol},40").rows[0].keys == dict(payoff="put", strike=42.5, expiry="2027-06-18", spot=40)
    (row,) = read(f"ref,strike,expiry\n{symbol},45,2027-06-19").rows
    assert (row.keys["strike"], row.note.count("priced as its cells say")) == (45, 2)


def test_a_brokers_positions(read):
    book = read(
        "Symbol,Type,Position,Qty,Multiplier,Strike,Call/Put,Underlying Last\n"
        "AB 270618C00040000,Equity Option,Short,3,100,40,Call,41\n"
        "AB 270618P00040000,Equity Option,Long,2,10,,,41\n"
        "S&P 500 ETF,Equity,Long,300,,0,,41\nUSD,Cash,,1500.5,,,,\nCD,,Long,5,,,,\n"
        "AB Jun 40 Call,,Long,5,,,,\nAccount Total,,,,,,,\n"
    )
    assert [row.quantity for row in book.rows[:2]] == [-300, 20]
    assert (column(book, "payoff")[:2], column(book, "spot")[:2]) == (["call", "put"], [41, 41])
    assert statuses(book) == ["", "", "skipped", "skipped", "skipped", "", "skipped"]


def test_a_side_that_contradicts_the_quantity_is_left_out_of_the_totals(read):
    book = read("strike,Buy/Sell,Quantity\n1,Sell,-2\n1,SELL TO OPEN,2\n1,Buy,-2\n1,Hold,2")
    assert [row.quantity for row in book.rows] == [-2, -2, None, None]
    assert "totals leave the row out" in book.rows[2].note


def test_each_header_counts_for_the_rows_below_it(read):
    book = read("Type,Strike,Spot\ncall,1,2\nput,3,4\n\nType,Spot,Strike,Lower barrier\ncall,6,5,0.5\nType,Spot\nP,8")
    assert column(book, "strike") == [1, 3, 5, None]
    assert column(book, "spot") == [2, 4, 6, 8]
    assert column(read("Spot,Vol\n1,0.2\n2,0.2\nSpot,Vol,Rate\n3,0.2,0.1"), "spot") == [1, 2, 3]


def test_rows_below_a_header_in_unknown_words_say_so(read):
    above, _, below = read("Type,Strike,Spot\ncall,1,2\nArt,Kurs,Basis\ncall,2,1").rows
    assert (above.note, "below row 3" in below.note) == ("", True)


def test_a_contract_above_every_header_is_an_error_and_not_a_title(read):
    book = read("Desk 7\nput,95,100\nType,Strike,Spot\ncall,90,100")
    assert statuses(book) == ["error", ""]
    assert "above the first header" in book.rows[0].settled.message


def test_a_title_holds_until_the_next(read):
    book = read(
        "Spot,100\nExpiry: 2027-03-19\nCalls\nStrike,Last\n90,12\nPuts\n90,2\n"
        "Expiry: 2027-06-18,Last: 101\n90,3\nSeptember 2027 series\n90,4\n"
    )
    found = [tuple(map(row.keys.get, ("payoff", "spot", "expiry"))) for row in book.rows if not row.settled]
    assert found == [
        ("call", 100, "2027-03-19"),
        ("put", 100, "2027-03-19"),
        ("put", 101, "2027-06-18"),
        ("put", 101, None),
    ]


def test_a_title_that_would_change_the_price_unasked_is_only_named(read):
    with pytest.warns(InputWarning, match="--dividend-yield"):
        (row,) = read("Spot,Rate,Div yield\n100,4%,1%\nType,Strike,Maturity,Vol\nC,1,1,0.2").rows
    assert (row.keys["spot"], row.keys["rate"], "dividend_yield" in row.keys) == (100, "4%", False)


def test_a_row_of_units(read):
    book = read("Strike,Maturity,Vol,Rate\n$,months,% p.a.,bp\n100,3,25,150\nUSD,weeks,%,%\n100,73,20%,2")
    assert statuses(book) == ["skipped", "", "skipped", ""]
    assert book.rows[1].keys == {"strike": 100, "maturity": 0.25, "vol": "25%", "rate": 0.015}
    assert book.rows[3].keys == {"strike": 100, "maturity": pytest.approx(1.4), "vol": "20%", "rate": "2%"}


def test_whole_years_that_may_be_days(read):
    text = "strike,Time to Expiry\n1,73\n1,2"
    assert all("were days meant" in row.note for row in read(text).rows)
    assert column(read(text, columns=["time to expiry=maturity (days)"]), "maturity") == [0.2, 2 / 365]
    assert [row.note for row in read("strike,Time to Expiry\n1,10\n1,0.5\n1,1").rows] == [""] * 3


def test_an_expiry_and_a_count_of_days_must_agree(read):
    text, today = "Expiry,Maturity (days)\n2027-03-15,73\n2027-03-15,30", {"valuation_date": "2027-01-01"}
    agrees, differs = read(text, defaults=today).rows
    assert agrees.keys == today | {"expiry": "2027-03-15"}
    assert "maturity is 30 days, but expiry is 73" in differs.settled.message
    assert read(text).rows[0].keys == {"maturity": 0.2}


def test_vol_over_whole_numbers_beside_quotes_is_volume(read):
    with pytest.warns(InputWarning, match="volume traded.*--column"):
        assert column(read('Type,Vol,Put IV\nput,0,0.25\nput,"1,200",0.3'), "vol") == [0.25, 0.3]


def test_a_vendors_heading_gives_way_to_the_books_own_and_to_flags(read):
    text = "Spot Price,Underlying Last,Quote Date,Expiry,DTE\n40,41,2027-01-02,2027-03-15,9"
    (row,) = read(text, defaults={"valuation_date": "2027-01-01"}).rows
    assert (row.keys, row.note) == ({"spot": 40, "expiry": "2027-03-15", "valuation_date": "2027-01-01"}, "")


def test_a_column_named_like_a_later_key_counts_only_where_it_fits(read, monkeypatch):
    monkeypatch.setattr(Column, "lenient", property(lambda self: self.key == "cash"))
    book = read("payoff,cash\ndigital-put,5\nput,5\ndigital-put,yes", defaults=MARKET | {"strike": 1, "maturity": 1})
    assert [case_of(row)[0].contract.cash for row in book.rows] == [5, 1, 1]
    assert "'cash' is not used" in book.rows[2].note


def test_flags_settle_any_heading(read):
    book = read(
        "Kurs;Basis;Vola (%);Strike\n40;42;25;x", columns=["Kurs=spot", "basis=K", "Vola (%)=vol"], ignore=["Strike"]
    )
    assert book.rows[0].keys == {"spot": 40, "strike": 42, "vol": "25%"}
    for flag, cause in {
        "Kurz=spot": "no heading 'Kurz'",
        "Kurs=spott": "did you mean spot",
        "Kurs": "HEADING=KEY",
    }.items():
        with pytest.raises(InputError, match=cause):
            read("Kurs,strike\n40,42", columns=[flag])


@pytest.mark.parametrize("heading", ["foreign_rate", "Borrow", "monitoring", "BarrierType"])
def test_an_unused_column_that_bears_on_the_price_is_named_on_its_rows(read, heading):
    with pytest.warns(InputWarning, match="--ignore"):
        filled, empty = read(f"strike,{heading}\n1,0.02\n1,").rows
    assert (filled.note, empty.note) == (f"column {heading!r} is not used", "")
    assert read(f"strike,{heading}\n1,0.02", ignore=[heading]).rows[0].note == ""


def test_vendors_labels_get_no_hint(read):
    labels = "openInterest,Calls,Contract,contractSize,lastTradeDate,Average Cost,Cost Price,inTheMoney,Action"
    assert read(f"{labels},strike\n{'x,' * 9}100").rows[0].note == ""


def test_a_chain_is_the_same_from_a_file_a_frame_and_rows(tmp_path):
    text = "Expiry,Call Bid,Call Ask,Call IV,Strike,Put Last,Underlying Last\n"
    text += "12/17/2027,7,8,0.3,50,3.5,52\nsoon,7,8,,50,3,52"
    (tmp_path / "chain.csv").write_text(text)
    frame, choices = pd.read_csv(io.StringIO(text)), Choices({"valuation_date": "2027-03-01"})
    for source in (tmp_path / "chain.csv", frame.set_index("Strike"), frame.to_dict("records")):
        call, put, bad, _ = read_chain(source, choices)
        assert (call.payoff, call.bid, call.ask, call.market_price, call.vol) == ("call", 7, 8, 7.5, 0.3)
        assert (put.payoff, put.strike, put.spot, put.last, put.vol) == ("put", 50, 52, 3.5, None)
        assert (put.expiry, put.valuation_date) == (datetime(2027, 12, 17), datetime(2027, 3, 1))
        assert "expiry must be a date" in bad.fault
