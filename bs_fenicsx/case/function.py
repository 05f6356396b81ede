"""A user's Python function of (S, t) as a Curve, whether or not it takes arrays."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bs_fenicsx.case.key import shown
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve

type Function = Callable[[Any, Any], Any]
type Caller = Callable[[Function, Array, Array], Array]

# Multiples of the spot, dense near it; and fractions of the maturity.
_PROBE_SPOTS = np.exp(np.sinh(np.linspace(-2.5, 2.5, 101)))
_PROBE_TIMES = np.linspace(0, 1, 13)


def wrap_function(key: str, function: Function, spot: float, maturity: float, *, flat: bool = False) -> Curve:
    """Probe the function around `spot` up to `maturity`, for how to call it and for what it depends on.

    A probe can miss a narrow spike, so a function that so much as touches an argument is taken to depend on it.
    `flat` says that the case allows no dependence on S: then only values that differ count, and `0.2 + 0*S` passes.
    """
    spots, times = np.meshgrid((spot or 1.0) * _PROBE_SPOTS, maturity * _PROBE_TIMES)
    with np.errstate(all="ignore"):
        values = np.vectorize(partial(_value_or_nan, key, function), otypes=[float])(spots, times)
        known = np.isfinite(values)
        callers = [each for each in (_at_once, _by_time) if _agrees(each, function, spots[known], times[known], values)]
        touches_spot = np.isnan(_value_or_nan(key, function, object(), maturity / 2))
        touches_time = np.isnan(_value_or_nan(key, function, spot or 1.0, object()))
    uses_spot = _varies(values, axis=1) or (touches_spot and not flat)
    uses_time = _varies(values, axis=0) or touches_time
    return Curve(key, partial(_evaluate, key, function, callers), bool(uses_spot), bool(uses_time), opaque=True)


def _evaluate(key: str, function: Function, callers: Sequence[Caller], spot: Array, time: Array) -> Array:
    shape = np.broadcast_shapes(spot.shape, time.shape)
    spots, times = (np.broadcast_to(each, shape).ravel() for each in (spot, time))
    for caller in callers:
        with suppress(Exception):  # called point by point, below, the function fails again and shows where
            return caller(function, spots, times).reshape(shape)
    values = [_value(key, function, *point) for point in zip(spots.tolist(), times.tolist(), strict=True)]
    return np.array(values, dtype=float).reshape(shape)


def _at_once(function: Function, spots: Array, times: Array | float) -> Array:
    # Copies, because a function may change its arguments in place.
    values = function(spots.copy(), times if isinstance(times, float) else times.copy())
    return np.broadcast_to(values, spots.shape).astype(float, casting="same_kind")


def _by_time(function: Function, spots: Array, times: Array) -> Array:
    """For a function that takes an array of prices but one time, such as one with `if t < 0.5`."""
    values = np.empty_like(spots)
    for time in np.unique(times).tolist():
        values[times == time] = _at_once(function, spots[times == time], time)
    return values


def _value(key: str, function: Function, spot: Any, time: Any) -> float:
    try:
        value = function(spot, time)
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "fiuO" and value is not None:
            return float(number.item())
        fault = f"returned {shown(value)}, not a number,"
    except Exception as error:
        fault = f"raised {type(error).__name__} ({' '.join(str(error).split())})"
    raise InputError(f"{key}: the function of (S, t) {fault} at S = {shown(spot)}, t = {shown(time)}")


def _value_or_nan(key: str, function: Function, spot: object, time: object) -> float:
    """A probe goes to places that the solve may never need, so a failure there is no error."""
    try:
        return _value(key, function, spot, time)
    except InputError:
        return np.nan


def _agrees(caller: Caller, function: Function, spots: Array, times: Array, values: Array) -> bool:
    """Whether a call with arrays gives the same values: `np.max([...])`, for one, takes arrays but mixes them up."""
    try:
        return spots.size > 0 and np.allclose(caller(function, spots, times), values[np.isfinite(values)], 1e-12, 0)
    except Exception:
        return False


def _varies(values: Array, axis: int) -> bool:
    return bool((np.fmax.reduce(values, axis) > np.fmin.reduce(values, axis)).any())
