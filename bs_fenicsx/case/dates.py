"""Times and dates as sorted years from now."""

import itertools
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from math import ceil

from bs_fenicsx.case.day_counts import months_after, years_between, years_in
from bs_fenicsx.case.key import FREQUENCIES, Values
from bs_fenicsx.case.limits import MAX_DATES, MAX_YEARS
from bs_fenicsx.case.values.date_spelling import Tenor
from bs_fenicsx.case.values.scalars import Time
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.market import Payments

_ROUND_OFF = 1e-12  # relative: 3 * 0.1 is the same time as 0.3


def read_maturity(values: Values) -> float:
    if "expiry" not in values:
        if "maturity" not in values:
            raise InputError("maturity is required, or valuation_date and expiry")
        return years_to("maturity", values["maturity"], values)
    maturity = years_to("expiry", values["expiry"], values)
    if maturity > MAX_YEARS:
        raise InputError(f"expiry must be at most {MAX_YEARS:g} years after valuation_date")
    return maturity


def read_times(name: str, values: Values, maturity: float, beside: Sequence[float] = ()) -> tuple[float, ...]:
    """The times of the key `name`, none after maturity, with any repeats.

    One that differs by round-off alone from one of the sorted times `beside` is that time.
    """
    times: list[float] = []
    listed = _regular(name, values, maturity) if isinstance(values[name], str) else values[name]
    for years in sorted(years_to(name, time, values) for time in listed):
        times.append(_snapped(_snapped(_snapped(years, times[-1:]), beside), [maturity]))
    if times and times[-1] > maturity:
        raise InputError(f"{name} must not be after maturity ({maturity:.12g} years), but one is at {times[-1]:.12g}")
    return tuple(times)


def _regular(name: str, values: Values, maturity: float) -> Sequence[Time]:
    """Counted back from maturity, and after today: by the calendar if maturity is a date, else in equal parts."""
    word, end = values[name], values.get("expiry")
    if maturity * FREQUENCIES[word] > MAX_DATES:
        raise InputError(f"{name} {word} makes too many times; the limit is {MAX_DATES:,}")
    if end is None or not maturity:
        count = ceil(maturity * FREQUENCIES[word] - 1e-6)
        return [maturity, *(maturity - back / FREQUENCIES[word] for back in range(1, count))]
    days, months = {"daily": (1, 0), "weekly": (7, 0), "monthly": (0, 1), "quarterly": (0, 3)}[word]
    earlier = (months_after(end, -months * back) - timedelta(days * back) for back in itertools.count(1))
    dates = list(itertools.takewhile(lambda each: each > values["valuation_date"], earlier))
    if word == "daily":
        closed = set(_calendar(values)[1])
        dates = [each for each in dates if each.weekday() < 5 and each.date() not in closed]
    return [end, *dates]


def read_dividends(name: str, values: Values, dates: Sequence[float]) -> Payments:
    """The dividends of the key `name` that matter: those above 0, up to the last of the contract's `dates`."""
    paid, assets = [], len(values["spot"])
    for schedule in values[name]:
        timed = ((_snapped(years_to(name, time, values), dates), amount) for time, amount in schedule)
        paid.append(sorted((time, amount) for time, amount in timed if amount > 0 and time <= dates[-1]))
    if len(paid) > assets or (len(paid) < assets and paid[0]):
        such = ", such as [[[0.3, 0.5]], []] or '0.3:0.5 | 0.6:0.2'" * (assets == 2)
        raise InputError(f"{name} must have one list for each asset{such}: spot has {assets}, {name} has {len(paid)}")
    if len(paid) == 1:
        return tuple(paid[0])
    first, second = [(time, (each, 0.0)) for time, each in paid[0]], [(time, (0.0, each)) for time, each in paid[1]]
    return tuple(sorted(first + second))


def years_to(name: str, time: Time, values: Values) -> float:
    if isinstance(time, Tenor):
        return years_in(time, values.get("valuation_date"), *_calendar(values))
    if not isinstance(time, datetime):
        if time < 0:
            raise InputError(f"{name} must have times of 0 or more years from now, not {time:g}")
        return time
    if "valuation_date" not in values:
        raise InputError(f"{name} is given as a date, so valuation_date is required")
    today: datetime = values["valuation_date"]
    if time < today:
        raise InputError(f"{name} must not be before valuation_date ({_written(today)}), but has {_written(time)}")
    return years_between(today, time, *_calendar(values))


def _calendar(values: Values) -> tuple[str, list[date]]:
    return values.get("day_count", "act/365"), [day.date() for day in values.get("holidays", ())]


def _written(moment: datetime) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _snapped(time: float, dates: Sequence[float]) -> float:
    """The one of the sorted `dates` that differs from `time` by round-off alone, else `time`."""
    index = bisect_left(dates, time * (1 - _ROUND_OFF))
    return dates[index] if index < len(dates) and dates[index] <= time * (1 + _ROUND_OFF) else time
