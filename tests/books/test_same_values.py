"""A file, `price_book` and `price` read a value alike, and real layouts price end to end."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.from_python import read_rows
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import case_of
from bs_fenicsx.case.read import read_case
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.books.test_book import PUT, rows_of

DATED = {key: value for key, value in PUT.items() if key != "maturity"} | {"valuation_date": "2027-12-16"}


@pytest.mark.parametrize(
    ("expiry", "days"),
    [
        *[(text, 1) for text in ("12/17/2027", "17.12.2027", "Fri Dec 17 2027", "Dec 17 '27", "17DEC27", "20271217")],
        ("46738", 1),
        ("46738.5", 1.5),
        ("1829001600", 1),
        ("2027-12-16 09:30", 9.5 / 24),
        ("12/16/2027 04:00:00 PM", 16 / 24),
        ("December 16, 2027 at 12:30 AM", 0.5 / 24),
        ("2027-12-16 16:00 ET", 21 / 24),
        ("2027-12-16T16:00+01:00", 15 / 24),
    ],
)
def test_a_date_is_read_alike_everywhere(read, expiry, days):
    (in_file,) = read(f'expiry\n"{expiry}"', defaults=DATED).rows
    ((in_python,),) = read_rows([{"expiry": expiry}], Choices(DATED, has_flags=False))
    case = read_case(DATED | {"expiry": expiry})
    assert case.contract.maturity == pytest.approx(days / 365, rel=1e-14)
    assert case_of(in_file)[0] == case_of(in_python)[0] == case


def test_tenors_and_lists_of_spelled_dates(read):
    assert [read_case(PUT | {"maturity": tenor}).contract.maturity for tenor in ("3M", "2w", "1 year")] == [
        0.25,
        14 / 365,
        1,
    ]
    assert read("expiry\n3M").rows[0].keys == {"maturity": "3M"}
    bermudan = DATED | {"exercise": "bermudan", "maturity": 1}
    for times in ("12/17/2027", "Fri Dec 17 2027", ["17 Dec 2027"]):
        assert read_case(bermudan | {"exercise_times": times}).contract.exercise_times == (1 / 365, 1)
    with pytest.raises(bs.InputError, match="must be a number"):
        read_case(PUT | {"dividends": "0.25:3M"})


def test_a_date_with_two_readings_is_never_guessed(read):
    with pytest.raises(bs.InputError, match="could be 2028-03-04 or 2028-04-03"):
        read_case(DATED | {"expiry": "03/04/2028"})
    assert "could be" in bs.price_book([DATED | {"expiry": "03/04/2028"}])[0].message
    assert read("expiry\n280317", defaults=DATED).rows[0].keys["expiry"] == "2028-03-17"
    with pytest.raises(bs.InputError, match="--date-order"):
        read("expiry\n280329", defaults=DATED)


def test_a_time_of_day_on_one_side_only_is_pointed_out(read):
    book = read("valuation_date,expiry\n2027-01-04 16:00,2027-01-06\n2027-01-04 09:30,2027-01-04 16:00 ET")
    assert ["start of its day" in book.rows[0].note, "taken as UTC" in book.rows[1].note] == [True, True]


def test_pythons_own_values_keep_their_meaning():
    rows = [
        PUT | {"greeks": "none", "strike": "42.125"},
        PUT | {"spot": "100 105", "vol": np.array([0.3, 0.2]), "correlation": 0},
        {"Vol (%)": Decimal("25"), "Maturity (days)": np.int64(73)},
    ]
    first, second, third = (case_of(row)[0] for (row,) in read_rows(rows, Choices(PUT, has_flags=False)))
    assert (first.numerics.greeks, first.contract.strike, second.market.spot) == ("none", 42.125, (100, 105))
    assert (third.market.vol, third.contract.maturity) == ((0.25,), 0.2)


def test_only_a_row_with_no_payoff_is_taken_for_stock():
    option, stock = bs.price_book([{"class": "Equity"}, {"Type": "Stock"}], **PUT)
    assert (option.status, stock.status) == ("ok", "skipped")


def test_a_named_index_counts_as_columns():
    frame = pd.DataFrame([PUT, PUT | {"strike": 45, "payoff": "call"}])
    expected = [each.price for each in bs.price_book(frame)]
    for indexed in (frame.set_index(["payoff", "strike"]), frame.set_index("strike", drop=False)):
        assert [each.price for each in bs.price_book(indexed, strike=1)] == expected


def test_a_row_of_two_contracts_in_python_needs_a_payoff():
    frame = pd.DataFrame([[42, 2.5, 4.0]], columns=["Strike", "Call Price", "Put Price"])
    market = {"spot": 40, "maturity": 0.5, "rate": 0.05}
    assert "pick one" in bs.price_book(frame, **market)[0].message
    assert bs.price_book(frame, payoff="put", **market)[0].price == pytest.approx(4.0, rel=1e-5)


def test_a_chain_gives_implied_vols_beside_the_vendors_and_says_how_it_was_read(cli, tmp_path):
    market = {"spot": 50, "strike": 48, "maturity": 0.2, "rate": 0.03}
    call, put = (float(black_scholes(payoff=payoff, vol=0.25, **market).price) for payoff in ("call", "put"))
    (tmp_path / "chain.csv").write_text(
        "Last: 50,As of 1 Jan 2027\nCalls,,,,Puts\nBid,Ask,IV,Strike,Bid,Ask,IV,Ende\n"
        f"{call - 0.1},{call + 0.1},0.4,48,{put - 0.1},{put + 0.1},-,2027-03-15\n"
    )
    done = cli("book", tmp_path / "chain.csv", "-o", tmp_path / "out.csv", "--rate=3%", "--column=Ende=expiry")
    rows = rows_of(tmp_path / "out.csv")
    assert (done.returncode, [row["payoff"] for row in rows]) == (0, ["call", "put"])
    assert [float(row["implied_vol"]) for row in rows] == pytest.approx([0.25, 0.25], abs=1e-5)
    at_vendors = float(black_scholes(payoff="call", vol=0.4, **market).price)
    assert [float(row["price"]) for row in rows] == pytest.approx([at_vendors, put], rel=1e-5)
    assert "vol is the vendor's" in rows[0]["message"]
    for words in ("'Bid' as put bid", "'Ende' as expiry", "From the titles: ", "spot 50"):
        assert words in done.stdout


def test_a_flat_book_totals_nothing_and_a_remark_is_printed_once(cli, tmp_path):
    (tmp_path / "book.csv").write_text("Side,Qty,Multiplier,borrow\nBuy,10,10,1%\nSell,1,100,1%\n")
    done = cli("book", tmp_path / "book.csv", "-o", tmp_path / "out.csv", *(f"--{k}={v}" for k, v in PUT.items()))
    assert ["value", "0.000000"] in [line.split() for line in done.stdout.splitlines()]
    assert done.stderr.count("row 2: column 'borrow' is not used (and 1 more row)") == 1
    assert "row 3" not in done.stderr
