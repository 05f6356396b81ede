import json
import math
import re
from statistics import NormalDist

import pytest

import bs_fenicsx as bs
from bs_fenicsx.implied import find
from bs_fenicsx.implied.black import deviation_for, time_value
from bs_fenicsx.implied.search import Sample, brackets, close_in, survey

PUT = {"payoff": "put", "spot": 100, "strike": 105, "maturity": 0.75, "rate": 0.04}
DIGITAL = {"payoff": "digital-call", "cash": 100, "spot": 28, "strike": 65, "rate": 0, "maturity": 218 / 365}
ESCROWED = {"dividends": [[0.3, 4], [0.7, 5]], "dividend_model": "escrowed"}
QUANTO = {"fx_vol": 0.15, "fx_correlation": 0.6, "asset_rate": 0.02}
UP_AND_OUT = PUT | {"payoff": "call", "upper_barrier": 130}


@pytest.mark.parametrize(
    ("terms", "most_solves"),
    [
        ({}, 1),
        ({"payoff": "call", "strike": 140, "dividend_yield": 0.02}, 1),
        ({"exercise": "american"}, 6),
        ({"exercise": "american", "strike": 130}, 7),
        ({"payoff": "call", "exercise": "american", "dividends": [[0.3, 2], [0.7, 2]]}, 6),
        ({"exercise": "bermudan", "exercise_times": [0.25, 0.5]}, 6),
        ({"average": "arithmetic"}, 6),
        ({"average": "arithmetic", "fixings": [0.25, 0.75], "average_so_far": 98, "past_fixings": 2}, 6),
        ({"rate": "0.02 + 0.03*t"}, 1),
        ({"future": True, "compounding": "simple"}, 1),
        ({"rate": None, "zero_rates": "3M:1% 2Y:6%", "forwards": "6M:99 1Y:103"}, 1),
        ({"proportional_dividends": [[0, 0.01], [0.3, 0.02], [0.75, 0.03]]}, 1),
        (ESCROWED | {"rate": "0.02 + 0.03*t", "dividend_yield": 0.03}, 1),
        (ESCROWED | {"payoff": "digital-call", "strike": 85}, 3),
        (ESCROWED | {"exercise": "american"}, 7),
        ({"future": True, "exercise": "american"}, 6),
        (QUANTO, 20),
        (QUANTO | {"payoff": "digital-call", "strike": 95}, 20),
        ({"payoff": "digital-call", "strike": 95}, 3),
        ({"upper_barrier": 110, "knock": "in"}, 20),
        ({"payoff": "call", "lower_barrier": 80}, 20),
    ],
)
def test_round_trip_in_few_solves(terms, most_solves):
    found = find(bs.price(**PUT | terms, vol=0.27).price, None, PUT | terms)
    assert found.vol == pytest.approx(0.27, abs=1e-6)
    assert found.solves <= most_solves


@pytest.mark.parametrize(
    ("strike", "maturity", "vol"), [(100, 1e-4, 0.2), (60, 1, 0.15), (180, 0.5, 0.2), (100, 2, 2.5)]
)
def test_it_inverts_blacks_formula(strike, maturity, vol):
    deviation, normal = vol * math.sqrt(maturity), NormalDist().cdf
    d1 = math.log(100 / strike) / deviation + deviation / 2
    price = 100 * normal(d1) - strike * normal(d1 - deviation)
    found = bs.implied_vol(price=price, payoff="call", spot=100, strike=strike, maturity=maturity, rate=0)
    assert found == pytest.approx(vol, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (
            {"payoff": "call", "spot": 4127.83, "strike": 2600, "rate": 0.01, "maturity": 133 / 252, "price": 1529.75},
            r"below its lower bound of 1541\.516",
        ),
        (PUT | {"price": 102}, r"above its upper bound of 101\.8968"),
        (PUT | {"price": -1}, "below its lower bound"),
        (PUT | {"price": 4.9, "exercise": "american"}, "below its lower bound of 5,"),
        (PUT | {"price": 5, "exercise": "american"}, "no single implied vol.*intrinsic"),
        (PUT | {"price": 30, "vol_range": (0.1, 0.3)}, "above its upper bound.*highest vol tried, 0.3"),
        (DIGITAL | {"price": 5.1164}, r"two implied vols.* 0\.830 and 3\.398"),
        (PUT | QUANTO | {"payoff": "call", "price": 55}, "two implied vols"),  # a high vol drags its forward down
        (DIGITAL | {"price": 10}, r"above its upper bound of 9\.71"),  # 100 N(-sqrt(2 log(65 / 28)))
        (UP_AND_OUT | {"price": 2, "spot": 135, "rebate": 2}, "no single implied vol.*every vol from 0 to 10"),
        (PUT | {"price": 5, "maturity": 0}, "does not depend on vol"),
        (PUT | {"price": 5, "spot": [100, 100], "correlation": 0}, "two vols"),
        (PUT | {"price": 5, "vol": 0.2}, "leave it out"),
        (PUT | {"price": math.nan}, "price must be a finite number"),
        (PUT | {"price": 5, "vol_range": (0.3, 0.1)}, "vol_range must be two vols"),
        (PUT, "price is required"),
    ],
)
def test_where_there_is_not_one_vol_it_says_why(keys, reason):
    with pytest.raises(bs.InputError, match=reason):
        bs.implied_vol(**keys)


def test_a_markets_table_of_vols_is_passed_over():
    market = PUT | {"implied_vols": [[0.5, 0.2], [0.75, 0.3]]}
    assert bs.implied_vol(price=bs.price(**market).price, **market) == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize("moneyness", [0, 1e-6, -0.01, 0.3, -3, 30])
def test_the_time_value_is_inverted_far_and_near(moneyness):
    for deviation in (1e-5, 1e-3, 0.02, 0.3, 1, 4, 9):
        if share := time_value(moneyness, deviation):
            assert deviation_for(moneyness, share) == pytest.approx(deviation, rel=1e-9)


def test_a_loosely_fixed_vol_comes_with_a_warning():
    keys = PUT | {"strike": 300, "tol": 1e-3}
    with pytest.warns(bs.AccuracyWarning, match="known only to within"):
        bs.implied_vol(price=bs.price(**keys, vol=0.27).price, **keys)


def test_a_range_picks_either_of_a_barriers_two_vols():
    price = bs.price(**UP_AND_OUT, vol=0.27).price
    with pytest.raises(bs.InputError, match=r"two implied vols.* and 0\.270") as refusal:
        bs.implied_vol(price=price, **UP_AND_OUT)
    assert bs.implied_vol(price=price, vol_range=(0.15, 1), **UP_AND_OUT) == pytest.approx(0.27, abs=1e-6)
    other = bs.implied_vol(price=price, vol_range=(0, 0.15), **UP_AND_OUT)
    assert other == pytest.approx(float(re.search(r"by (\S+) and", str(refusal.value))[1]), rel=5e-3)
    assert bs.price(**UP_AND_OUT, vol=other).price == pytest.approx(price, rel=2e-6)


def test_a_survey_finds_two_roots_that_lie_between_its_vols():
    def hump(vol):
        return Sample(vol, 1 - (vol - 0.55) ** 2, 1e-12)

    runs = brackets(survey(hump, 0.9999, [0.1, 0.2, 0.4, 0.8, 1.6]), 0.9999)
    roots = [close_in(hump, 0.9999, [run[0], run[-1]], run[-1].vol).vol for run in runs]
    assert roots == pytest.approx([0.54, 0.56], abs=1e-6)


def test_the_search_ends_at_a_jump():
    def step(vol):
        return Sample(vol, float(vol > 0.3), 0)

    assert close_in(step, 0.5, [step(0), step(1)], 1).vol == pytest.approx(0.3, abs=1e-6)


def test_the_command(cli, tmp_path):
    case = tmp_path / "case.json"
    case.write_text(json.dumps(DIGITAL | {"price": 5.1164}))
    refused = cli("implied-vol", case)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "0.830 and 3.398" in refused.stderr
    picked = cli("implied-vol", case, "--vol-range", 0, "150%", "--json")
    assert json.loads(picked.stdout)["implied_vol"] == pytest.approx(0.830, abs=5e-4)
