"""The cases on which we race QuantLib: named ones with a target error, and random ones of each family."""

from dataclasses import dataclass, replace
from itertools import count

from benchmarks.value_cache import cached_value
from tests.oracles.coefficients import CEV
from tests.oracles.families import random_case
from tests.oracles.quantlib_terms import DAYS
from tests.oracles.references import reference
from tests.oracles.trial import allowed_error


@dataclass(frozen=True)
class Contest:
    """`tol` is the target error, and `goal` how many times faster we aim to be."""

    name: str
    keys: dict
    tol: float
    goal: float | None = None

    @property
    def price(self):
        return cached_value(self.keys).price


def _case(label, **changes):
    return reference(label)["case"] | changes


HEADLINE = [
    Contest("European call", _case("BENCHOP 1a S=100"), 1e-6, goal=5),
    Contest("American put", _case("BENCHOP 1b S=100"), 1e-5, goal=10),
    Contest("up-and-out call", _case("BENCHOP 1c S=100"), 1e-4, goal=50),
    Contest("put on the max", _case("FreeFEM put on max T=1"), 1e-5, goal=50),
    Contest("basket put", _case("basket put"), 1e-5, goal=15),
    Contest("American exchange", _case("American exchange"), 1e-4, goal=5),
]
MORE = [
    Contest("local vol call (CEV)", _case("CEV call", vol=CEV(0.25, 100, -0.5)), 1e-5),
    Contest("put with a cash dividend", _case("cash dividend put"), 1e-5),
    Contest("Asian put, 12 fixings", _case("two fixings", fixings=[n / 12 for n in range(1, 13)]), 1e-4),
    Contest("Bermudan put", _case("two-date Bermudan put"), 1e-5),
]
LOOSE = [each if each.tol == 1e-4 else replace(each, tol=1e-4, goal=None) for each in HEADLINE + MORE]

# (case, target) -> (engine, grid), as `--search` found them. Every run measures their errors again.
GRIDS = {
    ("European call", 1e-6): ("Douglas damped", (406, 2438)),
    ("American put", 1e-5): ("Douglas", (10321, 1219)),
    ("up-and-out call", 1e-4): ("Douglas", (8192, 305)),
    ("basket put", 1e-5): ("ndim Hundsdorfer", (20, 305)),
    ("local vol call (CEV)", 1e-5): ("TR-BDF2", (51, 1219)),
    ("put with a cash dividend", 1e-5): ("TR-BDF2", (51, 1219)),
    ("Bermudan put", 1e-5): ("Douglas", (81, 192)),
    ("Asian put, 12 fixings", 1e-4): ("Douglas", (51, 305, 484)),
    ("American put", 1e-4): ("Douglas", (1290, 305)),
    ("put on the max", 1e-4): ("ndim Douglas damped", (81, 121)),
    ("basket put", 1e-4): ("ndim Hundsdorfer", (10, 96)),
    # The search takes too long for these two: they are the cheapest of the grids tried that are within the target.
    ("put on the max", 1e-5): ("ndim Hundsdorfer", (200, 400)),
    ("American exchange", 1e-4): ("2d Hundsdorfer", (1290, 121)),
}

# Family -> seconds that one QuantLib solve may take. It has no PDE engine for a continuous Asian in Python.
RANDOM_CAPS = {
    "european": 0.05,
    "barrier": 0.04,
    "american": 0.04,
    "bermudan": 0.04,
    "dividends": 0.04,
    "local-vol": 0.04,
    "discrete-asian": 0.04,
    "two-assets": 0.05,
    "american-two-assets": 0.1,
}


def random_contests(family, tol):
    """Endless everyday cases that QuantLib's PDE engines take, and whose price is known well enough."""
    for index in count():
        keys = _on_whole_days(random_case(family, index, ordinary=True))
        value = _peer_takes(family, keys) and cached_value(keys)
        if value and value.accuracy <= 0.1 * allowed_error(keys | {"tol": tol}, value.price):
            yield Contest(f"{family} {index}", keys, tol)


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
    has_dividends = bool(keys.get("dividends"))
    return (
        not left_out and barriers == (family == "barrier") and has_dividends == (family == "dividends") and dates <= 12
    )
