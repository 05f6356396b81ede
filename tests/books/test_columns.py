"""Books as columns of arrays, their outcomes as a DataFrame, and arrays given where one value belongs."""

import copy
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import bs_fenicsx as bs

MARKET = {"payoff": "put", "spot": 40, "maturity": 0.5, "vol": 0.3, "rate": 0.05}
PUT = MARKET | {"strike": 42}
STRIKES = [44.0, 36.0, 40.0, 38.0]
FRAME = pd.DataFrame({"strike": STRIKES, "desk": list("abab")})


def prices(outcomes):
    return [each.price for each in outcomes]


def alone(strikes):
    return [bs.price(**MARKET, strike=strike).price for strike in strikes]


@pytest.mark.parametrize("column", [list, tuple, iter, np.array, np.float32, np.int64, pd.Series, pd.Index, pd.array])
def test_a_column_is_any_array_and_a_scalar_serves_every_row(column):
    assert prices(bs.price_book(MARKET | {"strike": column(STRIKES)})) == alone(STRIKES)


@pytest.mark.parametrize("pairs", [list, np.array, pd.DataFrame])
def test_a_column_of_pairs(pairs):
    spots, terms = [[40, 44], [30, 35], [41, 39]], PUT | {"vol": [0.3, 0.2], "correlation": 0.3, "maturity": 0}
    frame = bs.price_book({"spot": pairs(spots)}, **terms).to_frame()
    assert list(frame.price) == [0, 9.5, 2]
    assert list(frame.delta2[1:]) == [-0.5, -0.5]


def test_columns_of_dates_and_words_with_gaps_and_a_table_among_them():
    curve = pd.DataFrame({"time": [0.1, 1], "rate": [0.02, 0.06]})
    columns = {
        "expiry": np.array(["2027-03-15", "NaT"], "datetime64[ns]"),
        "Type": np.array(["C", "P"]),
        "vol": pd.Series([None, 0.2], dtype="Float64"),
        "zero_rates": curve,
    }
    terms = {"spot": 40, "strike": 42, "valuation_date": "2027-01-01"}
    assert prices(bs.price_book(columns, **terms, maturity=1, vol=0.3)) == [
        bs.price(**terms, payoff="call", maturity=0.2, vol=0.3, zero_rates=curve).price,
        bs.price(**terms, payoff="put", maturity=1, vol=0.2, zero_rates=curve).price,
    ]


def test_a_span_of_time_is_not_taken_for_years():
    (outcome,) = bs.price_book({"maturity": np.array([30], "timedelta64[ns]")}, **PUT)
    assert outcome.status == "error"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"strike": STRIKES, "vol": [0.2, 0.3]}, "one length, but 'strike' has 4 and 'vol' 2; .* keyword"),
        ({"strike": FRAME.strike, "spot": FRAME.strike.sort_values()}, "'strike' and 'spot' must have the same index"),
        ({"strike": set(STRIKES)}, "must have an order"),
        ({"strike": 42}, "no column"),
    ],
)
def test_columns_that_do_not_line_up(columns, message):
    with pytest.raises(bs.InputError, match=message):
        bs.price_book(columns, **MARKET)


def test_a_list_of_times_that_fits_as_a_column_gets_a_warning(recwarn):
    terms = PUT | {"exercise": "bermudan"}
    outcomes = bs.price_book({"exercise_times": [[0.1, 0.2], [0.3]]}, **terms)
    assert outcomes[0].price == bs.price(**terms, exercise_times=[0.1, 0.2]).price
    assert not recwarn
    with pytest.warns(bs.InputWarning, match="'exercise_times' is read as a column"):
        bs.price_book({"exercise_times": [0.1, 0.2]}, **terms)


@pytest.mark.parametrize("as_series", [False, True])
@pytest.mark.parametrize(
    "book",
    [
        FRAME.sort_values("strike"),
        FRAME[FRAME.strike < 42],
        FRAME[FRAME.strike < 0],
        FRAME.set_index("desk"),
        FRAME.set_index(["desk", FRAME.index]).sort_index(),
    ],
    ids=["sorted", "filtered", "empty", "duplicated", "two levels"],
)
def test_the_frame_keeps_the_index(book, as_series):
    frame = bs.price_book({"strike": book.strike} if as_series else book, **MARKET).to_frame()
    pd.testing.assert_index_equal(frame.index, book.index)
    joined = pd.concat([book, frame], axis=1)
    assert list(joined.price) == alone(book.strike)


def test_the_frame_has_the_columns_of_a_priced_file_and_can_come_in_again():
    book = pd.DataFrame({"strike": [42, -1, 42], "vol": [0.3, 0.3, None], "market_price": [None, None, 4]})
    terms = MARKET | {"vol": None}
    frame = bs.price_book(book, **terms).to_frame()
    assert list(frame) == ["price", "error", "implied_vol", "delta", "gamma", "theta", "status", "message"]
    assert list(frame.status) == ["ok", "error", "ok"]
    assert list(frame.implied_vol.isna()) == [True, True, False]
    pd.testing.assert_frame_equal(bs.price_book(book.join(frame), **terms).to_frame(), frame)


def test_outcomes_are_still_a_list():
    book = FRAME.sort_values("strike")
    outcomes = bs.price_book(book, **MARKET)
    frame, plain = outcomes.to_frame(), list(outcomes)
    assert (outcomes, outcomes[1:], outcomes + plain, repr(outcomes)) == (plain, plain[1:], plain * 2, repr(plain))
    for twin in (pickle.loads(pickle.dumps(outcomes)), copy.deepcopy(outcomes), copy.copy(outcomes)):
        assert twin == plain
        twin.reverse()
        pd.testing.assert_frame_equal(twin.to_frame(), frame)


def test_only_to_frame_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    outcomes = bs.price_book({"strike": np.array(STRIKES)}, **MARKET)
    with pytest.raises(ImportError, match="pip install pandas"):
        outcomes.to_frame()


ARRAYS = [
    {"strike": np.array(STRIKES)},
    {"strike": pd.Series(STRIKES)},
    {"maturity": [0.5, 1]},
    {"rate": (0.01, 0.02)},
    {"payoff": np.array(["call", "put"])},
    {"exercise": ["european", "american"]},
    {"expiry": pd.date_range("2027-01-01", periods=3)},
    {"spot": range(38, 41)},
    {"spot": np.linspace(30, 50, 100_000)},
    {"spot": np.full((2, 2), 40)},
    {"dividend_yield": [0.01, 0.02, 0.03]},
]
PAIRS = [{"dividend_yield": [0.01, 0.02]}, {"upper_barrier": [50, 60]}]
VOLS = [{"vol": [0.2, 0.3]}, {"vol": np.array([0.2, 0.3, 0.4])}, {"spot": [38, 42]}]


@pytest.mark.parametrize("keys", ARRAYS + PAIRS + VOLS)
@pytest.mark.parametrize("function", [bs.price, bs.solve])
def test_an_array_for_one_contract_is_pointed_to_price_book(function, keys):
    with pytest.raises(bs.InputError, match=rf'use price_book\({{"{next(iter(keys))}": values') as caught:
        function(**PUT | keys)
    assert len(str(caught.value)) < 200
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("keys", [*ARRAYS, *PAIRS, {"price": [3, 4]}])
def test_so_is_one_for_an_implied_vol(keys):
    column = next(iter(keys)).replace("price", "market_price")
    with pytest.raises(bs.InputError, match=rf'use price_book\({{"{column}": values'):
        bs.implied_vol(**PUT | {"vol": None, "price": 4} | keys)


def test_an_array_as_a_default_is_told_to_be_a_column():
    with pytest.raises(bs.InputError, match="its own vol, make it a column"):
        bs.price_book(FRAME, **MARKET | {"vol": np.full(4, 0.2)})
    default, own = bs.price_book([{}, {"vol": [0.2, 0.3]}], **PUT | {"vol": [0.2, 0.3]})
    assert default.message == f"{own.message}; to give each row its own vol, make it a column of the book"
