"""Vanna, volga, charm and yield_rho as fourth-order differences of prices, each asset's own."""

import math

import numpy as np

from . import independent_value
from .greeks import FIRST, OFFSETS, SECOND, _dates, _later
from .trial import _scale, _tol


def allowed_error(keys, name, expected):
    """100 tol, against a floor that is small for a Greek of that dimension."""
    least, spot, vol = 0.01 * _scale(keys), np.array(keys["spot"]), _vols(keys)
    floors = dict(vanna=least / spot / vol, volga=10 * least / vol, charm=least / spot / min(keys["maturity"] or 1, 1))
    return 100 * _tol(keys) * np.maximum(np.abs(expected), floors.get(name, least))


def _vols(keys):
    return np.atleast_1d(keys.get("vol") or math.sqrt(keys["variance"]))


def independent_price(keys):
    return independent_value(**keys).price


def full_greeks(keys, price=independent_price, part=0.01):
    """Of a case whose price is smooth around it. Each step is that `part` of the scale on which the price changes."""
    keys = {"dividend_yield": np.zeros(np.shape(keys["spot"])).tolist()} | keys
    first = min(date for date in (keys["maturity"], *_dates(keys)) if date > 0)
    found = [_of_asset(keys, price, asset, part * vol, first, part) for asset, vol in enumerate(_vols(keys))]
    return dict(zip(("vanna", "volga", "charm", "yield_rho"), np.squeeze(np.transpose(found)), strict=True))


def _of_asset(keys, price, asset, in_vol, first, part):
    spot = np.atleast_1d(keys["spot"])[asset]
    in_spot, in_time = spot * min(in_vol * math.sqrt(first), part), part * first
    in_yield = min(in_vol / math.sqrt(keys["maturity"]), part / keys["maturity"]) / 4

    def moved(case, name, size):
        if name == "vol" and "variance" in case:
            return case | {"variance": (math.sqrt(case["variance"]) + size) ** 2}
        values = np.array(case[name], dtype=float)
        values.reshape(-1)[asset] += size
        return case | {name: values.tolist()}

    def slope(function, step):
        return [function(n * step) if n else 0.0 for n in OFFSETS] @ FIRST / step

    def delta(case):
        return slope(lambda size: price(moved(case, "spot", size)), in_spot)

    return (
        slope(lambda size: delta(moved(keys, "vol", size)), in_vol),
        [price(moved(keys, "vol", n * in_vol)) for n in OFFSETS] @ SECOND / in_vol**2,
        slope(lambda wait: delta(_accrued(_later(keys, wait), wait)), in_time),
        slope(lambda size: price(moved(keys, "dividend_yield", size)), in_yield),
    )


def _accrued(keys, wait):
    """A continuous average goes on at today's spot."""
    if not keys.get("average") or "fixings" in keys:
        return keys
    elapsed = keys["elapsed"] + wait
    average = (keys["elapsed"] * keys["average_so_far"] + wait * keys["spot"]) / elapsed
    return keys | {"elapsed": elapsed, "average_so_far": average}
