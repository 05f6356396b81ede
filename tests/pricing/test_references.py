"""Published and independently computed figures. Each row of tests/references names its source."""

import pytest

import bs_fenicsx as bs
from tests.oracles import Value
from tests.oracles.references import references
from tests.oracles.trial import Trial, allowed_greek_error

TOLERANCES = {
    "european": 1e-8,
    "two_asset": 1e-7,
    "barrier": 1e-7,
    "american": 1e-6,
    "markets": 1e-6,
    "asian": 1e-6,
    "hard": 1e-6,
    "combined": 1e-6,
    "terms": 1e-6,
    "autocall": 1e-6,
    "heston": 1e-6,
    "jumps": 1e-6,
    "american_two_asset": 1e-4,
    "early_two_asset": 1e-4,
}
# Of these, only every so many rows are priced here.
EVERY = {"early_two_asset": 2}
ROWS = [
    pytest.param(row, row.get("tol", tol), id=f"{name}: {row['id']}")
    for name, tol in TOLERANCES.items()
    for row in references(name)[:: EVERY.get(name, 1)]
]


@pytest.mark.parametrize(("row", "tol"), ROWS)
def test_reference_figure(row, tol):
    keys, greeks = row["case"] | {"tol": tol}, dict(row["expect"])
    expected = Value(greeks.pop("price"), row["accuracy"])
    result = bs.price(**keys, greeks="all" if "vega" in greeks else "basic")
    trial = Trial(keys, expected, result.seconds, result.price, result.error, result.converged, result.message)

    assert trial.converged, str(trial)
    assert not trial.silent_miss, str(trial)
    assert trial.error_is_honest, str(trial)
    for name, value in greeks.items():
        assert abs(getattr(result, name) - value) <= allowed_greek_error(keys, name, value), name
