"""Seeded random cases against independent values: everyday input with its Greeks, and a slice of the sweep."""

from dataclasses import asdict

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.oracles import Value, independent_value
from tests.oracles.families import FAMILIES, random_case
from tests.oracles.greeks import LISTS, independent_greeks
from tests.oracles.trial import Trial, allowed_greek_error, assert_within_tol, try_price

ORDINARY = {
    "european": (150, 1e-8),
    "barrier": (60, 1e-7),
    "two-assets": (50, 1e-7),
    "american": (12, 1e-6),
    "american-barrier": (3, 1e-6),
    "bermudan": (5, 1e-6),
    "dividends": (10, 1e-6),
    "discrete-asian": (4, 1e-6),
    "continuous-asian": (1, 1e-6),
    "local-vol": (8, 1e-6),
    "term-structure": (8, 1e-6),
    "dated-barrier": (10, 1e-6),
    "window-barrier": (10, 1e-6),
    "touch": (12, 1e-6),
    "formula": (10, 1e-6),
    "autocall": (10, 1e-6),
    "merton": (12, 1e-7),
    "heston": (6, 1e-6),
    "bates": (2, 1e-5),
    "merton-contracts": (4, 1e-5),
    "heston-contracts": (1, 1e-4),
}
MOST_DATES = 12  # longer schedules take seconds; test_hard_regimes.py has one of each kind


def cases(family, count, ordinary):
    drawn = (random_case(family, index, ordinary=ordinary) for index in range(count))
    return [keys for keys in drawn if all(len(keys.get(name, ())) <= MOST_DATES for name in LISTS)]


def assert_greeks(keys, expected):
    result = bs.price(**keys, greeks="all")
    for name, value in expected.items():
        found = getattr(result, name)
        assert np.all(abs(found - value) <= allowed_greek_error(keys, name, value)), (name, found, value, keys)


@pytest.mark.parametrize("family", ORDINARY)
def test_ordinary_prices(family):
    count, tol = ORDINARY[family]
    valued = [(keys | {"tol": tol}, independent_value(**keys)) for keys in cases(family, count, ordinary=True)]
    trials = [try_price(keys, value) for keys, value in valued if value]
    failed = [trial for trial in trials if trial.silent_miss or not (trial.converged and trial.error_is_honest)]
    assert 2 * len(trials) >= count
    assert not failed, "\n".join(map(str, failed))


def test_european_greeks_match_the_closed_form():
    for keys in cases("european", 60, ordinary=True):
        assert_greeks(keys | {"tol": 1e-8}, asdict(black_scholes(**keys)))


@pytest.mark.parametrize(
    ("family", "count"),
    [("barrier", 8), ("two-assets", 6), ("american", 3), ("bermudan", 2), ("dividends", 3), ("discrete-asian", 2)],
)
def test_greeks_match_differences_of_independent_prices(family, count):
    drawn = cases(family, count, ordinary=True)
    sharp = [keys for keys in drawn if Trial(keys, independent_value(**keys), 0.0).sharp]
    assert sharp
    for keys in sharp:
        assert_greeks(keys, independent_greeks(keys))


def test_a_slice_of_the_sweep():
    """The first fiftieth of benchmarks/sweep.py, held to its targets. Hard cases under Heston take too long here."""
    drawn = [keys for family, (_, count) in FAMILIES.items() for keys in cases(family, count // 50, ordinary=False)]
    trials = [try_price(keys, independent_value(**keys)) for keys in drawn if "model" not in keys]
    failed = [trial for trial in trials if trial.silent_miss or not trial.converged]
    assert not failed, "\n".join(map(str, failed))
    assert np.mean([trial.error_covers for trial in trials if trial.sharp]) >= 0.95


def test_a_price_just_outside_tol_counts_as_a_silent_miss():
    keys = random_case("european", 0, ordinary=True)
    trial = assert_within_tol(keys)
    assert try_price(keys, Value(trial.price + 1.1 * trial.allowed, 0.0)).silent_miss
