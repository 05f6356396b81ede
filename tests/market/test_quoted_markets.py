"""Curves, forwards, futures, quantos, escrow and day counts: against Black's formula, and with every contract."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case

pytestmark = pytest.mark.filterwarnings("error::bs_fenicsx.AccuracyWarning")

CALL = dict(payoff="call", spot=100, strike=105, maturity=1.5)
FLAT = CALL | dict(rate=0.03, vol=0.25)
QUANTO = dict(asset_rate=0.06, fx_vol=0.15, fx_correlation=-0.4, dividend_yield=0.01)
DIVIDENDS = [[0.4, 2.0], [1.2, 3.0], [1.8, 3.0]]


def black(forward, variance, discount):
    d1 = math.log(forward / 105) / variance**0.5 + variance**0.5 / 2
    return discount * (forward * ndtr(d1) - 105 * ndtr(d1 - variance**0.5))


def plain(discount, variance=0.25**2 * 1.5):
    return black(100 / discount, variance, discount)


def rate_and_vol(r, v):
    return dict(rate=0.03 + r, vol=0.25 + v)


#: For shifts r and v of the quoted rates and vols: the keys, and the call's price by Black's formula.
MARKETS = {
    "zero rates": lambda r, v: (
        dict(zero_rates=[[1, 0.02 + r], [2, 0.04 + r]], vol=0.25 + v),
        plain(math.exp(-0.05 - 1.5 * r), (0.25 + v) ** 2 * 1.5),
    ),
    "annual zero rates, beyond the last": lambda r, v: (
        dict(zero_rates=[["6M", 0.02 + r], ["1Y", 0.04 + r]], compounding="annual", vol=0.25 + v),
        plain((1.04 + r) ** -2 * (1.02 + r) ** 0.5, (0.25 + v) ** 2 * 1.5),
    ),
    "a simple rate": lambda r, v: (
        rate_and_vol(r, v) | dict(compounding="simple"),
        plain(1 / (1 + 1.5 * (0.03 + r)), (0.25 + v) ** 2 * 1.5),
    ),
    "a semiannual rate": lambda r, v: (
        rate_and_vol(r, v) | dict(compounding="semiannual"),
        plain((1 + (0.03 + r) / 2) ** -3, (0.25 + v) ** 2 * 1.5),
    ),
    "implied vols": lambda r, v: (
        dict(rate=0.03 + r, implied_vols=[[2, 0.3 + v], [1, 0.2 + v]]),
        plain(math.exp(-1.5 * (0.03 + r)), (0.2 + v) ** 2 / 2 + (0.3 + v) ** 2),
    ),
    "implied vols, beyond the last": lambda r, v: (
        dict(rate=0.03 + r, implied_vols=[[0.5, 0.3 + v], [1, 0.25 + v]]),
        plain(math.exp(-1.5 * (0.03 + r)), (0.25 + v) ** 2 * 1.5),
    ),
    "discount factors and forwards": lambda r, v: (
        dict(discount_factors=[[1, 0.97], [2, 0.93]], forwards=[[1, 101], [2, 99]], vol=0.25),
        black((101 * 99) ** 0.5 * math.exp(1.5 * r), (0.25 + v) ** 2 * 1.5, (0.97 * 0.93) ** 0.5 * math.exp(-1.5 * r)),
    ),
    "a future": lambda r, v: (
        rate_and_vol(r, v) | dict(future=True),
        black(100, (0.25 + v) ** 2 * 1.5, math.exp(-1.5 * (0.03 + r))),
    ),
    "a quanto": lambda r, v: (
        rate_and_vol(r, v) | QUANTO,
        black(100 * math.exp(1.5 * (0.05 + 0.06 * (0.25 + v))), (0.25 + v) ** 2 * 1.5, math.exp(-1.5 * (0.03 + r))),
    ),
    "escrowed dividends": lambda r, v: (
        rate_and_vol(r, v) | dict(dividends=DIVIDENDS, dividend_model="escrowed"),
        black(
            (100 - 2 * math.exp(-0.4 * (0.03 + r)) - 3 * math.exp(-1.2 * (0.03 + r))) * math.exp(1.5 * (0.03 + r)),
            (0.25 + v) ** 2 * 1.5,
            math.exp(-1.5 * (0.03 + r)),
        ),
    ),
}


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_a_call_and_its_vega_and_rho_are_blacks(market):
    (keys, price), step = market(0, 0), 1e-5
    result = bs.price(**CALL, **keys, tol=1e-7, greeks="all")
    assert result.price == pytest.approx(price, rel=1e-7)
    assert result.rho == pytest.approx((market(step, 0)[1] - market(-step, 0)[1]) / (2 * step), rel=1e-5)
    assert result.vega == pytest.approx((market(0, step)[1] - market(0, -step)[1]) / (2 * step), rel=1e-5)


CONTRACTS = {
    "american put": dict(payoff="put", exercise="american", dividends=DIVIDENDS),
    "american digital": dict(payoff="digital-call", exercise="american"),
    "bermudan": dict(payoff="put", exercise="bermudan", exercise_times=[0.5, 1]),
    "knock-in": dict(upper_barrier=130, knock="in", rebate=1),
    "discrete asian": dict(average="arithmetic", fixings=[0.5, 1, 1.5]),
    "continuous asian": dict(average="arithmetic"),
    "two assets": dict(spot=[100, 95], correlation=0.4, underlying="max"),
    "two assets, american": dict(payoff="put", spot=[100, 95], correlation=0.4, exercise="american", tol=2e-3),
}
STEP = "where(t < 1, {}, {})".format
#: Keys, and the formulas that they amount to.
AS_FORMULAS = {
    "tables": (
        dict(zero_rates=[[1, 0.02], [2, 0.04]], implied_vols=[[1, 0.2], [2, 0.3]]),
        dict(rate=STEP(0.02, 0.06), vol=STEP(0.2, 0.14**0.5)),
    ),
    "a quanto": (
        dict(rate=0.03, vol=STEP(0.2, 0.3)) | QUANTO,
        dict(rate=0.03, vol=STEP(0.2, 0.3), dividend_yield=STEP(-0.02 - 0.012, -0.02 - 0.018)),
    ),
}


def on_each_asset(keys):
    paired = ("vol", "implied_vols") if np.ndim(keys["spot"]) else ()
    return keys | {name: [keys[name]] * 2 for name in paired if name in keys}


@pytest.mark.parametrize("market", AS_FORMULAS.values(), ids=AS_FORMULAS)
@pytest.mark.parametrize("contract", CONTRACTS.values(), ids=CONTRACTS)
def test_every_contract_takes_them(contract, market):
    keys = CALL | dict(tol=1e-5) | contract
    quoted, written = (bs.price(**on_each_asset(keys | each)) for each in market)
    assert quoted.price == pytest.approx(written.price, rel=2 * keys["tol"])
    np.testing.assert_allclose(quoted.delta, written.delta, atol=10 * keys["tol"])
    assert quoted.theta == pytest.approx(written.theta, rel=100 * keys["tol"], abs=1e-3)


def test_forwards_leave_what_the_dividends_do_not_take():
    """By parity, at each pillar. The last dividend is after the first maturities, and still counts for the yield."""
    market = dict(rate="0.02 + 0.01*t", vol=0.2, dividends=DIVIDENDS, proportional_dividends=[[0.7, 0.02]])
    forwards = {0.4: 99.0, 1.0: 96.5, 2.0: 95.0}
    for time, forward in forwards.items():
        keys = CALL | market | dict(maturity=time, forwards=list(forwards.items()), tol=1e-8)
        parity = bs.price(**keys).price - bs.price(**keys | dict(payoff="put")).price
        assert parity == pytest.approx((forward - 105) * math.exp(-0.02 * time - 0.005 * time**2), abs=1e-6)


def test_a_table_of_local_vols_is_linear_between_its_entries():
    table = [[time, spot, 0.4 - spot / 1000 + time / 10] for time in (0, 1, 2) for spot in (50, 90, 200)]
    formula = "0.4 - min(max(S, 50), 200)/1000 + t/10"
    keys = CALL | dict(payoff="put", rate=0.03, exercise="american", greeks="all", tol=1e-5)
    tabled, written = bs.price(**keys, local_vols=table), bs.price(**keys, vol=formula)
    assert (tabled.price, tabled.vega) == pytest.approx((written.price, written.vega), rel=2e-5)


def test_an_escrowed_american_against_quantlib():
    today, days = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (0.01, 0.05)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, vol)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 95), ql.AmericanExercise(today, today + 365))
    paid, engine = ql.DividendVector([today + 100, today + 300], [3, 4]), ql.FdBlackScholesVanillaEngine
    option.setPricingEngine(
        engine(process, paid, 4000, 800, 0, ql.FdmSchemeDesc.Douglas(), False, -1.0, engine.Escrowed)
    )
    keys = dict(payoff="call", exercise="american", spot=100, strike=95, maturity=1, rate=0.05, dividend_yield=0.01)
    result = bs.price(**keys, vol=0.3, dividends=[[100 / 365, 3], [300 / 365, 4]], dividend_model="escrowed")
    assert result.price == pytest.approx(option.NPV(), rel=1e-4)


def test_a_calendar_arbitrage_is_named_and_split_between_the_quotes():
    with pytest.warns(bs.InputWarning, match="calendar arbitrage.*from 1 to 2"):
        keys = CALL | dict(rate=0, implied_vols=[[1, 0.3], [2, 0.2]])
        first, second = (bs.price(**keys | dict(maturity=time)).price for time in (1, 2))
    assert first == pytest.approx(second, rel=2e-6)
    assert plain(1, 0.08) < first < plain(1, 0.09)


HOLIDAYS = [date(2027, 3, 26), date(2027, 5, 31)]


@pytest.mark.parametrize("start", [date(2027, 1, 29), date(2027, 1, 31), date(2027, 2, 28)])
@pytest.mark.parametrize("name", ["act/365", "act/360", "30/360", "bus/252"])
def test_day_counts_and_tenors_against_quantlib(name, start):
    calendar = ql.BespokeCalendar("test")
    calendar.addWeekend(ql.Saturday), calendar.addWeekend(ql.Sunday)
    for day in HOLIDAYS:
        calendar.addHoliday(ql.Date.from_date(day))
    counts = [ql.Actual365Fixed(), ql.Actual360(), ql.Thirty360(ql.Thirty360.BondBasis), ql.Business252(calendar)]
    count, today = (
        dict(zip(["act/365", "act/360", "30/360", "bus/252"], counts, strict=True))[name],
        ql.Date.from_date(start),
    )
    keys = FLAT | dict(valuation_date=start, day_count=name, holidays=HOLIDAYS if name == "bus/252" else None)
    for tenor in ("1M", "6M", "2W", "3Y"):
        end = today + ql.Period(tenor)
        for given in (dict(maturity=tenor), dict(maturity=None, expiry=end.to_date())):
            assert read_case(keys | given).contract.maturity == pytest.approx(count.yearFraction(today, end), abs=1e-14)


def test_a_surface_of_prices_ages_its_curves():
    solution = bs.solve(**CALL, zero_rates=[[1, 0.02], [2, 0.04]], implied_vols=[[1, 0.2], [2, 0.3]], greeks="all")
    later = dict(solution._surface.frames(np.array([[100.0]]), 3))[1.0]
    assert later["price"][0] == pytest.approx(plain(math.exp(-0.03), 0.07), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (dict(zero_rates=[[1, 0.02]]), "give rate or zero_rates, not both"),
        (dict(forwards=[[1, 100]], dividend_yield=0.01), "give dividend_yield or forwards"),
        (dict(future=True, dividends=[[0.5, 1]]), "dividends applies only to an asset that is no future"),
        (dict(fx_vol=0.1), "fx_correlation, asset_rate are required for a quanto"),
        (dict(rate="0.03 + 0*t", compounding="annual"), "compounding applies only to"),
        (dict(rate=-1.0, compounding="annual"), "rate must leave something"),
        (dict(holidays=["2027-01-01"]), "holidays applies only to day_count bus/252"),
        (dict(forwards=[[1, 100]], dividends=[[0, 150]]), "forwards cannot be reached"),
        (dict(dividends=[[1, 1]], proportional_dividends=[[1, 0.1]], dividend_model="escrowed"), "not supported"),
        (dict(dividends=[[1, 150]], dividend_model="escrowed"), "dividends .* more than the spot"),
    ],
)
@pytest.mark.filterwarnings("ignore::bs_fenicsx.InputWarning")
def test_what_makes_no_sense_is_refused(keys, message):
    with pytest.raises(bs.InputError, match=message):
        bs.price(**FLAT | keys)
