"""Times and dates as sorted years from now."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from bs_fenicsx.case.day_counts import years_between, years_in
from bs_fenicsx.case.limits import MAX_YEARS
from bs_fenicsx.case.values.date_spelling import Tenor
from bs_fenicsx.case.values.scalars import Time
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.market import Payments

_ROUND_OFF = 1e-12  # relative: 3 * 0.1 is the same time as 0.3


def read_maturity(values: Mapping[str, Any]) -> float:
    if "expiry" not in values:
        if "maturity" not in values:
            raise InputError("maturity is required, or valuation_date and expiry")
        return years_to("maturity", values["maturity"], values)
    maturity = years_to("expiry", values["expiry"], values)
    if maturity > MAX_YEARS:
        raise InputError(f"expiry must be at most {MAX_YEARS:g} years after valuation_date")
    return maturity


def read_times(name: str, values: Mapping[str, Any], maturity: float) -> tuple[float, ...]:
    """The times of the key `name`, none after maturity. Repeats are kept."""
    times: list[float] = []
    for years in sorted(years_to(name, time, values) for time in values[name]):
        times.append(_snapped(_snapped(years, times[-1:]), [maturity]))
    if times and times[-1] > maturity:
        raise InputError(f"{name} must not be after maturity ({maturity:.12g} years), but one is at {times[-1]:.12g}")
    return tuple(times)


def read_dividends(name: str, values: Mapping[str, Any], dates: Sequence[float]) -> Payments:
    """The dividends of the key `name` that matter: those above 0, up to the last of the contract's `dates`."""
    timed = ((_snapped(years_to(name, time, values), dates), amount) for time, amount in values.get(name, ()))
    return tuple(sorted((time, amount) for time, amount in timed if amount > 0 and time <= dates[-1]))


def years_to(name: str, time: Time, values: Mapping[str, Any]) -> float:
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


def _calendar(values: Mapping[str, Any]) -> tuple[str, list[date]]:
    return values.get("day_count", "act/365"), [day.date() for day in values.get("holidays", ())]


def _written(moment: datetime) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _snapped(time: float, dates: Sequence[float]) -> float:
    """The one of the sorted `dates` that differs from `time` by round-off alone, else `time`."""
    index = bisect_left(dates, time * (1 - _ROUND_OFF))
    return dates[index] if index < len(dates) and dates[index] <= time * (1 + _ROUND_OFF) else time
