"""Read one number, choice, flag or date, from a Python value or from text."""

import math
import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import cache
from numbers import Real
from pathlib import Path

import numpy as np

from bs_fenicsx.case.key import Key, shown
from bs_fenicsx.case.limits import MAX_AMOUNT, TINY
from bs_fenicsx.case.suggestions import suggestion
from bs_fenicsx.case.values.date_spelling import readings, tenor_years
from bs_fenicsx.errors import InputError, InputWarning

type Time = float | datetime

_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(%?)", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
PACKAGE = str(Path(__file__).parents[2]) + os.sep


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_array(value: object) -> bool:
    """A list, a NumPy array, a Series or the like; but not text, a mapping or a function."""
    is_one = isinstance(value, str | bytes | bytearray | Mapping) or callable(value)
    return isinstance(value, Iterable) and not is_one and getattr(value, "ndim", 1) > 0


def is_date(value: object) -> bool:
    """Whether a time that may be years or a date is meant as a date. A number never is."""
    if isinstance(value, str):
        return not is_number(text := value.strip()) and bool(_ISO_DATE.match(text) or readings(text))
    return type(value) is not float and isinstance(value, date | np.datetime64)


def read_number(key: Key, value: object) -> float:
    """A finite number within the key's bounds."""
    number = value if type(value) is float else _to_float(key, value)
    if not key.low <= number <= key.high or (key.positive and number <= 0):
        raise key.refuse(_broken_rule(key, number), number)
    if abs(number) < TINY:
        return TINY if key.positive else 0.0
    if abs(number) > key.usual and not (isinstance(value, str) and "%" in value):
        ask_if_percent(key, number)
    return number


def ask_if_percent(key: Key, number: float) -> None:
    per_year = "" if key.name.startswith("coupon") or key.name.endswith("level") else " a year"
    warn(f"{key.name} {number:g} means {100 * number:g}%{per_year}; did you mean {number:g}% ({number / 100:g})?")


def warn(message: str) -> None:
    """Of doubtful input, at the user's own line."""
    warnings.warn(message, InputWarning, skip_file_prefixes=(PACKAGE,))


def _to_float(key: Key, value: object) -> float:
    if isinstance(value, str):
        return _parse_number(key, value)
    if type(value) is int and abs(value) < 2**53:
        return float(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, int | Real | Decimal):
        raise key.refuse("must be a number", value)
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise key.refuse("must be a finite number", value) from None


def _parse_number(key: Key, text: str) -> float:
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match is None:
        if key.unit == "years" and (years := tenor_years(text)) is not None:
            return years
        hint = " with a decimal point and no thousands separator" if "," in text else ""
        raise key.refuse(f"must be a number{hint}", text)
    digits, exponent, percent = match.groups()
    if percent and not key.percent:
        raise key.refuse("must be a number without a percent sign", text)
    # Moving the exponent makes "1.1%" the very float that 0.011 is; dividing by 100 would not.
    return float(f"{digits}e{int(exponent or 0) - (2 if percent else 0)}")


def _broken_rule(key: Key, number: float) -> str:
    if not math.isfinite(number):
        return "must be a finite number"
    if key.positive and number <= 0:
        return "must be positive"
    if key.low == 0 and number < 0:
        return "must be 0 or more"
    if key.low == 0 or key.positive:
        return f"must be at most {key.high:,.10g}"
    return f"must be between {key.low:,.10g} and {key.high:,.10g}"


def read_integer(key: Key, value: object) -> int:
    number = read_number(key, value)
    if not number.is_integer():
        raise key.refuse("must be a whole number", number)
    return int(number)


def read_choice(key: Key, value: object) -> str:
    """One of the key's choices, in any letter case, with spaces or underscores for hyphens."""
    if type(value) is str and value in key.choices:
        return value
    word = re.sub(r"[\s_-]+", "-", value.strip().lower()) if isinstance(value, str) else ""
    if word not in key.choices:
        choices = ", ".join(key.choices)
        raise InputError(f"{key.name} must be one of {choices}, not {shown(value)}{suggestion(word, key.choices)}")
    return word


def read_flag(key: Key, value: object) -> bool:
    if isinstance(value, int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in _FLAGS:
        return _FLAGS[value.strip().lower()]
    raise key.refuse("must be true or false", value)


def read_date(key: Key, value: object) -> datetime:
    """A moment without a time zone: midnight for a plain date, UTC for a time of day that has a zone."""
    found: list[str] = []
    try:
        moment = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
        if isinstance(value, str | int | float | np.integer):
            found = sorted(set(readings(str(value).strip()).values()))
            moment = datetime.fromisoformat(found[0]) if len(found) == 1 else None
        if isinstance(moment, datetime):
            if moment.tzinfo is not None and moment.time() != time():
                moment = moment.astimezone(UTC)
            return datetime.combine(moment.date(), moment.time())
        if isinstance(moment, date):
            return datetime.combine(moment, time())
    except (ValueError, OverflowError):
        pass
    doubt = f", which could be {' or '.join(found)}" if len(found) > 1 else ""
    raise InputError(f"{key.refuse('must be a date such as 2027-03-19', value)}{doubt}")


@cache
def time_reader(key: Key) -> Callable[[object], Time]:
    # The bounds that a schedule or a table declares are those of its amounts.
    years = Key(key.name, "number", key.help, "years", low=-MAX_AMOUNT)
    return lambda value: read_date(key, value) if is_date(value) else read_number(years, value)
