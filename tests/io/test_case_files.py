"""Case files as people save them."""

import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.read import read_case
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.case_file import read_case_file
from bs_fenicsx.sheets.text import read_text

TEXT = """# Société, 40 €
payoff = "put"
spot = 36
strike = 40
valuation_date = 2027-01-01
expiry = 2028-01-01
rate = "6%"
vol = 0.2
dividends = [[2027-03-15, 1.5]]
petsc_options = {ksp_type = "gmres"}
"""
CASE = read_case(
    {"payoff": "put", "spot": 36, "strike": 40, "maturity": 1, "rate": 0.06, "vol": 0.2, "dividends": [[0.2, 1.5]]}
    | {"petsc_options": "ksp_type=gmres"}
)


def saved(folder, content, name="case.toml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = TEXT.replace("\n", line_end)
    path = saved(tmp_path, text.encode(encoding))
    assert read_text(path, limit=10_000) == text
    assert read_case(read_case_file(path)) == CASE


def test_any_letter_case(tmp_path):
    assert read_case(read_case_file(saved(tmp_path, TEXT.upper().replace("GMRES", "gmres")))) == CASE


@pytest.mark.parametrize("name", ["case.JSON", "case"])
def test_json(tmp_path, name):
    keys = {key.replace("_", " ").title(): value for key, value in tomllib.loads(TEXT).items()} | {"tol": None}
    assert read_case(read_case_file(saved(tmp_path, json.dumps(keys, default=str), name))) == CASE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("spot = 40\npayoff = put\n", "line 2.*'payoff = put'.*quotes"),
        ("vol = 20%", "quotes"),
        ("vol = 0.2\nVol = 0.3", "'vol' is given twice"),
        ('{"vol": 0.2, "vol": 0.3}', "'vol' is given twice"),
        ('{"vol": 0.2,}', "not valid JSON"),
        ("strik = 40", "did you mean strike"),
        ("[market]\nspot = 40", "top level"),
        ("spot = " + "[" * 100_000, "nested too deeply"),
        ('{"spot": ' + "[" * 100_000, "nested too deeply"),
        ("spot = " + "9" * 5000, "digits"),
        ("a." * 100_000 + "a = 1", "too many dots"),
        ("#" * 2_000_001, "too large"),
        (b"PK\x03\x04\x14\x00\x81\x8d", "not text"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_broken_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        read_case_file(saved(tmp_path, content))


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "missing.toml", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            read_case_file(path)


PIECES = st.sampled_from([*KEYS, *"=[]{},.\"'#:\n\n -", "= ", "nan", "inf", "true", "1", "12:00:00", "2027-01-01"])
EDITS = st.builds(
    lambda start, cut, pieces: (TEXT[:start] + "".join(pieces) + TEXT[start + cut :]).encode(),
    st.integers(0, len(TEXT)),
    st.integers(0, 6),
    st.lists(PIECES, max_size=5),
)


@pytest.mark.filterwarnings("ignore::bs_fenicsx.errors.InputWarning")
@settings(max_examples=500)
@given(content=st.binary(max_size=40) | EDITS)
def test_any_file_gives_a_case_or_one_line(tmp_path_factory, content):
    try:
        case = read_case(read_case_file(saved(tmp_path_factory.getbasetemp(), content)))
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert case.contract.payoff == "put"
