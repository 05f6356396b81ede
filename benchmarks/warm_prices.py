"""Time prices with many dates, curves, a table of vols or two assets, in whichever bs_fenicsx Python finds.

Prints a line of JSON a case, for against_release.py. It imports nothing else of this checkout.
"""

import json
import statistics
import sys
import time
import warnings

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import bs_fenicsx as bs

PUT = {"payoff": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.04, "vol": 0.25}
AMERICAN = PUT | {"exercise": "american"}
DAILY = [day / 252 for day in range(1, 253)]
PAIR = PUT | {"spot": [100, 95], "vol": [0.2, 0.3], "correlation": 0.4}


def curve(level, pieces=40):
    """Constant on each piece, as a formula."""
    values = level * (1 + 0.2 * np.sin(np.arange(pieces)))
    branches = (f"where(t < {(index + 1) / pieces}, {value:.5f}, " for index, value in enumerate(values[:-1]))
    return "".join(branches) + f"{values[-1]:.5f}" + ")" * (pieces - 1)


def table_vol():
    """A skew, interpolated linearly between 100 prices and 50 times, and flat beyond them."""
    spots, times = np.linspace(30, 300, 100), np.linspace(0, 1, 50)
    vols = 0.25 - 0.08 * np.tanh(2 * np.log(spots / 100)[:, None] / np.sqrt(times + 0.5))
    table = RegularGridInterpolator((spots, times), vols)
    return lambda S, t: table((np.clip(S, 30, 300), np.clip(t, 0, 1)))


CURVES = {"vol": curve(0.25), "rate": curve(0.04)}
# Name -> (keys, the seconds that we aim to stay under).
CASES = {
    "Bermudan put, 252 dates, tol 1e-4": (PUT | {"exercise": "bermudan", "exercise_times": DAILY, "tol": 1e-4}, 0.03),
    "Bermudan put, 252 dates": (PUT | {"exercise": "bermudan", "exercise_times": DAILY}, 0.03),
    "Asian put, 252 fixings": (PUT | {"average": "arithmetic", "fixings": DAILY}, 0.03),
    "European put, curves of 40 pieces": (PUT | CURVES, 0.2),
    "American put, curves of 40 pieces": (AMERICAN | CURVES, 0.2),
    "European put, 100 x 50 table of vols": (PUT | {"vol": table_vol()}, 0.2),
    "American put, 100 x 50 table of vols": (AMERICAN | {"vol": table_vol()}, 0.2),
    "two assets, basket put": (PAIR, None),
    "two assets, put on the max": (PAIR | {"underlying": "max"}, None),
    "two assets, American basket put": (PAIR | {"exercise": "american"}, None),
}


def timed(keys):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = bs.price(**keys)
    return result, time.process_time() - start


def measure(keys):
    """The median of a second's calls, each at another strike. A first call of over three seconds stands alone."""
    (result, first), times = timed(keys), []
    while first < 3 and sum(times) < 1:
        times.append(timed(keys | {"strike": keys["strike"] * (1 + 1e-5 * (len(times) + 1))})[1])
    return {"seconds": statistics.median(times or [first]), "price": result.price, "converged": result.converged}


if __name__ == "__main__":
    for name, (keys, goal) in CASES.items():
        if "".join(sys.argv[1:]) in name:
            print(json.dumps({"name": name, "goal": goal} | measure(keys)), flush=True)
