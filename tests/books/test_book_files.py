"""Reading and writing book files. Nothing here solves."""

import csv
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from bs_fenicsx.books.outcome import Outcome, failed
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import case_of
from bs_fenicsx.case.values import date_spelling as dates
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.io.book import journal
from bs_fenicsx.io.book.read import read_book
from bs_fenicsx.io.book.write import located_message, write_book
from bs_fenicsx.sheets import numbers
from tests.books.conftest import column

CLEAN = """\
id,payoff,strike,spot,vol,rate,valuation_date,expiry,dividends
Müller,call,4200,4127.83,0.175,0.042,2026-12-18,2027-03-04,
007,put,1234.5,1300,0.2,-0.005,2026-12-18,2027-06-18,0.3:1.5 0.4:2
"""
GERMAN = """\
Optionsbestand Dezember

id;Type;Strike Price; SPOT ;Volatility (%);Risk-free rate;Valuation Date;Maturity;dividends
Müller;C;4.200;4.127,83 €;17,5;4,2 %;18.12.2026;04.03.2027;
;;;;;;;;
007; p ;1.234,5;1 300;20;-0,5%;18.12.26;18.06.2027;0,3:1,5 0,4:2
"""
AMERICAN = """\
id,Call/Put,K,S,sigma,r,As of,Expiration,dividends
Müller,Call,"4,200", "$4,127.83",17.5%,.042,12/18/2026 00:00,3/4/27,n/a
007,PUT,"1,234.50",1300,20%,(0.5%),"Dec 18, 2026",46556,"0.3:1.5, 0.4:2"
"""
PRICED = Outcome(price=1.25, error=1e-7, converged=True, delta=-0.5, gamma=0.02, theta=-3.0)


def cases(book):
    return [case_of(row)[0] for row in book.rows]


def saved(path, *sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for rows in sheets:
        sheet = workbook.create_sheet(f"Sheet {len(workbook.worksheets) + 1}")
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def written(book, path, separator=","):
    write_book(path, book, [row.settled or PRICED for row in book.rows])
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        GERMAN,
        GERMAN.replace(";", "\t"),
        AMERICAN,
        AMERICAN.replace("\n", "\r\n"),
        "sep=,\r" + CLEAN.replace("\n", "\r"),
    ],
    ids=["german", "tabs", "american", "windows", "old-mac"],
)
def test_a_file_as_people_save_it_gives_the_clean_cases(read, text, encoding):
    clean, messy = read(CLEAN), read(text, encoding)
    assert cases(clean)[1].market.dividends == ((0.3, 1.5), (0.4, 2.0))
    assert cases(clean)[0].contract.maturity == 76 / 365
    assert cases(messy) == cases(clean)
    assert messy.table.sections[0].lines[0][1][0] == "Müller"


@pytest.mark.parametrize(
    "text",
    ["2027-03-04", "2027/3/4", "4 March 2027", "04-MAR-27", "04Mar2027", "Thu, March 4th, 2027", "20270304", "46450"],
)
def test_dates_that_need_no_order(text):
    assert dates.readings(text) == dict.fromkeys(dates.ORDERS, "2027-03-04")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,234", {".": "1234", ",": "1.234"}),
        ("0,234", {",": "0.234"}),
        ("4,125%", {",": "4.125%"}),
        ("1'234.5", {".": "1234.5"}),
        ("12,34,567", {".": "1234567"}),
        ("1,5E-3", {",": "1.5E-3"}),
        ("1,2,3", {}),
        ("40 40", {}),
        ("--1", {}),
    ],
)
def test_number_readings(text, expected):
    assert numbers.readings(text) == expected


def test_the_whole_column_settles_what_one_cell_leaves_open(read):
    assert column(read("strike;spot\n1,234;5\n12,5;5"), "strike") == [1.234, 12.5]
    assert column(read("strike;spot\n1,234;5\n12.5;5"), "strike") == [1234, 12.5]
    assert column(read("expiry\n03/04/2027\n25/04/2027"), "expiry")[0] == "2027-04-03"
    assert column(read("expiry\n03/04/2027\n04/25/2027"), "expiry")[0] == "2027-03-04"
    assert column(read("strike,spot\n1.234,5"), "strike") == [1.234]


def test_what_stays_open_is_refused_until_a_flag_settles_it(read):
    with pytest.raises(InputError, match=r"row 2, column strike: '1,234' could be 1234 or 1\.234.*--decimal"):
        read("strike;spot\n1,234;5")
    assert column(read("strike;spot\n1,234;5", decimal="."), "strike") == [1234]
    conflicting = "Expiry\n25/04/2027\n04/25/2027\n03/04/2027"
    with pytest.raises(InputError, match=r"row 4, column Expiry.*2027-04-03 or 2027-03-04.*--date-order"):
        read(conflicting)
    assert column(read(conflicting, date_order="mdy"), "expiry")[2] == "2027-03-04"


@pytest.mark.parametrize(
    ("heading", "key"),
    [
        ("divident_yield", "dividend_yield"),
        ("Barrier", "lower_barrier or upper_barrier"),
        ("excercise", "exercise"),
        ("rebat", "rebate"),
        ("vol (daily)", "vol"),
    ],
)
def test_a_column_that_looks_like_a_key_gets_a_warning(read, heading, key):
    with pytest.warns(InputWarning, match=f"did you mean {key}"):
        read(f"strike,{heading}\n100,0.02")


@pytest.mark.filterwarnings("error")
def test_ordinary_labels_get_no_warning(read):
    labels = "id,date,desk,trader,ticker,notes,name,state,book,currency,counterparty,trade date,ref,comment"
    assert len(read(f"{labels},strike\n{'x,' * 14}100").rows) == 1


def test_units_in_a_heading_count(read):
    (case,) = cases(read("payoff,spot,strike ($),Maturity (days),vol_pct,rate [bp]\nput,40,40,73,20,425"))
    assert (case.contract.maturity, case.market.vol, case.market.rate) == (0.2, (0.2,), 0.0425)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n1,2", "no row names its columns"),
        ("strike,spot\n", "no rows"),
        ("strike,Strike\n1,2", "both give strike.*--ignore"),
        ('strike,id\n1,"open\n2,b', "quote opens in row 2"),
        ("PK\x03\x04 and then nothing", "not a readable xlsx"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_odd_rows_are_kept_but_never_priced(read):
    book = read("payoff,strike,quantity\nput,1,234,5\npayoff,strike,quantity\nTotal,,5\nSource: the desk\nput; 1; 5\n")
    assert [row.settled and row.settled.status for row in book.rows] == ["error", "skipped", "skipped", "skipped", None]


@given(st.lists(st.text("0123456789.,:/-%e' \"\n(€T", max_size=12), min_size=4, max_size=4))
@pytest.mark.filterwarnings("ignore")
def test_nothing_but_input_errors_come_from_any_cells(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text("id;spot;expiry;dividends;vol (%)\n1;" + ";".join(cells), encoding="utf-8")
    with pytest.raises(InputError):  # at the latest, for the missing payoff
        case_of(read_book(path, Choices()).rows[0])


def test_a_csv_comes_back_as_it_came(read, tmp_path):
    rows = written(read(GERMAN, "cp1252"), tmp_path / "out.csv", ";")
    assert list(rows[1].values())[:9] == GERMAN.splitlines()[-1].split(";")
    assert list(rows[0])[9:] == ["price", "error", "delta", "gamma", "theta", "status", "message"]
    assert (rows[0]["id"], rows[0]["price"], rows[0]["delta"]) == ("Müller", "1,25", "-0,5")


@pytest.mark.filterwarnings("error")
def test_a_priced_book_can_come_in_again(read, tmp_path):
    first = written(read(CLEAN), tmp_path / "first.csv")
    again = read_book(tmp_path / "first.csv", Choices())
    assert cases(again) == cases(read(CLEAN))
    assert written(again, tmp_path / "second.csv") == first


def test_the_books_own_price_column_is_kept_apart(read, tmp_path):
    with pytest.warns(InputWarning, match="input_price"):
        (row,) = written(read("strike,price\n100,9.5"), tmp_path / "out.csv")
    assert (row["input_price"], row["price"]) == ("9.5", "1.25")


def test_a_message_names_the_row_and_the_heading_as_typed(read):
    book = read("Title\n\nVolatility,Mkt Price\n,120")
    failure = failed("no implied vol: market_price 120 is too high")
    assert located_message(book, 0, failure) == f"row 4, column Mkt Price: {failure.message}"


def test_text_is_never_written_as_a_formula(read, tmp_path):
    texts = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1"]
    book = read("strike,=heading,rate\n" + "".join(f"100,{text},-0.5%\n" for text in texts))
    rows = written(book, tmp_path / "out.csv")
    assert [row["'=heading"] for row in rows] == [f"'{text}" for text in texts]
    assert rows[0]["rate"] == "-0.5%"
    write_book(tmp_path / "out.xlsx", book, [PRICED] * len(texts))
    cells = load_workbook(tmp_path / "out.xlsx").active["B"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=heading", *texts]]


def test_a_workbook_keeps_its_values_and_formats(read, tmp_path):
    header = CLEAN.splitlines()[0].split(",")
    row = [7, "put", 1234.5, 1300, 0.2, -0.005, date(2026, 12, 18), 46556, "0.3:1.5 0.4:2"]
    workbook = load_workbook(saved(tmp_path / "book.xlsx", [["Read me"]], [["Positions"], [], header, row]))
    workbook["Sheet 2"]["A4"].number_format, workbook["Sheet 2"]["E4"].number_format = "000", "0%"
    workbook.save(tmp_path / "book.xlsx")
    book = read_book(tmp_path / "book.xlsx", Choices())
    assert cases(book) == cases(read(CLEAN))[1:]
    (text,) = written(book, tmp_path / "out.csv")
    assert (text["id"], text["vol"], text["valuation_date"]) == ("007", "20%", "2026-12-18")
    write_book(tmp_path / "out.xlsx", book, [PRICED])
    sheet = load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["E2"].value, sheet["E2"].number_format, sheet["J2"].value) == (0.2, "0%", 1.25)


def test_a_csvs_leading_zeros_survive_in_a_workbook(read, tmp_path):
    write_book(tmp_path / "out.xlsx", read(CLEAN), [PRICED] * 2)
    assert [cell.value for cell in load_workbook(tmp_path / "out.xlsx").active[3][:3]] == ["007", "put", 1234.5]


def test_a_formula_without_its_value_is_not_an_empty_cell(tmp_path):
    (row,) = read_book(saved(tmp_path / "book.xlsx", [["strike", "dividend_yield"], [100, "=1/50"]]), Choices()).rows
    assert "dividend_yield is a formula that was saved without its value" in row.settled.message


def test_a_second_book_in_a_workbook_is_not_passed_over_silently(tmp_path):
    path = saved(tmp_path / "book.xlsx", [["strike"], [1]], [["strike"], [2]])
    with pytest.warns(InputWarning, match="not 'Sheet 2'"):
        assert column(read_book(path, Choices()), "strike") == [1]
    assert column(read_book(path, Choices(sheet="sheet 2")), "strike") == [2]


def test_the_journal_gives_back_only_rows_that_are_unchanged(read, tmp_path):
    kept, rows = tmp_path / "kept", read(CLEAN).rows
    two_assets = replace(PRICED, delta=(0.1, 0.2), gamma=((1.0, 2.0), (2.0, 3.0)))
    journal.append(kept, [(rows[0], PRICED)])
    kept.write_text(kept.read_text() + '\n["cut short')
    journal.append(kept, [(rows[1], two_assets)])
    assert journal.recall(kept, rows[::-1]) == {0: two_assets, 1: PRICED}
    assert journal.recall(kept, read(CLEAN.replace("1300", "1301")).rows) == {0: PRICED}
    assert journal.recall(kept, read(CLEAN, defaults={"tol": "1e-8"}).rows) == {}
