"""What a run must not lose or garble: rows, titles, labels, formulas and other files."""

import csv
import re
import zipfile
from datetime import date

import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.read import read_book
from bs_fenicsx.io.book.write import write_book
from tests.books.conftest import column
from tests.books.test_book_files import PRICED, saved
from tests.books.test_layouts import SIDE_BY_SIDE

PUT = ["--payoff=put", "--spot=40", "--maturity=1", "--rate=0.05", "--vol=0.3"]
LABELS = {
    "cp1251": ["Газпром", "Опцион на индекс"],
    "gbk": ["贵州茅台", "上证指数期权"],
    "cp932": ["トヨタ自動車", "日経平均ポート"],
    "cp949": ["삼성전자", "코스피 지수 옵션"],
}


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_overwriting_keeps_titles_and_every_section_and_can_be_done_again(cli, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("Spot: 40\nType,Strike,Vol\ncall,41,0.3\n\nType,Volatility,Strike,Lower barrier\nput,0.2,42,30\n")
    args = ("book", book, "--output", book, "--overwrite", "--maturity=1", "--rate=0.05")
    assert cli(*args).returncode == 0
    title, *rows = first = rows_of(book)
    assert title == ["Spot: 40"]
    assert [row[:5] for row in rows] == [
        ["Type", "Strike", "Vol", "Volatility", "Lower barrier"],
        ["call", "41", "0.3", "", ""],
        ["put", "42", "", "0.2", "30"],
    ]
    assert (cli(*args).returncode, rows_of(book)) == (0, first)


def test_a_priced_chain_has_a_row_for_each_leg_and_reads_the_same(read, tmp_path):
    book = read(SIDE_BY_SIDE)
    write_book(tmp_path / "out.csv", book, [PRICED] * 2, with_titles=True)
    again = read_book(tmp_path / "out.csv", Choices())
    assert [(row.keys, row.market_price) for row in again.rows] == [(row.keys, row.market_price) for row in book.rows]


def test_a_workbook_with_formulas_is_not_overwritten(cli, tmp_path):
    book = saved(tmp_path / "book.xlsx", [["strike", "note"], [40, "=1+1"]])
    before = book.read_bytes()
    done = cli("book", book, "--output", book, "--overwrite", *PUT)
    assert (done.returncode, "formulas would be lost" in done.stderr, book.read_bytes()) == (2, True, before)


def test_a_users_file_with_the_journals_name_is_left_alone(cli, tmp_path):
    (tmp_path / "book.csv").write_text("strike\n40\n")
    (tmp_path / "out.csv.partial").write_text("mine")
    done = cli("book", tmp_path / "book.csv", "--output", tmp_path / "out.csv", *PUT)
    assert (done.returncode, (tmp_path / "out.csv.partial").read_text()) == (2, "mine")


def test_a_table_is_not_written_over_its_case_file(cli, tmp_path):
    (case := tmp_path / "case.toml").write_text("strike = 40")
    assert (cli("converge", case, "--latex", case, *PUT).returncode, case.read_text()) == (2, "strike = 40")


@pytest.mark.parametrize("encoding", LABELS)
def test_labels_in_other_code_pages(read, tmp_path, encoding):
    text = "name,strike\n" + "".join(f"{label},40\n" for label in LABELS[encoding])
    detected = read(text, encoding)
    assert [cells[0] for _, (_, cells) in detected.sources] == LABELS[encoding]
    write_book(tmp_path / "out.csv", detected, [PRICED] * 2)
    assert all(label.encode(encoding) in (tmp_path / "out.csv").read_bytes() for label in LABELS[encoding])
    write_book(tmp_path / "out.csv", read(text, encoding, encoding=encoding), [PRICED] * 2)
    assert [row[0] for row in rows_of(tmp_path / "out.csv")[1:]] == LABELS[encoding]


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("中国平安", "gbk"), ("日本", "cp932")])
def test_one_short_label_is_enough(read, label, encoding):
    assert read(f"name,strike\n{label},40", encoding).sources[0][1][1][0] == label


@pytest.mark.parametrize("label", ["Größe", "opção à vista", "5 €", "Société Générale \N{EN DASH} «été»", "Ærø ±½"])
def test_western_labels_stay_western(read, label):
    assert read(f"name,strike\n{label},40", "cp1252").sources[0][1][1][0] == label


@pytest.mark.parametrize(
    ("encoding", "cause"), [("klingon", "encoding must be"), ("hex", "must be"), ("utf-8", "not text")]
)
def test_a_wrong_encoding_is_refused(read, encoding, cause):
    with pytest.raises(InputError, match=cause):
        read("name,strike\nGröße,40", "cp1252", encoding=encoding)


def test_a_merged_cell_counts_for_each_row_that_it_covers(tmp_path):
    rows = [["strike", "exercise", "dividend_yield"], [1, "American", 0.01], [2], [3], [4]]
    workbook = load_workbook(path := saved(tmp_path / "book.xlsx", rows))
    workbook.active.merge_cells("B2:B4"), workbook.active.merge_cells("C2:C3")
    workbook.save(path)
    book = read_book(path, Choices())
    assert column(book, "exercise") == ["american"] * 3 + [None]
    assert column(book, "dividend_yield") == [0.01, 0.01, None, None]


@pytest.mark.parametrize("is_stale", [True, False])
def test_a_formula_saved_as_zero_is_an_error_only_in_a_workbook_marked_for_recalculation(tmp_path, is_stale):
    made = saved(tmp_path / "made.xlsx", [["strike", "rate"], [40, "=1-1"], [40, 0]])
    with zipfile.ZipFile(made) as source, zipfile.ZipFile(tmp_path / "book.xlsx", "w") as copy:
        for name in source.namelist():
            text = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name))
            copy.writestr(name, text if is_stale else text.replace(b'fullCalcOnLoad="1"', b""))
    formula, typed = read_book(tmp_path / "book.xlsx", Choices()).rows
    assert typed.keys["rate"] == 0
    assert "recalculate" in formula.settled.message if is_stale else formula.keys == typed.keys


def test_day_numbers_of_a_1904_workbook(tmp_path):
    workbook = Workbook()
    workbook.epoch = CALENDAR_MAC_1904
    for row in (["strike", "expiry"], [40, date(2027, 3, 4)], [40, (date(2027, 3, 4) - date(1904, 1, 1)).days]):
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    book = read_book(tmp_path / "book.xlsx", Choices())
    write_book(tmp_path / "out.xlsx", book, [PRICED] * 2)
    assert column(book, "expiry") == column(read_book(tmp_path / "out.xlsx", Choices()), "expiry") == ["2027-03-04"] * 2
