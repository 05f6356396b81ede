"""Years between two moments, by a day count; and the date at the end of a tenor."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from bs_fenicsx.case.values.date_spelling import Tenor

DAYS_A_YEAR = {"act/365": 365, "act/360": 360, "30/360": 360, "bus/252": 252}


def years_between(start: datetime, end: datetime, day_count: str, holidays: Sequence[date] = ()) -> float:
    """A time of day counts as a part of its day, if that day counts."""
    if day_count.startswith("act"):
        return (end - start) / timedelta(DAYS_A_YEAR[day_count])
    before, after = ((each - datetime.combine(each.date(), time())) / timedelta(1) for each in (start, end))
    if day_count == "30/360":  # the bond basis
        first = min(start.day, 30)
        last = min(end.day, 30) if first == 30 else end.day
        return (
            max(360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first + after - before, 0.0)
            / 360
        )
    counts = np.is_busday([start.date(), end.date()], holidays=holidays)
    return (
        float(np.busday_count(start.date(), end.date(), holidays=holidays) + counts[1] * after - counts[0] * before)
        / 252
    )


def years_in(tenor: Tenor, today: datetime | None, day_count: str, holidays: Sequence[date] = ()) -> float:
    """By the calendar from `today`, or else a month is a twelfth of a year. Under bus/252, days are business days."""
    count, unit = tenor.count, tenor.unit
    days, months = (count * {"d": 1, "w": 7}[unit], 0.0) if unit in "dw" else (0.0, count * {"m": 1, "y": 12}[unit])
    if day_count == "bus/252" and (unit == "d" or (unit == "w" and today is None)):
        return count * (1 if unit == "d" else 5) / 252
    if today is None or not months.is_integer() or tenor > 1000:
        return days / DAYS_A_YEAR[day_count] + months / 12
    return years_between(today, months_after(today, int(months)) + timedelta(days), day_count, holidays)


def months_after(start: datetime, months: int) -> datetime:
    """On the same day of the month, or the last that the month has."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return start.replace(year=year, month=month + 1, day=min(start.day, monthrange(year, month + 1)[1]))
