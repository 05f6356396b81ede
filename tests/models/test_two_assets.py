"""Notes, barriers and dividends on two assets, against quadrature and against what they reduce to."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import bs_fenicsx as bs

pytestmark = pytest.mark.filterwarnings("error")

SPOTS, VOLS, YIELDS, RATE = np.array([100.0, 90.0]), np.array([0.25, 0.3]), np.array([0.01, 0.02]), 0.03
SHARED = dict(rate=RATE, maturity=1, tol=1e-5)
PAIR = SHARED | dict(spot=SPOTS, vol=VOLS, dividend_yield=YIELDS, correlation=0.5)
PUT = dict(payoff="put", strike=95)
NOTE = dict(payoff="autocall", observation_times="quarterly", coupon=0.02, coupon_level=0.8, call_level=1, memory=True)
LOCAL, TERM = "0.25 * (S / 100) ** -0.3", "0.2 + 0.1 * t"


def alone(asset, **keys):
    return bs.price(**SHARED | dict(spot=SPOTS[asset], vol=VOLS[asset], dividend_yield=YIELDS[asset], tol=1e-7) | keys)


def holds(result, exact):
    assert result.converged
    assert abs(result.price - exact) <= result.error + 1e-8


def both_above(levels, time, correlation):
    scores = (np.log(SPOTS / levels) + (RATE - YIELDS - VOLS**2 / 2) * time) / (VOLS * time**0.5)
    return multivariate_normal.cdf(scores, cov=[[1, correlation], [correlation, 1]], abseps=1e-12, releps=1e-12)


@pytest.mark.parametrize("correlation", [-0.7, 0.5, 0.95])
@pytest.mark.parametrize("times", [[0.25, 0.5, 0.75, 1], [1 / 365, 0.5, 1]])
def test_a_note_that_cannot_end_early_is_a_bond_with_digital_coupons(correlation, times):
    note = dict(payoff="autocall", observation_times=times, coupon=0.05, coupon_level=1, correlation=correlation)
    coupons = sum(5 * np.exp(-RATE * time) * both_above(SPOTS, time, correlation) for time in times)
    holds(bs.price(**PAIR | note | dict(greeks="none")), 100 * np.exp(-RATE) + coupons)


def test_a_barrier_that_crosses_the_strike_of_a_basket():
    """Given the second asset, the first is lognormal."""

    def given(z):
        second = 90 * np.exp(RATE - 0.02 - 0.045 + 0.3 * z)
        forward, deviation = 100 * np.exp(RATE - 0.01 - 0.125**2 / 2 + 0.125 * z), 0.25 * 0.75**0.5
        strike = 190 - second
        d = np.log(forward / strike) / deviation + deviation / 2
        return norm.pdf(z) * (strike * norm.cdf(deviation - d) - forward * norm.cdf(-d)) / 2

    ends = (np.log(np.array([80, 190]) / 90) - (RATE - 0.065)) / 0.3
    keys = dict(lower_barrier=(1e-3, 80), monitoring_times=[1], tol=1e-7)
    holds(bs.price(**PAIR | PUT | keys), np.exp(-RATE) * quad(given, *ends, epsabs=1e-12)[0])


@pytest.mark.parametrize("asset", [0, 1])
@pytest.mark.parametrize(
    "terms",
    [
        dict(lower_barrier=75, upper_barrier=130, rebate=2),
        dict(lower_barrier=80, knock="in", vol=TERM),
        dict(lower_barrier=80, monitoring_times="monthly", rebate=1, paid_at="maturity"),
        dict(upper_barrier=110, barrier_start=0.3, barrier_end=0.7, rebate=2, vol=LOCAL),
        dict(lower_barrier=75, exercise="bermudan", exercise_times="quarterly"),
        dict(upper_barrier=120, exercise="american"),
        dict(lower_barrier=75, exercise="american"),
        dict(dividends=[[0, 1], [0.4, 3]], proportional_dividends=[[0.4, 0.01], [0.8, 0.02]]),
        dict(dividends=[[0.5, 3]], lower_barrier=75),
        dict(dividends=[[0.5, 3]], exercise="american", payoff="call"),
    ],
    ids=lambda terms: " ".join(terms),
)
def test_an_option_on_one_of_the_two_is_that_of_one_asset(asset, terms):
    none = dict(lower_barrier=0, upper_barrier=0, dividends=[], proportional_dividends=[], vol=0.2)
    pairs = {name: [terms[name], none[name]][:: 1 - 2 * asset] for name in terms.keys() & none}
    tol = 1e-3 if terms.get("exercise") == "american" else 1e-4
    result = bs.price(**PAIR | PUT | terms | pairs | dict(weights=np.eye(2)[asset], tol=tol))
    expected = alone(asset, **PUT | terms | dict(tol=tol / 100))
    holds(result, expected.price)
    assert result.delta[asset] == pytest.approx(expected.delta, abs=20 * tol)
    assert result.delta[1 - asset] == pytest.approx(0, abs=20 * tol)


@pytest.mark.parametrize("watch", [{}, dict(monitoring_times="monthly")])
def test_with_no_correlation_the_chances_of_no_touch_multiply(watch):
    keys = dict(payoff="no-touch", rate=0.0) | watch
    exact = alone(0, **keys, lower_barrier=80).price * alone(1, **keys, lower_barrier=60, upper_barrier=120).price
    holds(bs.price(**PAIR | keys | dict(correlation=0, lower_barrier=(80, 60), upper_barrier=(0, 120))), exact)


def test_two_walls_at_a_correlation_that_has_images():
    """At -1/2 the walls meet at 60 degrees, so with no drift five reflections of the spot give the chance."""
    correlation, start = -0.5, np.log(SPOTS / (80, 70)) / VOLS
    mirrors = np.array([[-1, 0], [1, 1]]), np.array([[1, 1], [0, -1]])
    chance, covariance = 0.0, [[1, correlation], [correlation, 1]]
    for count in range(6):
        chance += (-1) ** count * multivariate_normal.cdf(start, cov=covariance, abseps=1e-12, releps=1e-12)
        start = mirrors[count % 2] @ start
    keys = dict(payoff="no-touch", lower_barrier=(80, 70), correlation=correlation, dividend_yield=RATE - VOLS**2 / 2)
    holds(bs.price(**PAIR | keys), np.exp(-RATE) * chance)


def test_in_plus_out_is_plain():
    keys = PAIR | PUT | dict(underlying="min")
    dated = dict(lower_barrier=(80, 70), monitoring_times="quarterly")
    both = sum(bs.price(**keys | dated, knock=knock).price for knock in ("in", "out"))
    assert both == pytest.approx(bs.price(**keys).price, rel=2e-5)


@pytest.mark.parametrize("vol", [0.3, 0.0])
def test_a_note_whose_second_asset_is_far_ahead_is_one_on_the_first(vol):
    note = NOTE | dict(protection_level=0.7, monitoring_times="quarterly")
    result, expected = bs.price(**PAIR | note | dict(initial=(100, 1), vol=(0.25, vol))), alone(0, **note)
    holds(result, expected.price)
    assert result.call_chances == pytest.approx(expected.call_chances, abs=2e-4)
    assert result.loss_chance == pytest.approx(expected.loss_chance, abs=2e-4)


def test_a_worthless_asset_leaves_the_other():
    keys = PUT | dict(spot=(100, 0), weights=(1, 1), lower_barrier=(80, 0), dividends="0.5:2 | 0.3:1")
    holds(bs.price(**PAIR | keys), alone(0, **PUT, lower_barrier=80, dividends="0.5:2").price)


def test_proportional_dividends_are_lower_spots():
    paid = bs.price(**PAIR | PUT, proportional_dividends="0.3:2% | 0.3:1% 0.6:4%")
    holds(paid, bs.price(**PAIR | PUT | dict(spot=SPOTS * (0.98, 0.99 * 0.96), tol=1e-8)).price)


def test_forwards_count_each_assets_own_dividends():
    keys = {name: value for name, value in PAIR.items() if name != "dividend_yield"}
    keys |= dict(forwards=([[1, 99]], [[1, 85]]), dividends=([[0.5, 2]], [[0.2, 4]]), strike=92)
    call, put = (bs.price(**keys, payoff=payoff, weights=(0.2, 0.8)).price for payoff in ("call", "put"))
    assert call - put == pytest.approx(np.exp(-RATE) * (0.2 * 99 + 0.8 * 85 - 92), abs=2e-4)


def test_every_spelling_of_two_assets_dividends_is_the_same():
    keys = PUT | dict(spot="100 90", vol="0.25 0.3", rate=RATE, correlation=0.5, maturity=1, tol=1e-3)
    rows = [dict(dividends=each) for each in ("|0.5:3", ([], [[0.5, 3]]), [{}, {0.5: 3}])] + [dict(dividends2="0.5:3")]
    prices = {bs.price_book([keys | row])[0].price for row in rows}
    assert len(prices) == 1
    assert prices.pop() > bs.price(**keys).price + 0.5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (dict(dividends=[[0.3, 1], [0.6, 1]]), "dividends must have one list for each asset"),
        (dict(dividends="0.3:1 | | 0.6:1"), "one for each of two assets"),
        (dict(dividends="0.3:1 |", dividend_model="escrowed"), "not supported: dividend_model escrowed"),
        (dict(lower_barrier=(80, 0), degree=2), "not supported: degree"),
        (dict(upper_barrier=(101, 0), vol=(0, 0.3)), "not supported: two assets with a continuous barrier"),
    ],
)
def test_what_cannot_be_is_refused_by_name(keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.price(**PAIR | PUT | keys)


def test_on_one_asset_a_bar_in_a_books_cell_is_between_payments():
    keys = PUT | SHARED | dict(spot=100, vol=0.2)
    assert (
        bs.price_book([keys | dict(dividends="0.3:1|0.6:2")])[0].price
        == bs.price(**keys, dividends="0.3:1 0.6:2").price
    )


def test_a_dividend_just_before_maturity_moves_a_kink_that_has_hardly_spread():
    keys = dict(payoff="call", strike=298, maturity=1.857, rate=0.053, barrier_start=1.1, barrier_end=1.197)
    paid = [[0.59, 2.18], [1.833, 7.06]]
    exact = alone(1, **keys, spot=285, vol=0.1615, lower_barrier=219, dividends=paid).price
    pair = dict(spot=(100, 285), vol=(0.085, 0.1615), lower_barrier=(0, 219), dividends=([], paid), weights=(0, 1))
    result = bs.price(**PAIR | keys | pair | dict(tol=1e-4))
    holds(result, exact)
    assert result.price == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_table_of_local_vols_with_many_kinks(as_function):
    prices, times = np.linspace(60, 140, 17), [0.25, 1.0]
    smile = 0.25 - 0.15 * np.log(prices / 100) + 0.3 * np.log(prices / 100) ** 2
    table = [
        [time, price, vol * (1.2 - 0.2 * time)] for time in times for price, vol in zip(prices, smile, strict=True)
    ]

    def function(spot, time):
        return np.interp(spot, prices, smile) * (1.2 - 0.2 * np.maximum(time, 0.25))

    vols = dict(vol=[function] * 2) if as_function else dict(vol=None, local_vols=[table] * 2)
    result = bs.price(**PAIR | PUT | vols | dict(weights=[1, 0], tol=1e-4))
    holds(result, alone(0, **PUT, vol=function).price)
    assert result.dofs < 20_000
