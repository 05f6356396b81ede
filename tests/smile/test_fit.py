"""The fit itself."""

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.market.market import Market
from bs_fenicsx.smile import fit
from tests.smile.quotes import ssvi, ssvi_grid

MARKET = Market((100.0,), (0.0,), 0.03, (0.03,))


def test_noise_is_smoothed_and_the_fit_refits_to_itself():
    random = np.random.default_rng(0)
    times = random.permutation(np.repeat([0.1, 0.5, 1.0], 150))
    strikes = 100 * np.exp(random.uniform(-0.8, 0.35, len(times)) * times**0.5)
    true, spreads = ssvi(times, strikes / 100), random.uniform(5e-4, 2e-3, len(times))
    quoted, told = true + spreads * random.uniform(-0.8, 0.8, len(times)), []
    found = fit.fit_local_vol(times, strikes, quoted, MARKET, spreads, lambda _, part: told.append(part))
    assert np.abs(found.vols - true).mean() < np.abs(quoted - true).mean() / 2
    assert told == pytest.approx([0, 1 / 3, 2 / 3])
    again, prices = fit.fit_local_vol(*np.transpose(found.implied_vols), MARKET), np.linspace(75, 115, 50)
    assert again.local_vol(prices, 0.7) == pytest.approx(found.local_vol(prices, 0.7), rel=2e-3)


def test_the_wings_level_off_whatever_the_last_quotes():
    strikes = np.arange(80, 121, 5.0)
    found = fit.fit_local_vol(np.ones(9), strikes, 0.2 + 4e-4 * (-1) ** np.arange(9), MARKET)
    far = found.local_vol(np.array([0, 10, 40, 250, 1e6]), np.array([[0.5], [10]]))
    assert ((far > 0.1) & (far < 0.4)).all()


def test_a_book_is_fitted_once(monkeypatch):
    fits, really = [], fit._fit
    monkeypatch.setattr(fit, "_fit", lambda *given: fits.append(given) or really(*given))
    market = dict(spot=101.5, rate=0.03, dividends=[[0.7, 1]], implied_vols=ssvi_grid())
    rows = [dict(maturity=maturity, strike=strike) for maturity in (0.3, 2) for strike in (90, 110)]
    outcomes = bs.price_book(rows, payoff="put", greeks="all", **market)
    assert [outcome.status for outcome in outcomes] == ["ok"] * 4
    assert len(fits) == 1
