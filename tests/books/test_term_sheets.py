"""Touches, dated barriers and notes in a book, and columns of the user's own that are named like their keys."""

import csv
import math
from statistics import NormalDist

import pytest

import bs_fenicsx as bs
from bs_fenicsx.books.outcome import totals
from bs_fenicsx.books.tasks import price_groups
from bs_fenicsx.io.book.write import write_book
from bs_fenicsx.io.tables import result_table

MARKET = {"spot": 100, "maturity": 1, "rate": 0.03, "vol": 0.25}
NOTE = {"payoff": "autocall", "observation_times": [0.5, 1], "coupon": 0.04, "call_level": [1, 0.95]}
KNOCK_OUT = {"payoff": "call", "strike": 100, "lower_barrier": 90}


def priced(book):
    return price_groups([[row] for row in book.rows if not row.settled])


def test_a_mixed_book_with_decimal_commas_and_defaults_for_some_of_its_rows(read):
    text = """\
Type;strike;lower_barrier;Monitoring Times;barrier_end;observation_times;Coupon (%);Call level (%);notional;Qty
call;100;90;monthly;;;;;5.000.000;1
call;100;90;;0,5;;;;;1
One touch;;90;0,25 0,5;;;;;;2
Autocall;;;;;0,5 1;4;100 95;1000;3
Stock;;;;;;;;;4
"""
    book = read(text, defaults=MARKET | {"cash": 10, "protection_level": 0.7, "rebate": 1})
    expected = [
        KNOCK_OUT | {"monitoring_times": "monthly", "rebate": 1},
        KNOCK_OUT | {"barrier_end": 0.5, "rebate": 1},
        {"payoff": "one-touch", "lower_barrier": 90, "monitoring_times": [0.25, 0.5], "cash": 10},
        NOTE | {"notional": 1000, "protection_level": 0.7},
    ]
    assert book.rows[-1].settled.status == "skipped"
    outcomes = priced(book)
    assert [(each.price, each.message) for each in outcomes] == [(bs.price(**MARKET, **k).price, "") for k in expected]
    assert "loss_chance" not in totals((1.0, each) for each in outcomes)


def test_only_a_book_with_a_note_has_the_chance_of_a_loss(read, tmp_path):
    def written(text):
        book = read(text, defaults=MARKET | {"protection_level": 0.7})
        write_book(tmp_path / "priced.csv", book, priced(book))
        return list(csv.DictReader((tmp_path / "priced.csv").read_text().splitlines()))

    assert "loss_chance" not in written("payoff,strike\ncall,100\n")[0]
    call, note = written("payoff,strike\ncall,100\nautocall,\n")
    below = NormalDist(0.03 - 0.25**2 / 2, 0.25).cdf(math.log(0.7))
    assert (call["loss_chance"], float(note["loss_chance"])) == ("", pytest.approx(below, abs=1e-4))
    again = written((tmp_path / "priced.csv").read_text())
    assert again == [call, note]


def test_a_formula_stays_text_and_is_priced_again(read, tmp_path):
    text = 'payoff,strike\n"-max(S - 100, 0)",\ncall,100\n'
    for _ in range(2):
        book = read(text, defaults=MARKET)
        short, call = outcomes = priced(book)
        assert short.price == pytest.approx(-call.price, rel=2e-6)
        write_book(tmp_path / "priced.csv", book, outcomes)
        text = (tmp_path / "priced.csv").read_text()
        assert text.splitlines()[1].startswith('"\'-max(S - 100, 0)"')


def test_a_barrier_of_one_of_two_assets_needs_one_column():
    two = MARKET | {"spot": [100, 95], "vol": [0.25, 0.3], "correlation": 0.5, "tol": 1e-3, "payoff": "no-touch"}
    assert bs.price_book([{"lower_barrier2": 70}], **two)[0].price == bs.price(**two, lower_barrier=[0, 70]).price


def test_a_notes_table_shows_its_chances():
    result = bs.price(**MARKET, **NOTE, protection_level=0.7)
    lines = {line.split()[0]: line.split()[1:] for line in result_table(result).splitlines()}
    shown = [*map(float, lines["call_chances"][:2]), float(lines["loss_chance"][0])]
    assert shown == pytest.approx([*result.call_chances, result.loss_chance], abs=5e-5)


def test_notes_that_differ_in_spot_each_start_at_their_own():
    rows = [MARKET | NOTE | {"protection_level": 0.7, "spot": spot} for spot in (90.0, 95.0, 100.0, 105.0)]
    assert [each.price for each in bs.price_book(rows)] == pytest.approx([bs.price(**rows[0]).price] * 4, rel=2e-6)


@pytest.mark.parametrize("beside", [[], [NOTE]])
@pytest.mark.parametrize(
    "own",
    [
        {"notional": -5e6, "coupon": 5.0, "initial": "JS", "memory": "see mail", "call_level": "n/a yet"},
        {"initial1": 3.0, "missed_coupons": "maybe", "observation_times": "none so far"},
    ],
)
def test_columns_named_like_a_notes_keys_are_nothing_to_an_option(own, beside):
    rows = [KNOCK_OUT | own, *beside]
    outcome, *_ = bs.price_book([{key: row.get(key) for key in (*KNOCK_OUT, *own, *NOTE)} for row in rows], **MARKET)
    assert (outcome.message, outcome.price) == ("", bs.price(**MARKET, **KNOCK_OUT).price)


def test_such_a_column_has_no_say_in_the_decimal_mark(read):
    book = read('payoff,strike,notional\ncall,100.125,"1,000"\nput,99.125,"2.000.000"\n', defaults=MARKET)
    assert [(row.keys["strike"], row.note) for row in book.rows] == [(100.125, ""), (99.125, "")]


@pytest.mark.parametrize("own", [{"paid_at": "London"}, {"barrier_start": "2020-01-15"}, {"barrier_end": 7.0}])
def test_a_term_that_makes_no_sense_is_passed_over_on_an_option_but_stops_a_touch(own):
    option, touch = bs.price_book([KNOCK_OUT | own, {"payoff": "one-touch", "lower_barrier": 90} | own], **MARKET)
    (name,) = own
    assert option.price == bs.price(**MARKET, **KNOCK_OUT).price
    assert f"column {name!r} is not used" in option.message
    assert touch.status == "error"
    assert name in touch.message


def test_a_notes_term_that_cannot_be_read_is_an_error():
    (outcome,) = bs.price_book([NOTE | {"protection_level": "seventy"}], **MARKET)
    assert outcome.status == "error"
    assert "protection_level must be a number" in outcome.message


def test_a_default_count_of_past_fixings_leaves_a_continuous_average_alone():
    asian = {"payoff": "call", "strike": 100, "average": "arithmetic", "average_so_far": 99, "elapsed": 0.5}
    assert bs.price_book([asian], past_fixings=3, **MARKET)[0].price == bs.price(**asian, **MARKET).price
