"""Heston's model and jumps in a book, and columns of the user's own that are named like their keys."""

import csv

import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.tasks import price_groups
from tests.oracles.models import model_value

PUT = dict(payoff="put", spot=100, strike=100, maturity=0.5, rate=0.03)
HESTON = dict(model="heston", variance=0.04, mean_reversion=1.5, long_variance=0.05, vol_of_vol=0.5, correlation=-0.7)
JUMPS = dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.15)
PAIR = dict(spot=[100, 90], vol=[0.2, 0.3])


def exact(**keys):
    return pytest.approx(model_value(PUT | keys)[0], rel=1e-4)


def plain(**keys):
    return pytest.approx(bs.price(**PUT | keys).price, rel=1e-4)


def outcomes(rows, **defaults):
    return bs.price_book(rows, **PUT | defaults, tol=1e-4)


def test_a_mixed_file_with_every_cell_filled(read):
    text = """\
Model;Vol (%);Variance;Mean reversion;Long variance;Vol of vol;Correlation;Jump intensity
Black-Scholes;25;0,04;1,5;0,05;50%;-0,7;0
Merton;25;0,04;1,5;0,05;50%;-0,7;0,5
HESTON;25;0,04;1,5;0,05;50%;-0,7;
Bates;;0,04;1,5;0,05;50%;-0,7;0,5
"""
    book = read(text, defaults=PUT | {"jump_mean": -0.1, "jump_vol": 0.15, "tol": 1e-4})
    priced = price_groups([[row] for row in book.rows])
    assert [each.message for each in priced] == [""] * 4
    expected = [plain(vol=0.25), exact(vol=0.25, **JUMPS), exact(**HESTON), exact(**HESTON, **JUMPS)]
    assert [each.price for each in priced] == expected


@pytest.mark.parametrize(
    ("own", "note"),
    [
        ({"model": "desk-7"}, ""),
        ({"variance": 12.5}, ""),
        ({"variance": "high", "model": 3}, ""),
        ({"model": "heston", "variance": -3.0}, "column 'model' is not used: mean_reversion"),
        ({"jump_intensity": 2.0}, "column 'jump_intensity' is not used: jump_mean, jump_vol are required"),
        ({"jump_vol": 0.3}, "column 'jump_vol' is not used"),
        ({"model": "merton", "jump_intensity": None}, "model is merton, but the row has no jump_intensity"),
        ({"variance": 0.1, "vol_of_vol": 0.3}, "Heston's columns are not used"),
    ],
)
def test_a_column_of_the_users_own_leaves_the_price_alone(own, note):
    price = bs.price(**PUT, vol=0.25).price
    rows = [
        (own | {"vol": 0.25}, {}),
        (own, {"vol": 0.25}),
        (own | {"iv": 0.25}, {}),
        (own | {"market_price": price}, {}),
    ]
    for row, defaults in rows:
        (outcome,) = outcomes([row], **defaults)
        assert outcome.price == pytest.approx(price, rel=1e-4)
        assert outcome.message.startswith(note) if note else not outcome.message


def test_a_rows_own_vol_or_model_wins_over_the_defaults():
    rows = [{}, {"vol": 0.25}, {"variance": 0.09}, PAIR | {"correlation": 0.3}, PAIR, {"model": "black-scholes"}]
    *priced, no_correlation, no_vol = outcomes(rows, **HESTON)
    expected = [exact(**HESTON), plain(vol=0.25), exact(**HESTON | {"variance": 0.09}), plain(**PAIR, correlation=0.3)]
    assert [each.price for each in priced] == expected
    assert "correlation is required" in no_correlation.message  # Heston's is not that of two assets
    assert "vol is required" in no_vol.message
    both = outcomes([{"model": "heston"}, {}], **HESTON | {"model": None, "vol": 0.25})
    assert [each.price for each in both] == [exact(**HESTON), plain(vol=0.25)]


def test_a_row_that_lacks_a_parameter_and_a_vol_is_an_error():
    (outcome,) = outcomes([HESTON | {"long_variance": None}])
    assert (outcome.status, outcome.message) == ("error", "long_variance is required for model heston")


def test_ladders_of_different_parameters_share_no_solve():
    models = [{"vol": 0.2} | JUMPS, {"vol": 0.2} | JUMPS | {"jump_mean": 0.1}, HESTON, HESTON | {"vol_of_vol": 0.2}]
    rows = [model | {"spot": spot} for spot in (90.0, 100.0, 110.0) for model in models]
    assert [each.price for each in outcomes(rows)] == [exact(**row) for row in rows]


def test_a_market_price_gives_the_models_own_vol():
    models = [HESTON, {"vol": 0.2} | JUMPS]
    rows = [each | {"vol": None, "variance": None, "market_price": model_value(PUT | each)[0]} for each in models]
    heston, merton = outcomes(rows)
    (beside_vendor,) = outcomes([{"market_price": rows[1]["market_price"], "iv": 0.23}], **JUMPS)
    assert [each.implied_vol for each in (heston, merton, beside_vendor)] == pytest.approx([0.2] * 3, abs=3e-5)
    assert beside_vendor.price == merton.price
    assert "vendor's vol is not used" in beside_vendor.message


def test_a_market_file_for_each_underlying(cli, tmp_path):
    for name, keys in {"a": HESTON, "common": {"vol": 0.25} | PUT, "b": JUMPS}.items():
        (tmp_path / f"{name}.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    (tmp_path / "book.csv").write_text("underlying,strike\nA,100\nB,100\nC,100\n")
    markets = [f"--market={tmp_path}/common.toml", f"--market=A={tmp_path}/a.toml", f"--market=B={tmp_path}/b.toml"]
    done = cli("book", tmp_path / "book.csv", *markets, "--tol", 1e-4, "--output", tmp_path / "out.csv")
    assert done.returncode == 0, done.stderr
    prices = [float(row["price"]) for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
    assert prices == [exact(**HESTON), exact(vol=0.25, **JUMPS), plain(vol=0.25)]
