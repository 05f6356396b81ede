"""The cases on which we race QuantLib: named ones with a target error, and random ones of each family."""

from dataclasses import dataclass
from itertools import count

from benchmarks.grid_search import Settings
from benchmarks.value_cache import cached_value
from tests.oracles.coefficients import CEV
from tests.oracles.families import random_case
from tests.oracles.quantlib_terms import DAYS
from tests.oracles.references import reference
from tests.oracles.trial import allowed_error


@dataclass(frozen=True)
class Contest:
    name: str
    keys: dict
    tol: float  # the target error
    fastest: Settings | None = None  # QuantLib's, the best found so far; every run measures their error
    goal: float | None = None  # how many times faster we aim to be than `baseline`
    baseline: Settings | None = None  # the fastest that were known when the goal was set
    cap: float = 10.0  # the seconds that QuantLib may take
    reached: bool = True  # if not, `fastest` come as near as a search did, and their time is only a lower bound
    known_price: float | None = None  # where one sharp enough takes long to compute

    @property
    def price(self):
        return self.known_price or cached_value(self.keys).price


def _case(label, **changes):
    return reference(label)["case"] | changes


PUT = {"payoff": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.04, "vol": 0.25}
AMERICAN = PUT | {"exercise": "american"}
DIVIDENDS = [[day / 365, 0.6] for day in (36, 128, 219, 310)]
MONTHS = [month / 12 for month in range(1, 13)]

EVERYDAY = [
    Contest("European put", PUT, 1e-4, Settings("Douglas", 1, 0, (28, 160)), 1.3, Settings("Douglas", 2, 0, (80, 160))),
    Contest(
        "European put", PUT, 1e-6, Settings("TR-BDF2", 0, 2, (8, 1522)), 20, Settings("Hundsdorfer", 0, 0, (80, 1810))
    ),
    Contest(
        "up-and-out call",
        PUT | {"payoff": "call", "upper_barrier": 135},
        1e-4,
        Settings("implicit Euler", 0, 1, (20, 320)),
        5,
        Settings("TR-BDF2", 0, 1, (40, 320)),
    ),
    Contest(
        "American put",
        AMERICAN,
        1e-4,
        Settings("modified Hundsdorfer", 1, 1, (6, 113)),
        2,
        Settings("Douglas", 2, 1, (28, 160)),
    ),
    Contest(
        "American put", AMERICAN, 1e-5, Settings("Douglas", 1, 1, (48, 453)), 8, Settings("Douglas", 2, 1, (160, 640))
    ),
    Contest(
        "American put, 4 cash dividends",
        AMERICAN | {"dividends": DIVIDENDS},
        1e-4,
        Settings("Hundsdorfer", 1, 1, (8, 226)),
        1.3,
        Settings("Hundsdorfer", 0, 1, (40, 226)),
    ),
    Contest(
        "Bermudan put, monthly",
        PUT | {"exercise": "bermudan", "exercise_times": MONTHS},
        1e-4,
        Settings("Hundsdorfer", 0, 0, (14, 135)),
        1,
        Settings("Hundsdorfer", 0, 0, (40, 160)),
    ),
]
MORE = [
    Contest(
        "local vol call (CEV)",
        _case("CEV call", vol=CEV(0.25, 100, -0.5)),
        1e-5,
        Settings("modified Hundsdorfer", 0, 2, (4, 761)),
    ),
    Contest(
        "Asian put, 12 fixings", _case("two fixings", fixings=MONTHS), 1e-4, Settings("Douglas", 0, 0, (40, 269, 453))
    ),
    # In QuantLib's favour: twice the points give 1.3e-5 here. Its error wanders, and a full search takes too long.
    Contest(
        "put on the max",
        _case("FreeFEM put on max T=1"),
        1e-5,
        Settings("modified Craig-Sneyd", 0, 0, (57, 400, 200), "ndim"),
    ),
    Contest("basket put", _case("basket put"), 1e-5, Settings("Hundsdorfer", 0, 0, (24, 269, 190), "ndim")),
    Contest(
        "American exchange",
        _case("American exchange"),
        1e-4,
        Settings("modified Craig-Sneyd", 1, 1, (10, 48, 80), "2d"),
    ),
]

MILD, SKEWED = _case("BENCHOP 4 S=100", payoff="put"), _case("equity skew")
TEN_YEARS = _case("ten years, Feller far from held", payoff="put")
BATES = MILD | {"jump_intensity": 0.4, "jump_mean": -0.15, "jump_vol": 0.2}


def _heston(name, keys, scheme, order, grid, **more):
    tol, goal = (1e-4, 5 if "exercise" in keys else 10) if "known_price" in more else (1e-5, 30)
    return Contest(name, keys, tol, Settings(scheme, 0, order, grid, every_axis=True), goal, cap=4.0, **more)


# The known prices are from tests.oracles.models.splitting_value at a fineness of 2 or 3, good to 3e-5 of themselves.
# fmt: off
HESTON = [
    _heston("Heston put, mild skew", MILD, "modified Craig-Sneyd", 2, (8, 34, 135)),
    _heston("Heston put, steep skew", SKEWED, "modified Craig-Sneyd", 2, (64, 160, 272), reached=False),
    _heston("Heston put, ten years", TEN_YEARS, "modified Craig-Sneyd", 2, (64, 320, 136), reached=False),
    _heston("Bates put", BATES, "modified Craig-Sneyd", 2, (32, 160, 136), reached=False),
    _heston("Heston up-and-out call, mild skew", MILD | {"payoff": "call", "upper_barrier": 125},
            "Douglas", 1, (48, 320, 136), reached=False, known_price=4.622447),
    _heston("Heston down-and-out call, steep skew", SKEWED | {"payoff": "call", "lower_barrier": 85},
            "modified Craig-Sneyd", 2, (10, 40, 20), known_price=7.340584),
    _heston("Heston American put, Ikonen and Toivanen's", _case("Heston American S=10"),
            "modified Craig-Sneyd", 1, (17, 160, 17), known_price=0.520038),
    _heston("Heston American put, steep skew", SKEWED | {"exercise": "american"},
            "Douglas", 1, (128, 160, 136), reached=False, known_price=5.458328),
]
# fmt: on

# Family -> seconds that QuantLib may take. It has no PDE engine for a continuous Asian in Python.
ONE_ASSET = ["european", "barrier", "american", "american-dividends", "bermudan", "dividends", "local-vol"]
RANDOM_CAPS = dict.fromkeys([*ONE_ASSET, "discrete-asian", "two-assets"], 0.04) | {"american-two-assets": 0.1}


def random_contests(family, tol, patience=1):
    """Endless everyday cases that QuantLib's PDE engines take, and whose price is known well enough."""
    for index in count():
        keys = _on_whole_days(random_case(family, index, ordinary=True))
        value = _peer_takes(family, keys) and cached_value(keys)
        if value and value.accuracy <= 0.1 * allowed_error(keys | {"tol": tol}, value.price):
            yield Contest(f"{family} {index}", keys, tol, cap=patience * RANDOM_CAPS[family])


def _on_whole_days(keys):
    def snapped(time):
        return keys["maturity"] * (max(round(DAYS * time / keys["maturity"]), 1) / DAYS)

    schedules = {name: sorted(set(map(snapped, keys[name]))) for name in keys.keys() & {"fixings", "exercise_times"}}
    if "dividends" in keys:
        schedules["dividends"] = [[snapped(time), cash] for time, cash in keys["dividends"] if time < keys["maturity"]]
    return keys | schedules


def _peer_takes(family, keys):
    barriers = len(keys.keys() & {"lower_barrier", "upper_barrier"})
    left_out = keys.keys() & {"cash", "proportional_dividends", "past_fixings"}
    dates = len(keys.get("fixings", keys.get("exercise_times", ())))
    as_named = barriers == (family == "barrier") and bool(keys.get("dividends")) == family.endswith("dividends")
    return as_named and not left_out and dates <= 12
