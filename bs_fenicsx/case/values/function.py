"""A user's Python function of (S, t) as a Curve, or of prices as a payoff, whether or not it takes arrays."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bs_fenicsx.case.key import shown
from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve

type Function = Callable[[Any, Any], Any]
type Caller = Callable[[Function, Array, Array], Array]

# Multiples of the spot, dense near it; and fractions of the maturity.
_PROBE_SPOTS, _PROBE_TIMES = np.exp(np.sinh(np.linspace(-2.5, 2.5, 101))), np.linspace(0, 1, 13)
_ALL_SPOTS, _ALL_TIMES = np.exp(np.sinh(np.linspace(-4, 4, 4096))), np.linspace(0, 1, 4096)
#: Of the probes, so many are tried one by one, to see that a call with arrays gives the same.
_CHECKS = 37
#: No arithmetic and no comparison takes it, so a function that returns a number for it has made no use of it.
_UNTOUCHABLE = object()


def wrap_function(key: str, function: Function, spot: float, maturity: float, *, flat: bool = False) -> Curve:
    """Probe the function around `spot` up to `maturity`, for how to call it and for what it depends on.

    Values can hide a narrow spike, so a function that so much as touches an argument is taken to depend on it.
    `flat` says that the case allows no dependence on S: then only values that differ count, and `0.2 + 0*S` passes.
    """
    spot = spot or 1.0
    spots, times = (each.ravel() for each in np.meshgrid(spot * _PROBE_SPOTS, maturity * _PROBE_TIMES))
    one_by_one = np.vectorize(partial(_value_or_nan, key, function), otypes=[float])
    with np.errstate(all="ignore"):
        some = slice(None, None, len(spots) // _CHECKS)
        checks = one_by_one(spots[some], times[some])
        known = np.isfinite(checks)
        callers = [
            each
            for each in (_at_once, _by_time)
            if _agrees(each, function, spots[some][known], times[some][known], checks[known])
        ]
        try:
            values = callers[0](function, spots, times)
        except Exception:
            values = one_by_one(spots, times)
        values = values.reshape(len(_PROBE_TIMES), -1)
        uses_spot = _varies(values, axis=1) or (not flat and _touches(function, spot, maturity * _ALL_TIMES))
        uses_time = _varies(values, axis=0) or _touches(lambda t, S: function(S, t), maturity / 2, spot * _ALL_SPOTS)
    evaluate = partial(
        _evaluate, key, function, callers if uses_spot else [each for each in callers if each is _at_once]
    )
    if uses_spot:
        return Curve(key, evaluate, True, uses_time)
    return Curve(key, lambda _, time: evaluate(np.array(spot), time), False, uses_time)


def wrap_payoff(given: Callable[..., Any], spot: tuple[float, ...]) -> Formula:
    """Where the function fails the payoff has no value, which is an error only if a price can get there."""
    names = ("S",) if len(spot) == 1 else ("S1", "S2")

    def function(*prices: Any) -> Any:
        value = given(*prices[: len(spot)])
        return float(value) if isinstance(value, bool | np.bool_) else value

    one_by_one = np.vectorize(partial(_value_or_nan, "payoff", function), otypes=[float])
    first, second = spot[0] * _PROBE_SPOTS, spot[-1] * _PROBE_SPOTS[np.arange(101) * _CHECKS % 101]
    with np.errstate(all="ignore"):
        known = np.isfinite(checks := one_by_one(first, second))
        callers = [_at_once] * _agrees(_at_once, function, first[known], second[known], checks[known])

    def values(first: Array, second: Array) -> Array:
        try:
            return _evaluate("payoff", function, callers, first, second)
        except InputError:
            return one_by_one(first, second)

    name = getattr(given, "__name__", "")
    text = f"{name if name.isidentifier() else 'f'}({', '.join(names)})"
    return Formula(text, values, None, _numbers_in(given), partial(_value, "payoff", function, names=names))


def _numbers_in(function: object) -> tuple[float, ...]:
    """Those that it has written in it, or refers to: the places to look for a narrow feature."""
    if not inspect.isfunction(function):
        return ()
    seen = [*function.__code__.co_consts, *(function.__defaults__ or ())]
    with suppress(ValueError):  # a variable of its closure has no value yet
        outer = inspect.getclosurevars(function)
        seen += [*outer.nonlocals.values(), *outer.globals.values()]
    return tuple(sorted({float(each) for each in seen if isinstance(each, int | float) and 0 < each < 1e300}))


def _touches(function: Function, usual: float, others: Array) -> bool:
    """Whether a function needs its first argument, of which `usual` is a value, at any of its second's `others`."""
    with suppress(Exception):
        values = np.asarray(function(_UNTOUCHABLE, others.copy()))
        if values.dtype.kind == "f" and values.size in (1, len(others)):
            return False
    defined = False
    for other in others.tolist():
        with suppress(Exception):
            if type(value := function(_UNTOUCHABLE, other)) is float or not np.isnan(value):
                defined = True
                continue
        if not np.isnan(_value_or_nan("", function, usual, other)):
            return True
    return not defined


def _evaluate(key: str, function: Function, callers: Sequence[Caller], spot: Array, time: Array) -> Array:
    spots, times = np.broadcast_arrays(spot, time)
    shape, spots, times = spots.shape, spots.ravel(), times.ravel()
    for caller in callers:
        with suppress(Exception):  # called point by point, below, the function fails again and shows where
            return caller(function, spots, times).reshape(shape)
    points = spots.tolist(), times.tolist()
    with suppress(Exception):
        if (values := np.array(list(map(function, *points)))).dtype.kind == "f":
            return values.reshape(shape)
    return np.array(list(map(partial(_value, key, function), *points)), dtype=float).reshape(shape)


def _at_once(function: Function, spots: Array, times: Array | float) -> Array:
    # Copies, because a function may change its arguments in place.
    values = function(spots.copy(), times if isinstance(times, float) else times.copy())
    return np.broadcast_to(values, spots.shape).astype(float, casting="same_kind")


def _by_time(function: Function, spots: Array, times: Array) -> Array:
    """For a function that takes an array of prices but one time, such as one with `if t < 0.5`."""
    order, values = np.argsort(times, kind="stable"), np.empty_like(spots)
    ends = [0, *(np.flatnonzero(np.diff(times[order])) + 1).tolist(), len(times)]
    for first, last in pairwise(ends):
        same = order[first:last]
        values[same] = _at_once(function, spots[same], times.item(same[0]))
    return values


def _value(key: str, function: Function, spot: Any, time: Any, names: tuple[str, ...] = ("S", "t")) -> float:
    try:
        value = function(spot, time)
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "fiuO" and value is not None:
            return float(number.item())
        fault = f"returned {shown(value)}, not a number,"
    except Exception as error:
        fault = f"raised {type(error).__name__} ({' '.join(str(error).split())})"
    place = ", ".join(f"{name} = {shown(each)}" for name, each in zip(names, (spot, time), strict=False))
    raise InputError(f"{key}: the function of ({', '.join(names)}) {fault} at {place}")


def _value_or_nan(key: str, function: Function, spot: object, time: object) -> float:
    """A probe goes to places that the solve may never need, so a failure there is no error."""
    try:
        return _value(key, function, spot, time)
    except InputError:
        return np.nan


def _agrees(caller: Caller, function: Function, spots: Array, times: Array, values: Array) -> bool:
    """Whether a call with arrays gives the same values: `np.max([...])`, for one, takes arrays but mixes them up."""
    try:
        return spots.size > 0 and np.allclose(caller(function, spots, times), values, 1e-12, 0)
    except Exception:
        return False


def _varies(values: Array, axis: int) -> bool:
    return bool((np.fmax.reduce(values, axis) > np.fmin.reduce(values, axis)).any())
