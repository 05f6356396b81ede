"""`calibrate` on chains of a known market."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import bs_fenicsx as bs
from bs_fenicsx.io.case_file import read_case_file
from tests.calibration.chains import RATE, SPOT, TERMS, YIELD, black, chain, forward, vol, write

CARRY = {"rate": RATE, "dividend_yield": YIELD}
TABLE = [[time, strike, vol(time, strike)] for time in (0.25, 1.0) for strike in (80, 90, 100, 110, 120)]


@pytest.fixture(scope="module")
def fit():
    return bs.calibrate(chain(noise=0.5), **TERMS)


def priced(row, market, **terms):
    return bs.price(**{name: row[name] for name in ("payoff", "strike", "expiry")}, **market, **terms).price


def used(rows):
    return [
        row
        for row in rows
        if (row["payoff"] == "put") == (row["strike"] <= {"2027-03-19": 100, "2027-12-17": 102}[row["expiry"]])
    ]


def test_parity_finds_the_market(fit):
    times = np.array([91, 364]) / 365
    assert [row[1] for row in fit.market["forwards"]] == pytest.approx(forward(times), rel=2e-4)
    assert [row[1] for row in fit.market["discount_factors"]] == pytest.approx(np.exp(-RATE * times), abs=2e-3)
    assert {row[0] for row in fit.market["forwards"] + fit.market["implied_vols"]} == {"2027-03-19", "2027-12-17"}


def test_a_strike_that_is_not_quoted_is_priced_well(fit):
    price = bs.price(payoff="put", strike=92.5, expiry="2027-12-17", **fit.market).price
    assert price == pytest.approx(black("put", 364 / 365, 92.5), abs=0.02)


@pytest.mark.filterwarnings("ignore:the fit is poor", "ignore:the quotes give the rate")
@pytest.mark.parametrize(
    "terms", [{}, {"dividends": [[0.5, 1.0]]}, {"rate": "0.03 + 0.02 * t", "day_count": "act/360"}]
)
def test_the_report_is_what_price_gives_in_the_written_market(tmp_path, terms):
    rows = chain(strikes=range(94, 107, 2), noise=8.0)
    fit = bs.calibrate(rows, **TERMS, **terms)
    fit.write(tmp_path / "market.toml")
    market = read_case_file(tmp_path / "market.toml")
    rows = [row for row in used(rows) if row["bid"]]
    prices = [priced(row, market, tol=1e-5) for row in rows]
    assert fit.quotes == len(rows)
    assert 0 < fit.inside_spread < 1
    assert fit.inside_spread == np.mean(
        [row["bid"] <= each <= row["ask"] for row, each in zip(rows, prices, strict=True)]
    )
    if "dividends" not in terms:  # with which a constant vol is not Black's
        bare = {name: value for name, value in market.items() if name != "implied_vols"}
        errors = [
            np.subtract(*(bs.implied_vol(each, **contract, **bare) for each in (price, (row["bid"] + row["ask"]) / 2)))
            for row, price in zip(rows, prices, strict=True)
            for contract in [{name: row[name] for name in ("payoff", "strike", "expiry")}]
        ]
        assert (fit.rms_vol_error, fit.max_vol_error) == pytest.approx(
            (np.sqrt(np.mean(np.square(errors))), np.abs(errors).max()), abs=1e-5
        )


def test_a_steep_far_wing_comes_back_from_the_market():
    def steep(time, strike):
        return 0.11 + np.hypot(0.02, (0.92 if strike < 105 else 0.85) * np.log(strike / 105))

    contracts = [("put" if strike <= 100 else "call", 24 / 365, strike) for strike in range(49, 123)]
    prices = [black(*each, steep) for each in contracts]
    rows = [
        {
            "payoff": payoff,
            "maturity": time,
            "strike": strike,
            "bid": max(0.5 * mid, mid - 0.01),
            "ask": min(1.5 * mid, mid + 0.01),
        }
        for (payoff, time, strike), mid in zip(contracts, prices, strict=True)
    ]
    assert bs.calibrate(rows, spot=SPOT, **CARRY).inside_spread > 0.9


def test_arbitrage_in_a_table_is_named():
    with pytest.warns(bs.InputWarning, match="implied_vols has arbitrage"):
        bs.calibrate(implied_vols=[*TABLE, [1.0, 101, vol(1.0, 101) + 0.004]], spot=SPOT, **CARRY)


def test_a_wide_quote_counts_for_little():
    rows = chain(days=[364])
    (odd,) = (row for row in rows if (row["payoff"], row["strike"]) == ("put", 90))
    odd["ask"] += 2.0
    assert priced(odd, bs.calibrate(rows, **TERMS).market) == pytest.approx(black("put", 364 / 365, 90), abs=0.02)


def test_what_is_dropped_is_counted_with_its_reason():
    rows = chain(days=[364])
    odd = [
        {"bid": 2, "ask": 1},
        {"bid": None, "ask": None},
        {"bid": 0},
        {"expiry": "2026-12-18"},
        {"expiry": "2026-01-16"},
    ]
    odd += [{"strike": 80}, {"payoff": "digital-put"}, {"strike": 60, "bid": 70, "ask": 71}]
    fit = bs.calibrate(rows + [rows[1] | {"strike": 71 + index} | each for index, each in enumerate(odd)], **TERMS)
    assert fit.dropped == {
        "crossed": 1, "empty": 1, "with no bid": 1, "expired": 2, "repeated": 1,
        "neither a European nor an American call or put": 1, "at a price that no single vol gives": 1,
        "in the money, where the other side is listed": 9,
    }  # fmt: skip
    assert (fit.quotes, fit.inside_spread) == (9, 1)
    assert "Dropped 2 expired (rows 22, 23)." in str(fit)


def test_a_frame_and_a_file_are_as_rows(fit, tmp_path):
    rows = [row | TERMS for row in chain(noise=0.5)]
    assert bs.calibrate(pd.DataFrame(rows)).market == bs.calibrate(write(tmp_path / "a.csv", rows)).market == fit.market


def test_what_is_given_is_kept_and_wins_over_the_rows(tmp_path):
    (tmp_path / "rates.csv").write_text("time,rate\n6M,4%\n2027-12-17,4%\n")
    rows = [row | {"spot": 101} for row in chain()]
    market = bs.calibrate(rows, **TERMS, zero_rates=tmp_path / "rates.csv", dividend_yield="1.5%").market
    assert market.pop("implied_vols")
    assert market == {
        "valuation_date": "2026-12-18", "spot": SPOT, "dividend_yield": YIELD,
        "zero_rates": [["6M", RATE], ["2027-12-17", RATE]],
    }  # fmt: skip


@pytest.mark.parametrize("dividends", [{}, {"dividends": [[0.3, 1.5]]}])
def test_americans_give_back_the_european_market(dividends):
    true = {"spot": SPOT, "vol": "0.25 * (S / 100)**-0.7", "rate": 0.06, "dividend_yield": 0.02, **dividends}

    def price(payoff, time, strike, exercise="american"):
        return bs.price(payoff=payoff, maturity=time, strike=strike, exercise=exercise, tol=1e-5, **true).price

    fit = bs.calibrate(chain([364], range(80, 121, 10), price), **TERMS, rate=0.06, exercise="american", **dividends)
    assert fit.inside_spread == 1
    european = bs.price(payoff="put", strike=100, maturity=364 / 365, **fit.market).price
    assert european == pytest.approx(price("put", 364 / 365, 100, "european"), abs=0.03)
    assert price("put", 364 / 365, 100) - european > 0.25


def test_calls_alone_need_a_rate_and_get_a_warning_for_the_yield():
    calls = [row for row in chain() if row["payoff"] == "call"]
    with pytest.raises(bs.InputError, match="rate is required"):
        bs.calibrate(calls, **TERMS)
    with pytest.warns(bs.InputWarning, match="dividend_yield is taken as 0"):
        bs.calibrate(calls[3:9], **TERMS, rate=RATE - YIELD)
    fit = bs.calibrate(calls, **TERMS, **CARRY)
    assert (fit.quotes, fit.inside_spread) == (18, 1)


def test_prices_and_vols_with_no_spread_are_fitted_as_they_are():
    prices = [{"payoff": "call", "maturity": t, "strike": k, "last": black("call", t, k)} for t, k, _ in TABLE]
    vols = [{"maturity": t, "strike": k, "implied vol": each} for t, k, each in TABLE]
    for quotes, table in ((prices, None), (vols, None), (None, TABLE)):
        fit = bs.calibrate(quotes, implied_vols=table, spot=SPOT, **CARRY)
        assert (fit.quotes, fit.inside_spread) == (10, None)
        assert fit.max_vol_error < 2e-5
        price = bs.price(payoff="put", strike=90, maturity=1, **fit.market).price
        assert price == pytest.approx(black("put", 1, 90), rel=2e-4)


def test_a_week_of_quotes_warns_of_its_rate():
    with pytest.warns(bs.InputWarning, match="the quotes give the rate only as"):
        bs.calibrate(chain([7], range(97, 104)), **TERMS)


def test_a_spot_of_another_asset_is_doubted():
    with pytest.warns(bs.InputWarning, match="is spot 70 this asset's"):
        bs.calibrate(chain([364]), **TERMS | {"spot": 70})


def test_a_given_yield_that_parity_contradicts_is_doubted():
    with pytest.warns(bs.InputWarning, match=r"is 101.002 as given, but 102.52\d by parity"):
        bs.calibrate(chain([364], [80, 100, 120]), **TERMS, rate=RATE, dividend_yield=0.03)


def test_a_poor_fit_is_warned_of():
    with pytest.warns(bs.AccuracyWarning, match="the fit is poor"):
        bs.calibrate(chain([364], price=lambda *terms: black(*terms) + terms[2] % 10 / 5), **TERMS)


@pytest.mark.parametrize(
    ("quotes", "keys", "words"),
    [
        (chain(), {"spot": None}, "spot is required"),
        (chain(), {"valuation_date": None}, "valuation_date is required"),
        (chain(), {"valuation_date": date(2030, 1, 1)}, r"no quote can be used: 36 expired \(rows 1, 2, 3, ...\)"),
        (chain(), {"exercise": "american"}, "rate is required"),
        (chain(), {"spot": [100, 100]}, "spot must be of one asset"),
        (chain(), {"vol": 0.2}, "vol does not apply"),
        (chain(), {"rates": 0.2}, "did you mean rate"),
        (chain(), {"model": "sabr"}, "model must be"),
        ([row | {"spot": row["strike"]} for row in chain()], {}, "one asset, but spot runs from 80 to 120"),
        ([row | {"valuation_date": row["expiry"]} for row in chain()], {"valuation_date": None}, "of one day"),
        (chain(), {"dividends": [[0.1, 200]]}, "there is no forward"),
        ([{"payoff": "put", "strike": 90, "bid": 1, "ask": 2}], {}, "expiry or maturity is required"),
        ([], {}, "there are none"),
        (None, {}, "quotes are required"),
        (None, {"implied_vols": [[1, 0.2]]}, "a term structure needs no fit"),
    ],
)
def test_bad_input_is_named(quotes, keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.calibrate(quotes, **TERMS | keys)


def test_a_market_is_written_as_json_too_and_never_over_its_source(tmp_path):
    bs.calibrate(implied_vols=TABLE, spot=SPOT, **CARRY).write(path := tmp_path / "market.json")
    before = path.read_text()
    with pytest.raises(bs.InputError, match="is an input of the fit"):
        bs.calibrate(path).write(path)
    assert path.read_text() == before


def test_a_python_function_prices_but_cannot_be_written(tmp_path):
    fit = bs.calibrate(implied_vols=TABLE, spot=SPOT, rate=lambda S, t: 0.04 + 0 * t)
    with pytest.raises(bs.InputError, match="rate is a Python function"):
        fit.write(tmp_path / "market.toml")
    assert not list(tmp_path.iterdir())
