"""Dates as people spell them: 2027-03-04, 04/03/2027, 4.3.27, 4-Mar-27, March 4th, 2027, 20270304 and 46450."""

import re
from contextlib import suppress
from datetime import date, timedelta

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?$")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXCEL_DAYS = range(30_000, 110_000)  # 1982 to 2201: no maturity in years is so long


def readings(text: str) -> dict[str, str]:
    """The ISO spelling of `text` under each order of day, month and year that makes a date of it.

    A date that needs no order, such as 4 March 2027, has the same reading under all three. A time of day is dropped.
    """
    text = _TIME.sub("", _WEEKDAY.sub("", text.lower()))
    if re.fullmatch(r"\d{5,6}(?:[.,]\d+)?", text) and (days := int(re.split("[.,]", text)[0])) in _EXCEL_DAYS:
        return dict.fromkeys(ORDERS, (_EXCEL_DAY_ZERO + timedelta(days)).isoformat())
    if compact := re.fullmatch(r"((?:19|2[01])\d\d)(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?", "", text)
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[a-z\d][a-z\d ./,-]{4,30}", text):
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        certain = "ymd"
    elif parts[0].isalpha() or parts[1].isalpha():
        certain = "mdy" if parts[0].isalpha() else "dmy"
    else:
        return {order: day for order in ORDERS if (day := _iso(parts, order))}
    return dict.fromkeys(ORDERS, day) if (day := _iso(parts, certain)) else {}


def _iso(parts: list[str], order: str) -> str | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha() and len(month) >= 3:
        month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2:
            return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day)).isoformat()
    return None
