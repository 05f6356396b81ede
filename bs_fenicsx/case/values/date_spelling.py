"""Dates as people spell them: 2027-03-04, 04/03/2027, 4.3.27, Thu Mar 4 '27 4:00 PM ET, 20270304, 46450; and tenors."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

ORDERS = ("dmy", "mdy", "ymd")
EXCEL_DAYS = range(30_000, 110_000)  # 1982 to 2201: no maturity in years is so long

_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_UNIX_SECONDS = re.compile(r"([1-4]\d{9})(?:000)?")  # 2001 to 2128, or the same in milliseconds
_NUMBER = re.compile(r"(\d+)(?:[.,](\d*))?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? (?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?([a-z]{1,4}|[+-]\d\d(?::?\d\d)?)?$"
)
# Names that stand for one zone only, which CST, IST and BST do not.
_HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7, "cet": 1, "cest": 2}
_HOURS_EAST |= {"jst": 9, "kst": 9, "hkt": 8, "sgt": 8}
_PLACES = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_TENOR = re.compile(r"(\d{1,5}(?:\.\d+)?) ?(d(?:ays?)?|w(?:k|eeks?)?|m(?:o|onths?)?|y(?:rs?|ears?)?)", re.I | re.ASCII)
_YEARS_IN = {"d": (1, 365), "w": (7, 365), "m": (1, 12), "y": (1, 1)}


class Tenor(float):
    """The years in a `count` of a `unit` (d, w, m or y) where there is no calendar: a day is a 365th of a year."""

    count: float
    unit: str


def tenor_years(text: str) -> Tenor | None:
    """Of text such as 3M."""
    if not (parts := _TENOR.fullmatch(text.strip())):
        return None
    times, per = _YEARS_IN[unit := parts[2][0].lower()]
    tenor = Tenor(float(parts[1]) * times / per)
    tenor.count, tenor.unit = float(parts[1]), unit
    return tenor


def readings(text: str) -> Mapping[str, str]:
    """The ISO spelling of `text` under each order of day, month and year that makes a date of it.

    A date that needs no order, such as 4 March 2027, has the same reading under all three.
    A time of day and its zone are kept.
    """
    return _readings(text) if 5 <= len(text) <= 80 and not text.startswith("0.") else {}


@lru_cache(maxsize=4096)
def _readings(text: str) -> Mapping[str, str]:
    if number := _NUMBER.fullmatch(text):
        return _of_number(number[1], float(f"0.{number[2] or 0}"))
    with suppress(ValueError):
        return dict.fromkeys(ORDERS, _iso(datetime.fromisoformat(text)))
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if clock := _TIME.search(text):
        text = text[: clock.start()]
    if compact := re.fullmatch(r"((?:19|2[01])\d\d)(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?", "", text)
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[a-z\d][a-z\d ./,'-]{4,30}", text):
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        certain = "ymd"
    elif parts[0].isalpha() or parts[1].isalpha():
        certain = "mdy" if parts[0].isalpha() else "dmy"
    else:
        return {order: moment for order in ORDERS if (moment := _moment(parts, order, clock))}
    return dict.fromkeys(ORDERS, moment) if (moment := _moment(parts, certain, clock)) else {}


def _of_number(digits: str, fraction: float) -> dict[str, str]:
    """Excel's count of days, Unix's of seconds, or a date with nothing between its parts."""
    if int(digits) in EXCEL_DAYS and digits[0] != "0":
        moment = _EXCEL_DAY_ZERO + timedelta(int(digits), round(fraction * 86_400))
        return dict.fromkeys(ORDERS, _iso(moment))
    if seconds := _UNIX_SECONDS.fullmatch(digits):
        return dict.fromkeys(ORDERS, _iso(datetime.fromtimestamp(int(seconds[1]), UTC)))
    if not fraction and re.fullmatch(r"(?:19|2[01])\d{6}", digits):
        return dict.fromkeys(ORDERS, day) if (day := _moment([digits[:4], digits[4:6], digits[6:]], "ymd")) else {}
    if not fraction and len(digits) == 6:
        return {order: day for order in ORDERS if (day := _moment([digits[:2], digits[2:4], digits[4:]], order))}
    return {}


def _moment(parts: list[str], order: str, clock: re.Match[str] | None = None) -> str | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha() and len(month) >= 3:
        month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    with suppress(ValueError, KeyError):
        if len(year) in (2, 4) and len(day) <= 2:
            midnight = datetime(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
            return _iso(datetime.combine(midnight, _time_of_day(*clock.groups(""))) if clock else midnight)
    return None


def _time_of_day(hour: str, minute: str, second: str, fraction: str, half: str, zone: str) -> time:
    hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    return time(hours, int(minute), int(second or 0), int(fraction[:6].ljust(6, "0")), _zone(zone))


def _zone(name: str) -> tzinfo | None:
    if name in _PLACES:
        from zoneinfo import ZoneInfo

        return ZoneInfo(_PLACES[name])
    if name.isalpha():
        return timezone(timedelta(hours=_HOURS_EAST[name]))
    return time.fromisoformat(f"00:00{name}").tzinfo


def _iso(moment: datetime) -> str:
    """Midnight is the plain date, in any zone."""
    return moment.date().isoformat() if moment.time() == time() else moment.isoformat()
