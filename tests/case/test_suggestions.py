"""A suggestion for an unknown key or choice is right, or there is none."""

import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.read import read_case
from bs_fenicsx.case.suggestions import _OTHER_WORDS, keys_meant
from bs_fenicsx.io.case_file import read_case_file

PUT = {"payoff": "put", "spot": 40, "strike": 42, "maturity": 0.5, "vol": 0.3, "rate": 0.05}
MEANT = {
    "vol": "volatility Volatility volatilty vols vol2",
    "vol or vol_of_vol": "sigma",
    "expiry": "expiration expiry_date",
    "maturity": "ttm T tau maturty matruity time_to_maturity",
    "dividend_yield or dividends": "dividend div",
    "dividend_yield": "q divident_yield dividendYield foreign_rate",
    "lower_barrier or upper_barrier": "barrier",
    "knock": "knock_in barrier_type",
    "mean_reversion": "kappa",
    "variance": "v0 var",
    "long_variance": "theta_v",
    "jump_intensity": "lambda lambda_",
    "payoff": "option_type is_call",
    "spot": "underlying_price S0 sopt",
    "strike": "K strik stike",
    "rate": "r risk_free_rate",
    "": "delta gamma vega beta dte days price quantity asset currency carry case cap_level s_min fx_rate stop paths "
    "spot_rate call_date strike2 long_vol max_cells volume 1 _",
}


def hint(action):
    with pytest.raises(bs.InputError) as caught:
        action()
    return str(caught.value).partition("; did you mean ")[2].removesuffix("?")


@pytest.mark.parametrize(("meant", "words"), MEANT.items())
def test_keywords_and_keys_of_case_files(tmp_path, meant, words):
    for word in words.split():
        assert hint(lambda: bs.price(**PUT, **{word: 1})) == meant, word  # noqa: B023
        (tmp_path / "case.toml").write_text(f"{word} = 1")
        assert hint(lambda: read_case_file(tmp_path / "case.toml")) == meant, word


def test_other_words_stand_for_keys():
    assert {key for keys in _OTHER_WORDS for key in keys.split()} <= {*KEYS, "price"}


def test_a_letter_dropped_or_doubled_never_leads_to_another_key():
    slips = [
        (name, name[:at] + name[at] * count + name[at + 1 :])
        for name in KEYS
        for at in range(1, len(name))
        for count in (0, 2)
    ]
    found = [(name, word, keys_meant(word, KEYS)) for name, word in slips if word not in KEYS]
    assert [each for each in found if each[2] and each[0] not in each[2]] == []
    assert sum(bool(keys) for _, _, keys in found) > 0.95 * len(found)


@pytest.mark.parametrize(
    ("key", "word", "meant"),
    [
        ("payoff", "onetouch", "one-touch"),
        ("payoff", "digital", ""),
        ("payoff", "double-touch", ""),
        ("exercise", "amer", "american"),
        ("exercise", "asian", ""),
        ("average", "geometric", ""),
        ("day_count", "act/act", ""),
        ("day_count", "30e/360", ""),
        ("model", "merton", ""),
        ("method", "finite-volume", ""),
        ("scheme", "dg0", ""),
        ("convection", "centered", "centred"),
        ("vol", "sinh(S)", ""),
        ("vol", "maximum(S, 1)", "max"),
    ],
)
def test_choices_and_functions(key, word, meant):
    assert hint(lambda: read_case(PUT | {key: word})) == meant


def test_hestons_theta_is_pointed_to_its_key():
    heston = {"model": "heston", "variance": 0.04, "mean_reversion": 2, "vol_of_vol": 0.3, "correlation": -0.5}
    with pytest.raises(bs.InputError, match="long_variance is required: it is Heston's theta"):
        read_case(PUT | heston | {"vol": None, "theta": 0.04})
