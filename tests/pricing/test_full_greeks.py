"""Vanna, volga, charm and yield_rho, against closed forms and differences of independent prices."""

import math

import numpy as np
import pytest
import pyvista
from scipy.stats import norm

import bs_fenicsx as bs
from tests.oracles.american import put_boundary
from tests.oracles.full_greeks import allowed_error, full_greeks
from tests.smile.quotes import ssvi, ssvi_grid

FULL = ("vanna", "volga", "charm", "yield_rho")
PUT = dict(payoff="put", spot=100.0, strike=105.0, maturity=1.0, rate=0.05, vol=0.25, dividend_yield=0.02)
AMERICAN = PUT | dict(exercise="american")
PAIR = PUT | dict(spot=[100.0, 90.0], vol=[0.25, 0.35], dividend_yield=[0.02, 0.01], correlation=0.4)
NO_VOL = {name: value for name, value in PUT.items() if name != "vol"}
HESTON = NO_VOL | dict(
    model="heston", variance=0.05, mean_reversion=1.5, long_variance=0.04, vol_of_vol=0.5, correlation=-0.6
)
NOTE = dict(
    payoff="autocall", spot=100.0, initial=100.0, maturity=1.0, rate=0.03, vol=0.25, observation_times=[0.01, 0.5, 1.0],
    coupon=0.02, coupon_level=0.8, call_level=1.0, protection_level=0.7,
)  # fmt: skip


def closed_form(payoff, spot, strike, maturity, rate, vol, dividend_yield):
    sign, deviation, kept = 1 if payoff == "call" else -1, vol * maturity**0.5, math.exp(-dividend_yield * maturity)
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * maturity) / deviation + deviation / 2
    d2, density, delta = d1 - deviation, kept * norm.pdf(d1), sign * kept * norm.cdf(sign * d1)
    return {
        "vanna": -density * d2 / vol,
        "volga": spot * density * maturity**0.5 * d1 * d2 / vol,
        "charm": dividend_yield * delta - density * ((rate - dividend_yield) / deviation - d2 / (2 * maturity)),
        "yield_rho": -maturity * spot * delta,
    }


def assert_full(keys, expected):
    result = bs.price(**keys, greeks="full")
    for name, value in expected.items():
        found = getattr(result, name)
        assert np.shape(found) == np.shape(keys["spot"])
        assert np.all(np.abs(np.subtract(found, value)) <= allowed_error(keys, name, value)), (name, found, value)


def own_price(keys):
    return bs.price(**keys | dict(tol=1e-10, greeks="none")).price


@pytest.mark.parametrize(
    "terms",
    [{}, dict(payoff="call"), dict(maturity=1 / 365, strike=100.5), dict(maturity=20.0), dict(vol=0.002, strike=103.0)],
)
def test_closed_form(terms):
    assert_full(PUT | terms, closed_form(**PUT | terms))


@pytest.mark.parametrize(
    "keys",
    [
        PUT | dict(payoff="digital-call", strike=100.0),
        PUT | dict(upper_barrier=101.0, rebate=1.0),
        PUT | dict(payoff="call", lower_barrier=99.0, knock="in"),
        PUT | dict(dividends=[[0.4, 3.0]]),
        PUT | dict(exercise="bermudan", exercise_times=[0.01, 1.0], spot=85.0),
        PUT | dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.2),
        AMERICAN,
        AMERICAN | dict(payoff="call", dividend_yield=0.07),
        NOTE,
        HESTON,
        PAIR,
    ],
)
def test_independent_prices(keys):
    assert_full(keys, full_greeks(keys))


@pytest.mark.parametrize(
    "terms",
    [
        dict(average="arithmetic", elapsed=0.5, average_so_far=98.0),
        dict(average="arithmetic", elapsed=5.0, average_so_far=150.0, payoff="call"),
        dict(average="arithmetic", fixings=[0.1, 0.5, 1.0]),
        dict(fx_vol=0.1, fx_correlation=0.5, asset_rate=0.01),
    ],
)
def test_they_are_differences_of_prices(terms):
    assert_full(PUT | terms, full_greeks(PUT | terms, own_price))


def test_beside_the_exercise_boundary():
    """A step down in vol, or in the spot, would cross it."""
    boundary = 105 * put_boundary(1.0, 0.05, 0.25, 0.02)
    held = AMERICAN | dict(spot=1.01 * boundary)
    assert_full(held, full_greeks(held, part=0.004))
    assert_full(AMERICAN | dict(spot=0.995 * boundary), dict.fromkeys(FULL, 0.0))


@pytest.mark.parametrize("date", [0.0, 1e-9, 1e-4])
def test_a_dividend_that_is_very_near(date):
    exact = {name: 0.95 * value for name, value in closed_form(**PUT | dict(strike=105 / 0.95)).items()}
    assert_full(PUT | dict(proportional_dividends=[[date, 0.05]]), exact)


def test_charm_does_not_step_over_a_narrow_feature():
    """At its level, a coupon that is decided in an hour has a theta that is odd and very narrow."""
    keys = NOTE | dict(observation_times=[1e-4, 1.0], call_level=1.5, coupon_level=1.0)
    assert_full(keys, {"charm": full_greeks(keys)["charm"]})


def test_curves_and_futures():
    flat = {"spot": 100.0, "payoff": "put", "strike": 105.0, "maturity": 1.0}
    tables = dict(zero_rates=[[2, 0.05]], implied_vols=[[0.5, 0.25], [2, 0.25]], forwards=[[1, 100 * math.exp(0.03)]])
    result, exact = bs.price(**flat, **tables, greeks="full"), closed_form(**PUT)
    assert [getattr(result, name) for name in FULL] == pytest.approx([exact[name] for name in FULL], rel=1e-4)
    future = PUT | dict(future=True, dividend_yield=0.0)
    assert_full(future, closed_form(**PUT | dict(dividend_yield=0.05)) | {"yield_rho": 0.0})


def test_a_surface_moves_its_quotes():
    keys = PUT | dict(strike=95.0, maturity=0.5, rate=0.03, dividend_yield=0.01, vol=float(ssvi(0.5, 0.95)))
    result, exact = bs.price(**keys | dict(vol=None), implied_vols=ssvi_grid(), greeks="full"), closed_form(**keys)
    for name in ("volga", "yield_rho"):
        assert abs(getattr(result, name) - exact[name]) <= allowed_error(keys, name, exact[name])


def test_limits():
    assert_full(PUT | dict(maturity=0.0), dict(vanna=0.0, volga=0.0, charm=-0.02, yield_rho=0.0))
    assert_full(PUT | dict(upper_barrier=90.0, rebate=1.0), dict.fromkeys(FULL, 0.0))
    assert bs.price(**PUT | dict(spot=0), greeks="full").charm == pytest.approx(-0.02 * math.exp(-0.02), rel=1e-4)
    with pytest.warns(bs.AccuracyWarning, match="no vanna or volga"):
        result = bs.price(**PUT | dict(vol=0, strike=110), greeks="full")
    assert (result.vanna, result.volga, result.converged) == (None, None, True)
    assert (result.charm, result.yield_rho) == pytest.approx((-0.02 * math.exp(-0.02), 100 * math.exp(-0.02)))


def test_a_chosen_method_is_held_against_the_default():
    with pytest.warns(bs.AccuracyWarning, match="volga may be off"):
        bs.price(**AMERICAN, s_max=400, tol=1e-4, greeks="full")


def test_a_kink_in_the_vol_is_named():
    """Any lower, and the quotes' total variance would fall."""
    with pytest.warns(bs.AccuracyWarning, match="volga may be off"):
        bs.price(**NO_VOL, implied_vols=[[0.5, 0.3], [1, 0.2122]], greeks="full")


def test_full_adds_to_all():
    full, fewer = (bs.price(**PUT, greeks=greeks) for greeks in ("full", "all"))
    assert (full.price, full.theta, full.vega, full.rho) == (fewer.price, fewer.theta, fewer.vega, fewer.rho)
    assert all(getattr(fewer, name) is None and name in full._repr_html_() for name in FULL)


def test_fields_over_spots_and_time(tmp_path):
    solution = bs.solve(**PUT, greeks="full")
    solution.write(tmp_path / "put.pvd")
    frames = pyvista.get_reader(tmp_path / "put.pvd")
    for years in (0.0, 0.5):
        frames.set_active_time_value(years)
        frame = frames.read()[0]
        for name, exact in closed_form(**PUT | dict(spot=frame.points[:, 0], maturity=1 - years)).items():
            assert frame.point_data[name] == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())


@pytest.mark.parametrize("spot", [60.0, 75.0, 90.0, 110.0])
@pytest.mark.parametrize("model", [{}, dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.2)])
def test_a_note_s_theta_at_maturity_is_that_of_its_last_moment(spot, model):
    now, before = (
        bs.price(**NOTE | model | dict(spot=spot, maturity=time, observation_times=[time])).theta for time in (0, 1e-6)
    )
    assert now == pytest.approx(before, abs=1e-3)
