"""Heston's, Merton's and Bates's models, fitted to quotes that the oracles make and to the DAX table."""

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.calibration.models.fourier import Fourier
from bs_fenicsx.io.case_file import read_case_file
from tests.calibration.chains import RATE, SPOT, TERMS, YIELD, chain
from tests.oracles.fourier import fourier_value
from tests.oracles.option import Option

DAX = "examples/dax/market.toml"
HESTON = dict(variance=0.05, mean_reversion=1.5, long_variance=0.09, vol_of_vol=0.6, correlation=-0.7)
JUMPS = dict(jump_intensity=0.6, jump_mean=-0.15, jump_vol=0.1)
MERTON = {"vol": 0.2, **JUMPS}
MARKET = {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD}


def value(keys, payoff, time, strike, market=MARKET):
    model = "heston" if "variance" in keys else "black-scholes"
    return fourier_value(Option(payoff=payoff, strike=strike, maturity=time, model=model, **keys, **market)).price


def quotes(keys, times=(0.25, 1.0), strikes=(80, 90, 100, 110, 120), price=value):
    return [
        {"payoff": payoff, "maturity": time, "strike": strike, "last": price(keys, payoff, time, strike)}
        for time in times
        for strike in strikes
        for payoff in ["put" if strike <= SPOT else "call"]
    ]


def parameters(fit, names):
    return {name: fit.market[name] for name in names}


@pytest.mark.parametrize("time", [0.01, 1, 20])
@pytest.mark.parametrize(
    "keys", [HESTON | JUMPS, MERTON, HESTON | {"variance": 0.002, "vol_of_vol": 4, "correlation": -0.95}]
)
def test_the_search_prices_as_the_oracle_does(keys, time):
    strikes, still = np.exp(np.linspace(-0.8, 0.5, 5) * time**0.5), {"spot": 1.0, "rate": 0.0}
    known = [value(keys, "put" if each < 1 else "call", time, each, still) / min(each, 1) for each in strikes]
    fourier = Fourier(np.full(5, time), -np.log(strikes), np.full(5, 0.2), panels=5)
    assert fourier.shares(keys) == pytest.approx(known, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "keys"),
    [("heston", HESTON), ("merton", MERTON), ("merton", MERTON | {"jump_mean": 0.2}), ("bates", HESTON | JUMPS)],
)
def test_known_parameters_come_back(model, keys):
    fit = bs.calibrate(quotes(keys, times=(0.1, 0.5, 2.0)), model=model, **MARKET)
    assert parameters(fit, keys) == pytest.approx(keys, rel=5e-3)
    assert fit.max_vol_error < 1e-4


@pytest.mark.filterwarnings("ignore:the fit is poor")
@pytest.mark.parametrize(
    ("model", "rms", "values"),
    [
        ("heston", 1.321, [0.1912, 15.56, 0.0746, 3.295, -0.512]),
        ("bates", 0.633, [0.1415, 9.23, 0.0375, 1.028, -0.525, 0.213, -0.305, 0.292]),
    ],
)
def test_the_dax_table(model, rms, values):
    """The figures are of an independent fit by a Fourier formula, in vol with equal weights."""
    fit = bs.calibrate(DAX, model=model)
    assert (fit.quotes, 100 * fit.rms_vol_error) == pytest.approx((104, rms), abs=1e-3)
    assert [fit.market[name] for name in [*HESTON, *JUMPS][: len(values)]] == pytest.approx(values, rel=2e-3)


def test_a_chain_gives_a_market_that_prices_another_option(tmp_path):
    fit = bs.calibrate(chain(price=lambda *terms: value(HESTON, *terms), noise=0.3), model="heston", **TERMS)
    assert fit.inside_spread == 1
    fit.write(tmp_path / "market.toml")
    for market in (fit.market, read_case_file(tmp_path / "market.toml")):
        price = bs.price(payoff="put", strike=92.5, maturity=0.6, **market).price
        assert price == pytest.approx(value(HESTON, "put", 0.6, 92.5), abs=0.02)


@pytest.mark.parametrize(
    ("terms", "exercise"),
    [
        ({"dividends": [[0.2, 2.0], [0.7, 2.0]]}, "european"),
        ({"proportional_dividends": [[0.2, 0.03]], "rate": "0.02 + 0.04 * t"}, "european"),
        ({}, "american"),
        ({"dividends": [[0.2, 2.0], [0.7, 2.0]]}, "american"),
    ],
)
def test_dividends_and_early_exercise_do_not_bend_the_parameters(terms, exercise):
    def price(keys, payoff, time, strike):
        return bs.price(payoff=payoff, maturity=time, strike=strike, exercise=exercise, tol=1e-4, **keys).price

    fit = bs.calibrate(
        quotes(MERTON | MARKET | terms, price=price), model="merton", exercise=exercise, **MARKET | terms
    )
    assert fit.max_vol_error < 5e-4
    assert parameters(fit, MERTON) == pytest.approx(MERTON, rel=0.05)


def test_a_parameter_on_its_bound_is_named():
    with pytest.warns(bs.AccuracyWarning, match="mean_reversion ended on its lower bound, 0.01"):
        fit = bs.calibrate(quotes(HESTON | {"mean_reversion": 0}), model="heston", long_variance=0.09, **MARKET)
    assert parameters(fit, ["mean_reversion", "long_variance"]) == {"mean_reversion": 0.01, "long_variance": 0.09}


def test_one_expiry_says_what_it_cannot_show():
    with pytest.warns(bs.AccuracyWarning, match="mean_reversion is taken as 2 and long_variance is taken as variance"):
        fit = bs.calibrate(quotes(HESTON, times=[0.25]), model="heston", **MARKET)
    assert fit.market["long_variance"] == fit.market["variance"]
    assert fit.max_vol_error < 5e-4


def test_a_flat_smile_does_not_determine_jumps():
    with pytest.warns(bs.AccuracyWarning, match="the quotes do not determine jump_intensity"):
        fit = bs.calibrate(quotes({"vol": 0.2}), model="merton", **MARKET)
    assert fit.market["vol"] == pytest.approx(0.2, abs=1e-3)


def test_the_errors_are_the_pdes_even_where_the_search_is_wrong(monkeypatch):
    shares = Fourier.shares
    monkeypatch.setattr(Fourier, "shares", lambda *args: 1.01 * shares(*args))
    with pytest.warns(bs.AccuracyWarning, match="the PDE disagrees with the search"):
        assert bs.calibrate(quotes(MERTON), model="merton", **MARKET).rms_vol_error > 5e-4


def test_a_vol_that_no_price_could_show_is_dropped():
    table = [[0.02, 50, 0.4], [0.02, 95, 0.25], [0.02, 100, 0.2], [0.02, 105, 0.21]]
    fit = bs.calibrate(implied_vols=table, model="merton", jump_vol=0.05, **MARKET)
    assert fit.dropped == {"with a time value too small to check": 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "bates"}, "bates has 8 parameters to fit, and only 6 of the quotes"),
        ({"model": "heston", "jump_vol": 0.1}, "jump_vol does not apply to a calibration of this model"),
        ({"variance": 0.1}, "variance does not apply to a calibration of this model"),
        ({"model": "heston", "correlation": 2}, "correlation must be"),
        ({"model": "merton", "vol": "0.2 + t"}, "vol must be a number"),
        ({"model": "merton", **MERTON}, "nothing is left to fit"),
        ({"model": "heston", "dividends": [[0.5, 1]], "dividend_model": "escrowed"}, "not supported: Heston"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.calibrate(quotes(MERTON, strikes=(90, 100, 110)), **MARKET, **keys)
