"""Prices under a surface of implied vols."""

from math import exp

import numpy as np
import pytest
from scipy.optimize import brentq

import bs_fenicsx as bs
from tests.smile.quotes import benchop_vol, black, cev_call, ssvi, ssvi_grid

MARKET = dict(spot=100, rate=0.03, dividend_yield=0.01, implied_vols=ssvi_grid())
PUT = dict(payoff="put", strike=95, maturity=0.5)


def vol_of(price, payoff, forward, strike, time):
    return brentq(lambda vol: black(payoff, forward, strike, vol * time**0.5) - price, 0.01, 2, xtol=1e-12)


def after_dividends(time):
    paid = sum(cash * exp(-0.02 * date) for date, cash in ((0, 1), (0.004, 1), (0.25, 2), (0.8, 2)) if date <= time)
    return (100 - paid) * exp(0.02 * time)


@pytest.mark.parametrize(
    ("keys", "forward"),
    [
        ({}, lambda time: 100 * exp(0.02 * time)),
        (dict(dividends=[[0, 1], [0.004, 1], [0.25, 2], [0.8, 2]]), after_dividends),
        (dict(proportional_dividends=[[0.4, 0.03]]), lambda time: (97 if time > 0.4 else 100) * exp(0.02 * time)),
        (dict(dividend_yield=None, future=True), lambda time: 100),
        (dict(dividend_yield=None, forwards=[[0.25, 99], [0.5, 101], [1, 100]]), {0.25: 99, 0.5: 101, 1: 100}.get),
        (dict(dividend_yield="0.04 * t"), lambda time: 100 * exp(0.03 * time - 0.02 * time**2)),
        (dict(fx_vol=0.1, fx_correlation=0, asset_rate=0.07), lambda time: 100 * exp(0.06 * time)),
    ],
)
def test_quotes_are_repriced(keys, forward):
    for time, strike, vol in ssvi_grid()[::2]:
        payoff = "put" if strike < 100 else "call"
        result = bs.price(**MARKET | keys, payoff=payoff, strike=strike, maturity=time)
        found = vol_of(result.price * exp(0.03 * time), payoff, forward(time), strike, time)
        assert found == pytest.approx(vol, abs=1e-5)
        assert abs(found - vol) - 1e-6 < result.fit_error < 1e-5


def test_vega_shifts_the_quotes_and_rho_holds_them():
    result = bs.price(**MARKET, **PUT, greeks="all")
    plain = bs.price(**MARKET | dict(implied_vols=None, vol=float(ssvi(0.5, 0.95))), **PUT, greeks="all")
    assert (result.vega, result.rho) == pytest.approx((plain.vega, plain.rho), rel=1e-4)
    assert plain.fit_error is None


def test_a_barriers_vega_is_that_of_fitting_again():
    keys = MARKET | dict(payoff="call", strike=100, maturity=0.8, lower_barrier=90)
    down, up = (bs.price(**keys | dict(implied_vols=np.add(ssvi_grid(), (0, 0, by)))).price for by in (-2e-3, 2e-3))
    assert bs.price(**keys, greeks="all").vega == pytest.approx((up - down) / 4e-3, rel=1e-3)


def test_a_quanto_drifts_by_its_correlation():
    quanto = dict(spot=100, rate=0.03, fx_vol=0.1, fx_correlation=0.5, asset_rate=0.07, **PUT)
    flat = [[time, strike, 0.2] for time, strike, _ in ssvi_grid()]
    assert bs.price(**quanto, implied_vols=flat).price == pytest.approx(bs.price(**quanto, vol=0.2).price, rel=2e-6)


def test_each_of_two_assets_has_its_own_surface():
    pair = [[[1, 0.3]], ssvi_grid()]
    keys = MARKET | dict(spot=[50, 100], dividend_yield=[0.05, 0.01], implied_vols=pair, correlation=0.4)
    result = bs.price(**keys, **PUT, weights=[1e-9, 1], tol=1e-4, greeks="none")
    exact = exp(-0.015) * black("put", 100 * exp(0.01), 95, ssvi(0.5, 0.95) * 0.5**0.5)
    assert result.price == pytest.approx(exact, rel=1e-4)
    assert result.fit_error < 1e-5


@pytest.mark.parametrize(
    "terms",
    [dict(payoff="put", exercise="american"), dict(payoff="call", upper_barrier=135),
     dict(payoff="put", lower_barrier=70), dict(payoff="put", maturity=2)],
)  # fmt: skip
def test_a_surface_of_cev_prices_gives_cev_back(terms):
    quotes = [
        [time, strike, vol_of(cev_call(strike, time, 0.04), "call", 100 * exp(0.04 * time), strike, time)]
        for time in (0.25, 0.5, 1.0)
        for strike in range(70, 131, 10)
    ]
    keys = dict(spot=100, rate=0.04, strike=100, maturity=1) | terms
    expected = bs.price(**keys, vol="2.5 / sqrt(S)").price
    assert bs.price(**keys, implied_vols=quotes).price == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("spot", "smooth", "implied"), [(90, 2.95517, 2.1433), (100, 7.64217, 6.8740), (110, 14.78425, 14.2983)]
)
def test_benchop(spot, smooth, implied):
    """The strike is not among the quotes."""
    keys = dict(payoff="call", spot=spot, strike=100, rate=0.03)
    vol = "0.15 + 0.15*(0.5 + 2*t)*(S/100 - 1.2)**2/((S/100)**2 + 1.44)"
    assert bs.price(**keys, maturity=1, vol=vol).price == pytest.approx(smooth, rel=1e-5)
    quotes = [
        [time, strike, benchop_vol(time, strike, spot * exp(0.03 * time))]
        for time in (0.1, 0.25, 0.5)
        for strike in range(62, 150, 4)
    ]
    assert bs.price(**keys, maturity=0.5, implied_vols=quotes).price == pytest.approx(implied, rel=1e-4)


@pytest.mark.parametrize("maturity", [0.1, 0.7, 3])
def test_flat_smiles_are_a_term_structure(maturity):
    keys = MARKET | PUT | dict(maturity=maturity)
    expected = bs.price(**keys | dict(implied_vols=[[0.5, 0.3], [1, 0.25]])).price
    found = bs.price(**keys | dict(implied_vols=[[0.5, 90, 0.3], [0.5, 100, 0.3], [1, 110, 0.25]])).price
    assert found == pytest.approx(expected, rel=1e-5)


def test_worthless_quotes_do_no_harm():
    quotes = [[0.01, 20, 0.5], [0.01, 400, 0.3], [0.5, 5, 0.4], [0.5, 95, 0.25], [0.5, 110, 0.22]]
    result = bs.price(**MARKET | dict(implied_vols=quotes), **PUT)
    assert result.price == pytest.approx(exp(-0.015) * black("put", 100 * exp(0.01), 95, 0.25 * 0.5**0.5), rel=1e-5)
    assert result.fit_error < 1e-5


def test_the_tolerance_holds_under_a_rough_local_vol():
    quotes = [[1, strike, 0.2 + 4e-4 * (-1) ** index] for index, strike in enumerate(range(80, 121, 5))]
    keys = MARKET | PUT | dict(implied_vols=quotes)
    assert bs.price(**keys, tol=1e-4).price == pytest.approx(bs.price(**keys, tol=1e-7).price, rel=1e-4)


@pytest.mark.parametrize(
    ("row", "vol", "named"),
    [
        (17, 0.215, "a butterfly at 1 years and strike 100"),
        (14, 0.15, "calendar spread from 0.5 to 1 years at strike 75"),
    ],
)
def test_arbitrage_is_named_and_other_expiries_are_still_met(row, vol, named):
    quotes = ssvi_grid()
    quotes[row][2] = vol
    with pytest.warns(bs.InputWarning, match=named):
        result = bs.price(**MARKET | dict(implied_vols=quotes), **PUT)
    assert result.converged and 1e-3 < result.fit_error < abs(vol - ssvi_grid()[row][2])
    assert result.price == pytest.approx(bs.price(**MARKET, **PUT).price, rel=1e-5)


def test_a_miss_with_no_arbitrage_to_name_is_told_too():
    with pytest.warns(bs.AccuracyWarning, match="misses implied_vols by .* at 1 years and strike 130"):
        result = bs.price(**MARKET | dict(implied_vols=[[0.5, 95, 0.3], [0.5, 100, 0.3], [1, 130, 0.15]]), **PUT)
    assert result.fit_error > 0.05


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (dict(average="arithmetic"), "not supported: an Asian"),
        (dict(dividend_model="escrowed", dividends=[[0.9, 1]]), "escrowed with a surface"),
        (dict(rate="0.03 * S / 100"), "do not depend on S"),
        (dict(dividends=[[0.9, 200]]), "dividends take all"),
        (dict(implied_vols=[[1, 100, 0.2], [1, 110, 0]]), "110"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.price(**MARKET | PUT | keys)


def test_rough_quotes_do_not_raise_the_vol_after_the_last_expiry():
    quotes = [[1, strike, 0.2 + 1e-3 * (-1) ** index] for index, strike in enumerate(range(80, 121, 5))]
    price = bs.price(payoff="put", spot=100, strike=100, maturity=5, rate=0, implied_vols=quotes).price
    assert vol_of(price, "put", 100, 100, 5) == pytest.approx(0.2, abs=5e-3)
