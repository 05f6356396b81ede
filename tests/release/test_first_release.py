"""What was written for release 0.1.0, or by it, works unchanged. record.py says how its results were stored."""

import csv
import io
import json

import openpyxl
import pytest

from tests.release import record
from tests.release.record import BOOKS, COMMANDS, PARAVIEW, RECORDED

THEN = json.loads((RECORDED / "results.json").read_text())
#: These tell how a result was reached, so only their type has to stay.
FREE = {"error", "dofs", "steps", "seconds", "solves", "message"}
#: For figures with no stated error, such as Greeks.
CLOSE = {"rel": 1e-3, "abs": 1e-5}

pytestmark = pytest.mark.filterwarnings("ignore::bs_fenicsx.InputWarning")


def assert_kept(then, now, where=""):
    """Fields may be added. A price or an implied vol is within the two stated errors of what it was."""
    if isinstance(then, dict):
        assert [name for name in now if name in then] == list(then), where
        for name, value in then.items():
            if name in FREE:
                assert type(now[name]) is type(value), f"{where} {name}"
            else:
                assert_kept(value, now[name], f"{where} {name}")
        if isinstance(then.get("error"), float):
            name = "implied_vol" if "solves" in then else "price"
            assert now[name] == pytest.approx(then[name], abs=then["error"] + now["error"], nan_ok=True), where
    elif isinstance(then, list):
        for place, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, f"{where} {place}")
    else:
        assert now == (pytest.approx(then, nan_ok=True, **CLOSE) if isinstance(then, float) else then), where


def rows_of(path):
    """A priced book's lines: the user's own cells as they stand, and the results by their headings."""
    if path.suffix == ".xlsx":
        lines = list(openpyxl.load_workbook(path).active.values)
    else:
        text = path.read_text(encoding="utf-8")
        lines = list(csv.reader(io.StringIO(text), delimiter=";" if ";status;" in text else ","))
    header, start = lines[0], lines[0].index("price")

    def result(name, cell):
        if name in ("status", "message"):
            return cell or ""
        return None if cell in ("", None) else float(str(cell).replace(",", "."))

    results = [
        {name: result(name, cell) for name, cell in zip(header[start:], line[start:], strict=True)}
        for line in lines[1:]
    ]
    return [header, *(line[:start] for line in lines[1:])], results


def assert_same_book(then, now):
    (own_then, results_then), (own_now, results_now) = rows_of(then), rows_of(now)
    assert own_now == own_then
    assert_kept(results_then, results_now)


def test_a_program():
    assert_kept(THEN["program"], record.program())


@pytest.mark.parametrize("name", COMMANDS)
def test_case_files_flags_and_json(name):
    assert_kept(THEN[name], record.json_of(COMMANDS[name]))


@pytest.mark.parametrize("name", BOOKS)
def test_books(tmp_path, name):
    assert record.book(BOOKS[name], tmp_path / name) == THEN[name]
    assert_same_book(RECORDED / name, tmp_path / name)


@pytest.mark.parametrize("name", BOOKS)
def test_a_priced_book_is_priced_again(tmp_path, name):
    _, *flags = BOOKS[name]
    assert record.book([RECORDED / name, *flags], tmp_path / name) == THEN[name]
    assert_same_book(RECORDED / name, tmp_path / name)


def test_an_interrupted_book_is_resumed(tmp_path, capsys):
    journal = tmp_path / "book.csv.partial"
    journal.write_bytes((RECORDED / "interrupted.csv.partial").read_bytes()[:-100])  # as a kill leaves it
    assert record.book(BOOKS["book.csv"], tmp_path / "book.csv", "--resume") == 0
    assert "Resuming: 35 of 36 rows" in capsys.readouterr().err
    assert_same_book(RECORDED / "book.csv", tmp_path / "book.csv")
    assert not journal.exists()


@pytest.mark.parametrize("name", PARAVIEW)
def test_paraview_files_keep_their_names_and_fields(tmp_path, name):
    assert record.paraview(name, tmp_path) == THEN[name]
