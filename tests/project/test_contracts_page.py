"""The tables of docs/contracts.md are true."""

import math
import re
from pathlib import Path

import pytest

import bs_fenicsx as bs
from bs_fenicsx.case import limits
from bs_fenicsx.case.keys import CONTRACT_KEYS, MARKET_KEYS, MODEL_KEYS, NOTE_KEYS
from bs_fenicsx.case.support import FEATURES

PAGE = (Path(__file__).parents[2] / "docs" / "contracts.md").read_text()

PLAIN = {"payoff": "put", "spot": 100, "strike": 100, "maturity": 0.5, "rate": 0.05, "vol": 0.3, "tol": 1e-3}
KEYS_OF = {
    "two assets": {"spot": [100, 95], "correlation": 0.3},
    "digital": {"payoff": "digital-put", "strike": 95},
    "American": {"exercise": "american"},
    "Bermudan": {"exercise": "bermudan", "exercise_times": [0.25]},
    "knock-out": {"upper_barrier": 115},
    "knock-in": {"upper_barrier": 115, "knock": "in"},
    "Asian": {"average": "arithmetic"},
    "discrete dividends": {"dividends": [[0.2, 3]]},
    "vol or yield in S": {"vol": "0.3 - 0.1*tanh(S/100 - 0.5)"},
    "rate in S": {"rate": "0.05 + 0.05*tanh(S/100)"},
    "Heston": {
        "model": "heston", "variance": 0.09, "mean_reversion": 2, "long_variance": 0.06, "vol_of_vol": 0.4,
        "correlation": -0.5,
    },
    "jumps": {"jump_intensity": 1, "jump_mean": -0.1, "jump_vol": 0.2},
}  # fmt: skip


def table(heading):
    """The rows of the first table under a heading, the header first."""
    lines = re.search(rf"^## {heading}\n.*?^((?:\|[^\n]*\n)+)", PAGE, re.MULTILINE | re.DOTALL)[1].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if "---" not in line]


def combinations(answer):
    header, *rows = table("What combines")
    return [(column, row[0]) for row in rows for column, cell in zip(header, row, strict=True) if cell == answer]


def price(*features, **more):
    keys = PLAIN | {name: value for feature in features for name, value in KEYS_OF[feature].items()} | more
    if "two assets" in features:
        keys |= {name: [keys[name]] * 2 for name in ("vol", "upper_barrier", "dividends") if name in keys}
    if "Heston" in features:
        vol = keys.pop("vol")
        keys |= {"dividend_yield": vol} if "vol or yield in S" in features else {}
    return bs.price(**keys)


def test_the_table_has_every_pair_of_features():
    assert len(KEYS_OF) == len(FEATURES)
    assert sum(len(combinations(answer)) for answer in ("yes", "no", "-")) == math.comb(len(FEATURES), 2)


@pytest.mark.parametrize("features", combinations("yes"), ids=" + ".join)
def test_what_combines_is_priced_and_neither_part_is_ignored(features):
    result = price(*features)
    assert result.converged
    for alone in features:
        other = price(alone)
        assert abs(result.price - other.price) > result.error + other.error


@pytest.mark.parametrize("feature", KEYS_OF)
def test_a_yield_in_time_goes_with_everything(feature):
    assert price(feature, dividend_yield="0.02 + 0*t").price == pytest.approx(
        price(feature, dividend_yield=0.02).price, rel=2 * PLAIN["tol"]
    )


@pytest.mark.parametrize("features", [*combinations("no"), ("two assets", "digital", "American")], ids=" + ".join)
def test_the_rest_is_refused_by_name(features):
    with pytest.raises(bs.InputError, match="not supported") as refusal:
        price(*features)
    assert all(feature in str(refusal.value) for feature in features)


@pytest.mark.parametrize(
    ("heading", "keys"),
    [("Contract", CONTRACT_KEYS), ("Notes", NOTE_KEYS), ("Market", MARKET_KEYS), ("Models", MODEL_KEYS)],
)
def test_keys_are_described_as_they_are_declared(heading, keys):
    rows = table(heading)[1:]
    assert [(name, meaning) for name, _, meaning in rows] == [(f"`{key.name}`", key.help) for key in keys]
    assert [tuple(re.findall("`(.*?)`", value)) for _, value, _ in rows] == [key.choices for key in keys]


def test_the_stated_limits_are_the_real_ones():
    stated = [float(limit.replace(",", "")) for _, limit in table("Limits")[1:]]
    assert stated == [value for name, value in vars(limits).items() if name.startswith("MAX_")]
