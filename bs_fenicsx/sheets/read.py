"""Open a CSV or xlsx file."""

from pathlib import Path

from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.delimited import read_delimited
from bs_fenicsx.sheets.sheet import MAX_BYTES, Score, Sheet
from bs_fenicsx.sheets.workbook import read_workbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheet(path: Path, score: Score, sheet: str | None = None, encoding: str | None = None) -> Sheet:
    """The cells as they stand. The first bytes tell the format, since exports are often misnamed."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    if not path.is_file():
        raise InputError("it is not a file")
    with path.open("rb") as file:
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise InputError("it is an old .xls workbook, or has a password: save it as xlsx or CSV")
    if start == _ZIP:
        return read_workbook(path, score, sheet)
    if sheet is not None:
        raise InputError("it is not a workbook, so it has no sheet to choose")
    return read_delimited(path, score, encoding)
