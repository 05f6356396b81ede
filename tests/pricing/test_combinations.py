"""Features that meet: a break at the strike, no vol for a while, exercise around dividends."""

import math

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.verification.closed_forms import black_scholes
from tests.oracles.trial import assert_within_tol

PUT = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.25)
AMERICAN = PUT | dict(exercise="american")

pytestmark = pytest.mark.filterwarnings("error::bs_fenicsx.AccuracyWarning")


@pytest.mark.parametrize("vol", ["0.2 + 0.001 * abs(S - 100)", "where(S < 100, 0.3, 0.2)"])
def test_an_american_whose_vol_breaks_at_the_strike(vol):
    below, at, above = (bs.price(**AMERICAN | dict(vol=vol, strike=100 + step, spot=97)) for step in (-0.5, 0, 0.5))
    assert below.price < at.price < above.price
    assert at.price == pytest.approx((below.price + above.price) / 2, abs=0.005)
    assert at.gamma == pytest.approx((below.gamma + above.gamma) / 2, rel=0.01)


@pytest.mark.parametrize("vol", ["where(t < 0.5, 0.3, 0)", "where(t < 0.5, 0, 0.3)"])
def test_sensitivities_with_no_vol_for_half_the_time(vol):
    result, exact = bs.price(**PUT | dict(vol=vol, greeks="all")), black_scholes(**PUT | dict(vol=0.3 / math.sqrt(2)))
    assert result.rho == pytest.approx(exact.rho, rel=1e-4)
    assert result.vega == pytest.approx(exact.vega / math.sqrt(2), rel=1e-4)


def test_a_vol_that_lets_the_price_run_away_keeps_parity():
    call, put = (bs.price(**PUT | dict(payoff=payoff, vol="0.0025 * S")).price for payoff in ("call", "put"))
    assert call - put == pytest.approx(100 - 100 * math.exp(-0.05), abs=2e-5)


def test_a_fixing_today_has_the_theta_of_one_in_the_past():
    asian = PUT | dict(payoff="call", average="arithmetic")
    today = bs.price(**asian, fixings=[0, 0.5, 1], average_so_far=300, past_fixings=3)
    past = bs.price(**asian, fixings=[0.5, 1], average_so_far=250, past_fixings=4)
    assert (today.price, today.theta) == pytest.approx((past.price, past.theta))


def test_a_put_that_waits_for_its_dividends_is_the_limit_of_bermudans():
    keys = PUT | dict(spot=90, dividends=[[0.15, 1], [0.65, 1]])
    coarse, fine = (
        bs.price(**keys, exercise="bermudan", exercise_times=np.arange(count + 1) / count).price for count in (100, 200)
    )
    american = bs.price(**keys, exercise="american").price
    assert american - fine > 1e-3
    assert american == pytest.approx(2 * fine - coarse, abs=2e-4)


def test_a_bermudan_that_is_worthless_after_its_date_is_a_european():
    keys = PUT | dict(payoff="call", maturity=2e-6, vol=1e-4)
    bermudan = bs.price(**keys, exercise="bermudan", exercise_times=[5e-7], dividends=[[1e-6, 200]])
    assert bermudan.price == pytest.approx(black_scholes(**keys | dict(maturity=5e-7)).price, abs=1e-9)


def test_with_two_exercise_boundaries_a_spot_below_both_is_held():
    keys = PUT | dict(spot=55, rate=-0.02, dividend_yield=-0.03, vol=0.06)
    assert bs.price(**keys, exercise="american").price >= black_scholes(**keys).price - 1e-6 > 45


@pytest.mark.parametrize(
    ("terms", "today"),
    [
        (dict(rate=0.002, dividend_yield=0.06), (0, 2.89)),
        (dict(vol=0), (0, 100)),
        (dict(dividends=[[0.5, 3]]), (np.nan, np.nan)),
        (dict(payoff="call", dividends=[[0, 10]]), (117.2, np.inf)),
    ],
)
def test_todays_exercise_region_is_where_the_price_is_the_payoff(terms, today):
    keys = AMERICAN | terms
    _, lower, upper = (each[0] for each in bs.solve(**keys).exercise_boundary())
    assert (lower, upper) == pytest.approx(today, rel=3e-3, nan_ok=True)
    if not np.isnan(lower):
        edge, inward = (upper, 0.98) if lower == 0 else (lower, 1.02)
        time_values = [bs.price(**keys | dict(spot=s)).price - abs(s - 100) for s in (edge * inward, edge / inward)]
        assert time_values[0] == pytest.approx(0, abs=1e-9)
        assert abs(time_values[1]) > 1e-7


def test_a_row_says_that_a_misspelt_column_was_not_used(cli, tmp_path):
    (tmp_path / "book.csv").write_text("vol,divident_yield\n0.3,0.02\n0.3,\n")
    flags = [word for name in ("payoff", "spot", "strike", "maturity", "rate") for word in (f"--{name}", PUT[name])]
    done = cli("book", tmp_path / "book.csv", "--output", tmp_path / "priced.csv", *flags)
    _, filled, empty = (tmp_path / "priced.csv").read_text().splitlines()
    assert "'divident_yield' is not used" in filled and "not used" not in empty
    assert "did you mean dividend_yield" in done.stderr


def without_vol_at_weekends(S, t):
    return 0.2 if t * 365 % 7 < 5 else 0.0


@pytest.mark.parametrize(
    ("vol", "maturity", "worth"),
    [
        (lambda S, t: 0.2 if t < 0.5 else 0.0, 1, 4.655684),
        (without_vol_at_weekends, 7 / 365, 0.903684),
        (without_vol_at_weekends, 9 / 365, 1.053440),
        (lambda S, t: without_vol_at_weekends(S, t) + 0 * S, 9 / 365, 1.053440),
    ],
)
def test_an_american_with_no_vol_for_a_while(vol, maturity, worth):
    """Once the vol has ended for good a put is exercised or worthless, so the first two are plain shorter puts."""
    assert bs.price(**AMERICAN | dict(vol=vol, maturity=maturity)).price == pytest.approx(worth, rel=1e-6, abs=1.5e-6)


def test_rho_beside_the_exercise_boundary():
    keys = AMERICAN | dict(strike=112, maturity=60 / 365, rate=0.045, vol=0.19, dividends=[[2 / 365, 1]])
    assert bs.price(**keys, greeks="all").rho == pytest.approx(-1.2522, abs=1e-4)


def test_a_daily_bermudan_has_settled_greeks():
    keys = PUT | dict(exercise="bermudan", exercise_times=np.arange(1, 253) / 252)
    loose, tight = bs.price(**keys, tol=1e-4), bs.price(**keys, tol=1e-8)
    assert (loose.gamma, loose.theta) == pytest.approx((tight.gamma, tight.theta), rel=1e-2)


def test_an_american_digital_with_a_barrier_and_no_interest():
    """With no carry the price is a martingale, so it gets to 90 before 120 with a chance of 2/3, given time."""
    keys = AMERICAN | dict(payoff="digital-put", strike=90, upper_barrier=120, rate=0, maturity=30, rebate=0.25)
    assert bs.price(**keys).price == pytest.approx(2 / 3 + 0.25 / 3, rel=1e-6)


def test_a_rebate_on_a_call_whose_dividend_can_take_all():
    keys = PUT | dict(
        payoff="call", vol=1.7, maturity=12, dividends=[[9, 3], [11.99, 5]], lower_barrier=1.4, rebate=1.5
    )
    assert assert_within_tol(keys).sharp


@pytest.mark.parametrize("solver", ["auto", "petsc"])
def test_an_american_digital_under_a_rate_curve_is_its_one_touch(solver):
    keys = AMERICAN | dict(payoff="digital-put", strike=80.1, tol=1e-5, solver=solver)
    assert bs.price(**keys | dict(rate="0.05 + 0*t")).price == pytest.approx(bs.price(**keys).price, rel=1e-5)
