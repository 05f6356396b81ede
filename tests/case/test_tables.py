"""A table reads the same from whatever holds it, and a bad one is refused by its row."""

import os
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bs_fenicsx import InputError, InputWarning
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.limits import MAX_TABLE_BYTES, MAX_TABLE_ENTRIES
from bs_fenicsx.case.tables import tables_of
from bs_fenicsx.case.values.by_kind import read_value

TODAY = read_value(KEYS["valuation_date"], "2026-03-04")
CURVE = [[1, 0.021], [2, 0.035]]
SURFACE = [[1, 90, 0.25], [1, 100, 0.2], [1, 110, 0.18], [2, 90, 0.24], [2, 100, 0.21]]
LONG = pd.DataFrame(SURFACE, columns=["maturity", "strike", "vol"])
GRID = LONG.pivot(index="strike", columns="maturity", values="vol")
# 29 February 2028 falls within the second year, so 2Y is a day more than 2 here.
ONE, TWO = date(2027, 3, 4), date(2028, 3, 3)


def read(name, value):
    values = {name: read_value(KEYS[name], value), "valuation_date": TODAY, "spot": (100.0,)}
    return [table.tolist() for table in tables_of(name, values)]


def saved(folder, text, encoding="utf-8"):
    (path := folder / "table.csv").write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    "value",
    [
        CURVE, np.array(CURVE), CURVE[::-1], CURVE * 2, [[0, 0.5], *CURVE], dict(CURVE), iter(CURVE),
        {"1Y": "2.1%", TWO: 0.035}, pd.Series(dict(CURVE)), pd.DataFrame(CURVE),
        pd.DataFrame({"rate": [0.021, 0.035]}, index=[1, 2]),
        pd.DataFrame({"Zero (%)": [2.1, 3.5], "id": "a", "date": pd.to_datetime([ONE, TWO])}, index=[7, 9]),
        {"rate (bp)": [210, 350], "days": np.array([365, 730])},
        [{"tenor": "12M", "rate": 0.021}, {"tenor": 2, "rate": 0.035}],
        "1:0.021 2:0.035", "1: 2.1 %, 2: 3.5 %", "1:0.021,2:0.035", "1:0,021; 2:0,035", "[[1, 0.021], [2, 0.035]]",
        '[["1Y", "2.1%"], [2028-03-03, 0.035]]', ["1:0.021", "2:0.035"],
    ],
)  # fmt: skip
def test_a_curve_from_python_or_text(value):
    assert read("zero_rates", value) == [CURVE]


@pytest.mark.parametrize(
    "value",
    [
        SURFACE, LONG, LONG[["vol", "strike", "maturity"]], LONG.set_index(["strike", "maturity"]), GRID, GRID.T,
        GRID.reset_index(), GRID.rename_axis(index=None, columns=None), GRID.to_dict(),
        LONG.set_index(["strike", "maturity"])["vol"], {(time, strike): vol for time, strike, vol in SURFACE},
        " ".join(":".join(map(str, row)) for row in SURFACE), str(SURFACE),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:implied_vols has no value in 1 of")
def test_a_surface_from_python_or_text(value):
    assert read("implied_vols", value) == [SURFACE]


@pytest.mark.parametrize(
    "text",
    [
        "1,90,0.25\n1,100,0.2\n1,110,0.18\n2,90,0.24\n2,100,0.21",
        "Vols at the close\n\nStrike,Note,IV (%),Expiry\n90,a,25,4 Mar 2027\n100,,20,4 Mar 2027\n110,,18,4 Mar 2027\n"
        "90,,24,3 Mar 2028\n100,,21,03/03/2028\n# the end\n",
        "strike,2027-03-04,2028-03-03\n90,25%,24%\n100,20%,21%\n110,18%\n",
        ",90,100,110\n1Y,0.25,0.2,0.18\n730D,0.24,0.21,n/a\n",
        "Vols\n,,90,100,110\n,1,0.25,0.2,0.18\n,2,0.24,0.21\n",
        ";90;100;110\n1;0,25;0,2;0,18\n2;0,24;0,21;\n",
        "K\\T\t1\t2\n90\t0,25\t0,24\n100\t0,2\t0,21\n110\t0,18\t-\n",
        "days,90,100,110\n365,0.25,0.2,0.18\n730,0.24,0.21\n",
        "strike,46450,20280303\n90,0.25,0.24\n100,0.2,0.21\n110,0.18\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_surface_from_a_file(tmp_path, text, encoding):
    assert read("implied_vols", saved(tmp_path, text, encoding)) == [SURFACE]


def test_one_date_settles_the_order_of_the_others(tmp_path):
    first, _ = read("forwards", saved(tmp_path, 'date,forward\n04/03/2027,"1,010.5"\n13/03/2028,"1,020"'))[0]
    assert first == [1, 1010.5]


def test_workbooks_and_their_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in (["strike", ONE, TWO], [90, 0.25, 0.24], [100, 0.2, 0.21], [110, 0.18]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(path := tmp_path / "market.xlsx")
    assert read("implied_vols", path) == [SURFACE]
    rates = book.create_sheet("Rates")
    for row in CURVE:
        rates.append(row)
    book.save(path)
    assert read("zero_rates", f"{path}#rates") == [CURVE]
    with pytest.raises(InputError, match="has the sheets 'Sheet', 'Rates': name one"):
        read("zero_rates", path)


def test_a_pair(tmp_path):
    path, other = saved(tmp_path, "1,0.021\n2,0.035"), [[1, 0.3]]
    for pair in ([CURVE, other], (path, dict(other)), f"{path} | 1:0.3", str([CURVE, other]), [dict(CURVE), "1:0.3"]):
        assert read("implied_vols", pair) == [CURVE, other]


def test_a_changed_file_is_read_again_whatever_its_time(tmp_path):
    for rate in (0.01, 0.02):
        os.utime(path := saved(tmp_path, f"1,{rate}"), (0, 0))
        assert read("zero_rates", path) == [[[1, rate]]]


def test_a_surface_with_one_strike_is_a_term_structure(tmp_path):
    for value in ([[1, 100, 0.021], [2, 100, 0.035]], saved(tmp_path, "maturity,100\n1,0.021\n2,0.035")):
        assert read("implied_vols", value) == [CURVE]


@pytest.mark.parametrize(
    ("name", "value", "meant", "doubt"),
    [
        ("zero_rates", [[1, 0.3], [2, 2.1]], [[1, 0.003], [2, 0.021]], "read in percent"),
        ("implied_vols", [[1, 20], [2, "25%"]], [[1, 0.2], [2, 0.25]], "read in percent"),
        ("discount_factors", [[0, 100], [1, 98.5]], [[1, 0.985]], "read in percent"),
        ("zero_rates", [[1, 0.4], [2, 0.7]], None, r"did you mean 0.7%\? \(row 2\)"),
        ("zero_rates", [[30, 0.02], [90, 0.03]], None, "for days, write 90D"),
        ("implied_vols", [[1, 0.9, 0.2], [1, 1.1, 0.2]], None, "not read as moneyness"),
        ("forwards", [[1, 101], [2, np.nan]], [[1, 101]], r"no value in 1 of its rows \(row 2\)"),
    ],
)
def test_doubtful_tables_are_read_with_a_warning(name, value, meant, doubt):
    with pytest.warns(InputWarning, match=doubt):
        assert read(name, value) == [meant or value]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("zero_rates", "time,rate\n1,0.02\n2,0.03\n1Y,0.04", "0.02 and 0.04 at 1 years.*row 2 and row 4"),
        ("zero_rates", "time,rate\n1,0.02\n2,3\n3,0.04", "3 among values such as 0.04.*row 3"),
        ("zero_rates", "ON,0.02\n1,0.03", "a time must be a number, not 'ON'.*row 1"),
        ("zero_rates", "1,0.02\n2,0.03,5", "2 values in each row.*row 2"),
        ("zero_rates", "1,0.02\n-2,0.03", "0 or more.*row 2"),
        ("zero_rates", "1,0.02\n,0.03", "a time for each value.*row 2"),
        ("zero_rates", "1,0.02\n365,0.03", "at most 200 years.*row 2"),
        ("zero_rates", "2026-01-05,0.02", "before valuation_date.*row 1"),
        ("zero_rates", "04/05/2027,0.02", "could be 2027-04-05 or 2027-05-04.*row 1"),
        ("zero_rates", "time,discount factor\n1,0.98", "which is of discount_factors"),
        ("zero_rates", "time,bid,ask\n1,0.02,0.03", "headings that say which is which"),
        ("zero_rates", "time,rate\n", "has none"),
        ("zero_rates", "0,0.02", "times after today"),
        ("forwards", "1;1,234", "could be 1.234 or 1234.*row 1"),
        ("discount_factors", "1,0.98\n2,-0.9", "must be positive.*row 2"),
        ("discount_factors", "0,0.98\n2,0.9", "must be 1 today.*row 1"),
        ("implied_vols", "strike,1Y,2Y\n90,0.2,0.2\n100,0.2,-0.2", "0 or more.*row 3, under 2Y"),
        ("implied_vols", "strike,1Y,2Y\n90,20,20\n100,0.2,20", "0.2 among values.*row 3, under 1Y"),
        ("implied_vols", "strike,1Y,2Y\n90,0.2,#REF!", "must be a number.*row 2, under 2Y"),
        ("implied_vols", "strike,1Y,2Y\n90,0.2,0.2,0.2", "a time and a price for each value.*row 2"),
        ("implied_vols", ",1.0,1.1\n0.5,0.1,0.1", "either way round"),
        ("implied_vols", ",90%,100%\n1Y,0.2,0.2", "a strike must be a number without a percent sign"),
        ("implied_vols", "delta,1Y,2Y\n25,0.2,0.2", "must be by price"),
        ("implied_vols", "maturity,moneyness,vol\n1,90,0.2", "must be by price"),
        ("implied_vols", "strike,vol\n90,0.2\n100,0.2", "which is which"),
        ("local_vols", "1,0.2", "rows of time, spot, vol"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message) as error:
        read(name, path := saved(tmp_path, text))
    assert str(error.value).startswith(name)
    assert str(path) in str(error.value)


@pytest.mark.parametrize("value", [0.02, "0.02", [], [0.02, 0.03], {}, [[]], [None], np.float64(1), True, [CURVE] * 2])
def test_what_is_no_table(value):
    with pytest.raises(InputError, match=r"^zero_rates must"):
        read("zero_rates", value)


def test_missing_files_and_limits(tmp_path):
    large = saved(tmp_path, "")
    os.truncate(large, MAX_TABLE_BYTES + 1)
    endless = ((1, 0.02) for _ in iter(int, 1))
    for value, message in (
        (tmp_path / "none.csv", "none.csv: no such file"),
        (tmp_path, "not a file"),
        (large, "limit of 10 MB"),
        (endless, f"limit is {MAX_TABLE_ENTRIES:,}"),
    ):
        with pytest.raises(InputError, match=message):
            read("zero_rates", value)
