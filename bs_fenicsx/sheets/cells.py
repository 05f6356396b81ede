"""A cell of a book: text, a workbook's own value, or any Python value."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real

type Cell = str | Stored  # of a file

_LOOKALIKES = str.maketrans("\u2212\u2013\u2019\u2018", "--''", "\u200b\u200e\u200f\ufeff")  # dashes, quotes, unseen
_NOTHING = {"", "-", "--", "—", "n/a", "na", "null", "none", "nan"}


@dataclass(frozen=True, slots=True)
class Stored:
    """A number, date or truth value from a workbook, with the format it is shown in."""

    value: object
    number_format: str = "General"

    def __str__(self) -> str:
        """The value in full, with the leading zeros or the percent sign that the spreadsheet shows."""
        if isinstance(self.value, datetime) and self.value.time() == time():
            return self.value.date().isoformat()
        if isinstance(self.value, int) and re.fullmatch("0+", self.number_format):
            return str(self.value).zfill(len(self.number_format))
        if self.is_number and "%" in re.sub(r'"[^"]*"|\\.', "", self.number_format):
            return f"{Decimal(str(self.value)).scaleb(2):f}%"
        return str(self.value)

    @property
    def is_number(self) -> bool:
        return type(self.value) in (int, float)


class Uncalculated(str):
    """The text of a spreadsheet formula that was saved without its value."""

    __slots__ = ()


def is_empty(cell: object) -> bool:
    """None, blank text, and the NaN and NaT that pandas leaves in an empty cell."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, Real | date) and cell != cell) or type(cell).__name__ == "NAType"


def tidy(cell: object) -> str:
    """A cell's text without stray spaces, lookalike signs or Excel's guards. A placeholder such as n/a is empty."""
    if not (text := str(cell)).isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = " ".join(text.split()).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return "" if text.lower() in _NOTHING else text
