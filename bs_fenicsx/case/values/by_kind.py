"""Read the value of one key by its declaration: pairs, lists and mappings, from Python values or from text."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sized
from datetime import datetime
from itertools import islice
from typing import Any, cast

import numpy as np

from bs_fenicsx.case.key import FREQUENCIES, Key, Kind, ManyValuesError, shown
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.limits import MAX_DATES
from bs_fenicsx.case.values.date_spelling import readings
from bs_fenicsx.case.values.formula import parse_formula
from bs_fenicsx.case.values.payoff import read_payoff
from bs_fenicsx.case.values.scalars import (
    Time,
    is_array,
    is_number,
    read_choice,
    read_date,
    read_flag,
    read_integer,
    read_number,
    time_reader,
)
from bs_fenicsx.case.values.tables import read_tables
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Curve

# 0,25 or 1,234.5: one number in some countries, two in others.
_AMBIGUOUS_COMMA = re.compile(r"[+-]?(\d+,\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)%?")
_OPTION_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_ONE_VALUE = frozenset(("number", "integer", "choice", "payoff", "flag", "date", "coefficient", "time"))


def read_value(key: Key, value: object) -> Any:
    """The value as its kind's reader gives it; for a `pair` key, a tuple of one or two such."""
    if (type(value) is float or type(value) is int) and key.kind in ("number", "coefficient"):  # most values
        return (read_number(key, value),) if key.pair else read_number(key, value)
    if type(value) is not str and key.kind in _ONE_VALUE and is_array(value):
        _refuse_many(key, value)
    read = _READERS[key.kind]
    if not key.pair or key.kind in ("table", "schedule"):
        return read(key, _unwrapped(value))
    if type(value) is str and is_number(value):
        return (read(key, value),)
    is_formula = key.kind == "coefficient" and isinstance(value, str) and not all(map(is_number, _words(value)))
    entries = [value] if is_formula else _entries(key, value)
    if len(entries) not in (1, 2):
        raise InputError(_one_or_two(key, len(entries)))
    return tuple(read(key, _unwrapped(entry)) for entry in entries)


def _refuse_many(key: Key, array: Any) -> None:
    """Unless the array may be a value for each asset."""
    if not key.pair:
        given = f"an array of {len(array)}" if isinstance(array, Sized) else "an array"
        raise ManyValuesError(f"{key.name} must be one value, not {given}", key.name)
    if key.name not in KEYS or not isinstance(array, Sized):
        return
    if len(array) > 2:
        raise ManyValuesError(_one_or_two(key, len(array)), key.name)
    if any(map(is_array, cast(Iterable[object], array))):
        raise ManyValuesError(f"{key.name} must be one value or one pair, not an array of arrays", key.name)


def _one_or_two(key: Key, count: int) -> str:
    return f"{key.name} must have one value for each of one or two assets, not {count} values"


def _unwrapped(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _words(text: str) -> list[str]:
    joined = " ".join(text.split()).replace(" %", "%").replace(" :", ":").replace(": ", ":")
    return re.findall(r"[^\s,;\[\]]+", joined)


def _entries(key: Key, value: object) -> list[object]:
    """The entries of a list, an array or text such as "0.25 0.5". A lone value is a list of one."""
    value = _unwrapped(value)
    entries: Iterable[object] = [value]
    if isinstance(value, str):
        if "," in value and any(_AMBIGUOUS_COMMA.fullmatch(word) for word in value.replace(";", " ").split()):
            raise key.refuse("must have decimal points, no thousands separators, and spaces between values", value)
        entries = _words(value)
    elif is_array(value) and not isinstance(value, set | frozenset):
        entries = cast(Iterable[object], value)
    listed = list(islice(entries, MAX_DATES + 1))
    if len(listed) > MAX_DATES:
        raise InputError(f"{key.name} has too many entries; the limit is {MAX_DATES:,}")
    return listed


def _read_coefficient(key: Key, value: object) -> float | Curve | Callable[..., object]:
    if callable(value):
        return value
    if isinstance(value, str) and not is_number(value.strip()):
        value = parse_formula(key.name, value)
    return value if isinstance(value, Curve) else read_number(key, value)


def _read_frequency_or_times(key: Key, value: object) -> str | list[Time]:
    word = value.strip().lower() if isinstance(value, str) else ""
    return word if word in FREQUENCIES else _read_times(key, value)


def _read_times(key: Key, value: object) -> list[Time]:
    if isinstance(value, str) and readings(value.strip()):  # one date, though it may be several words
        value = [value]
    entries = list(islice(value, MAX_DATES + 1)) if isinstance(value, set | frozenset) else value
    return list(map(time_reader(key), _entries(key, entries)))


def _read_dates(key: Key, value: object) -> list[datetime]:
    times = _read_times(key, value)
    return [time if isinstance(time, datetime) else read_date(key, time) for time in times]


def _read_schedules(key: Key, value: object) -> tuple[list[tuple[Time, float]], ...]:
    """One, or one for each of two assets: a list of lists, or text with a bar between the two."""
    if isinstance(value, str):
        halves = list[object](value.split("|"))
    elif isinstance(value, Mapping):
        halves = [value]
    else:
        entries = _entries(key, value)
        halves = entries if any(map(_is_schedule, entries)) else [entries]
    if len(halves) > 2:
        raise key.refuse("must be one list, or one for each of two assets", value)
    return tuple(_read_schedule(key, each) for each in halves)


def _is_schedule(entry: object) -> bool:
    """And not one payment."""
    if isinstance(entry, list | tuple) or (isinstance(entry, np.ndarray) and entry.ndim):
        return all(isinstance(each, list | tuple | np.ndarray) or ":" in str(each) for each in entry)
    return isinstance(entry, Mapping)


def _read_schedule(key: Key, value: object) -> list[tuple[Time, float]]:
    """From [[time, amount], ...], {time: amount} or "time:amount time:amount"."""
    if isinstance(value, str):  # as it is written in a case file: [[0.3, 1.5], [0.8, 1.5]]
        value = re.sub(r"\[([^\[\],:]+),([^\[\],:]+)\]", r" \1:\2 ", value)
    read_time = time_reader(key)
    schedule = []
    for entry in _entries(key, value.items() if isinstance(value, Mapping) else value):
        parts = entry.rsplit(":", 1) if isinstance(entry, str) else _entries(key, entry)
        if len(parts) != 2:
            raise key.refuse("must be pairs of time and amount, such as [[0.3, 1.5]] or 0.3:1.5", value)
        schedule.append((read_time(parts[0]), read_number(key, parts[1])))
    return schedule


def _read_options(key: Key, value: object) -> dict[str, str]:
    """From a mapping, "ksp_type=cg pc_type=gamg" or "-ksp_type cg". An option without a value gets ""."""
    if isinstance(value, str):
        value = _parse_options(key, value)
    if not isinstance(value, Mapping):
        raise key.refuse("must be a mapping, or text such as 'ksp_type=cg pc_type=gamg'", value)
    options = {}
    for name, setting in value.items():
        if not (isinstance(name, str) and _OPTION_NAME.fullmatch(name.lstrip("-"))):
            raise key.refuse("must have names such as ksp_type", name)
        if not isinstance(setting, str | int | float | np.number | None):
            raise key.refuse(f"must give {name} a word or a number", setting)
        text = setting if isinstance(setting, str) else "" if setting is None else _setting(setting)
        options[name.lstrip("-").lower()] = text
    return options


def _setting(number: object) -> str:
    return shown(number.item() if isinstance(number, np.number) else number).lower()


def _parse_options(key: Key, text: str) -> dict[str, str]:
    try:
        words = shlex.split(text)
    except ValueError:
        raise key.refuse("must close its quotes", text) from None
    options: dict[str, str] = {}
    waiting = None  # a name written -name, whose value may come next
    for word in words:
        if waiting and "=" not in word and (is_number(word) or not word.startswith("-")):
            options[waiting], waiting = word, None
        else:
            name, equals, setting = word.rstrip(",;").partition("=")
            options[name] = setting
            waiting = None if equals else name
    return options


_READERS: dict[Kind, Callable[[Key, object], object]] = {
    "number": read_number,
    "integer": read_integer,
    "choice": read_choice,
    "payoff": read_payoff,
    "flag": read_flag,
    "date": read_date,
    "coefficient": _read_coefficient,
    "numbers": lambda key, value: [read_number(key, entry) for entry in _entries(key, value)],
    "time": lambda key, value: time_reader(key)(value),
    "times": _read_frequency_or_times,
    "schedule": _read_schedules,
    "table": read_tables,
    "dates": _read_dates,
    "options": _read_options,
}
