"""Greeks as fourth-order differences of the independent prices."""

import math

import numpy as np

from . import independent_value

LISTS = {"exercise_times", "fixings", "monitoring_times", "observation_times"}
OFFSETS = np.array([-2, -1, 0, 1, 2])
FIRST = np.array([1, -8, 0, 8, -1]) / 12
SECOND = np.array([-1, 16, -30, 16, -1]) / 12


def independent_greeks(keys):
    """Every Greek of a case with constant coefficients whose price is smooth around it."""
    assets = np.eye(np.size(keys["spot"]))
    first = min([keys["maturity"], *keys.get("monitoring_times", ()), *keys.get("observation_times", ())])
    widths = 0.005 * np.minimum(np.multiply(keys["vol"], math.sqrt(first)), 1)
    spot_steps = np.atleast_1d(widths * keys["spot"])

    def along(name, step):
        moves = [(np.add(keys[name], n * step)).reshape(np.shape(keys[name])).tolist() for n in OFFSETS]
        return np.array([independent_value(**keys | {name: moved}).price for moved in moves])

    lines = [along("spot", step * axis) for step, axis in zip(spot_steps, assets, strict=True)]
    gamma = np.diag(lines @ SECOND)
    greeks = {}
    if len(assets) == 2:
        gamma[0, 1] = gamma[1, 0] = (along("spot", spot_steps) - along("spot", spot_steps * [1, -1])) @ SECOND / 4
        greeks["cega"] = along("correlation", 1e-3) @ FIRST / 1e-3
    day = 1e-3 * min([keys["maturity"], *_dates(keys)])
    return greeks | {
        "delta": np.squeeze(lines @ FIRST / spot_steps),
        "gamma": np.squeeze(gamma / np.outer(spot_steps, spot_steps)),
        "theta": [independent_value(**_later(keys, n * day)).price for n in OFFSETS] @ FIRST / day,
        "vega": np.squeeze([along("vol", 5e-4 * axis) @ FIRST / 5e-4 for axis in assets]),
        "rho": along("rate", 5e-4) @ FIRST / 5e-4,
    }


def _dates(keys):
    schedules = (*keys.get("dividends", ()), *keys.get("proportional_dividends", ()))
    return [*(time for name in LISTS for time in keys.get(name, ())), *(time for time, _ in schedules)]


def _later(keys, wait):
    """The same contract after `wait` years in which the spot has not moved."""
    moved = {"maturity": keys["maturity"] - wait}
    for name in keys.keys() & LISTS:
        moved[name] = [time - wait for time in keys[name]]
    for name in keys.keys() & {"dividends", "proportional_dividends"}:
        moved[name] = [(time - wait, amount) for time, amount in keys[name]]
    return keys | moved
