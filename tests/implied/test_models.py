"""The implied vol under Heston's model and with jumps."""

import json

import pytest

import bs_fenicsx as bs
from bs_fenicsx.implied import find
from tests.oracles.models import model_value

PUT = dict(payoff="put", spot=100, strike=100, maturity=0.5, rate=0.03)
HESTON = dict(model="heston", mean_reversion=1.5, long_variance=0.05, vol_of_vol=0.5, correlation=-0.7)
JUMPS = dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.15)


@pytest.mark.parametrize(
    ("keys", "vol"),
    [
        (JUMPS, 0.2),
        (JUMPS, 0.03),
        (JUMPS | {"payoff": "digital-put"}, 0.2),
        (HESTON | {"payoff": "call", "strike": 115}, 0.15),
        (HESTON | {"vol_of_vol": 0}, 0.5),
        (HESTON | JUMPS, 0.3),
    ],
)
def test_it_is_the_vol_of_the_diffusion_today(keys, vol):
    price = model_value(PUT | keys | ({"variance": vol**2} if "model" in keys else {"vol": vol}))[0]
    assert bs.implied_vol(price, **PUT | keys) == pytest.approx(vol, abs=2e-6)


@pytest.mark.parametrize(
    "keys", [JUMPS | {"exercise": "american"}, HESTON | {"exercise": "bermudan", "exercise_times": [0.25]}]
)
def test_early_exercise_takes_few_solves(keys):
    keys = PUT | keys | {"tol": 1e-4}
    found = find(bs.price(**keys, **{"variance": 0.09} if "model" in keys else {"vol": 0.3}).price, None, keys)
    assert found.vol == pytest.approx(0.3, abs=3e-5)
    assert found.solves <= 5


@pytest.mark.parametrize(
    ("price", "keys", "words"),
    [
        (1, JUMPS, "below its lower bound of .* the jumps come on top"),
        (1, HESTON, "below its lower bound of .* the square root of today's variance"),
        (99, HESTON, "above its upper bound"),
        (5, HESTON | {"variance": 0.04}, "variance is what is to be found"),
        (5, HESTON | {"vol": 0.2}, "vol or variance, not both|vol applies only"),
        (5, {"variance": 0.04}, "vol or variance, not both"),
        (5, {"vol_of_vol": 0.4}, "vol_of_vol applies only to model heston"),
    ],
)
def test_where_there_is_none(price, keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.implied_vol(price, **PUT, **keys, tol=1e-4)


def test_the_command_passes_over_a_files_variance(cli, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(PUT | HESTON | {"variance": 0.01, "tol": 1e-4}))
    done = cli("implied-vol", tmp_path / "case.json", "--price", model_value(PUT | HESTON | {"variance": 0.09})[0])
    assert "the variance in the case file is not used" in done.stderr
    vol, variance, _ = done.stdout.splitlines()
    assert (float(vol.split()[2]), float(variance.split()[1])) == pytest.approx((0.3, 0.09), abs=3e-5)
