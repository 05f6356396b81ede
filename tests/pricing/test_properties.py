"""Relations that hold whatever the model's numbers, each within what `tol` allows the prices in it."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bs_fenicsx as bs
from tests.oracles.trial import allowed_error


def decimals(low, high):
    return st.integers(round(low * 1000), round(high * 1000)).map(lambda thousandths: thousandths / 1000)


rates, vols = decimals(-0.03, 0.12), decimals(0.05, 0.8)
kinds = st.sampled_from(["call", "put"])
payoffs = st.sampled_from(["call", "put", "digital-call", "digital-put"])
terms = {"strike": decimals(70, 140), "maturity": decimals(0.02, 5), "rate": rates}
markets = st.fixed_dictionaries(terms | {"spot": decimals(80, 120), "vol": vols, "dividend_yield": rates})
pairs = st.fixed_dictionaries(
    terms
    | {
        "spot": st.tuples(decimals(80, 120), decimals(80, 120)),
        "vol": st.tuples(vols, vols),
        "dividend_yield": st.tuples(rates, rates),
        "correlation": decimals(-0.95, 0.95),
    }
)
corridors = st.sampled_from(
    [{"lower_barrier": 75}, {"upper_barrier": 125}, {"lower_barrier": 60, "upper_barrier": 150}]
)
many, few = settings(max_examples=20), settings(max_examples=6)


def combination(*legs):
    """The sum of weight * price over the (weight, keys) legs, and the error that `tol` allows in that sum."""
    total = slack = 0.0
    for weight, keys in legs:
        result = bs.price(**keys, greeks="none")
        assert result.converged, (keys, result.message)
        total += weight * result.price
        slack += abs(weight) * allowed_error(keys, result.price)
    return total, slack


def assert_sums_to(expected, *legs):
    total, slack = combination(*legs)
    assert abs(total - expected) <= slack


def assert_no_dearer(cheaper, dearer):
    gap, slack = combination((1, dearer), (-1, cheaper))
    assert gap >= -slack


def call_less_put(keys):
    return (1, keys | {"payoff": "call"}), (-1, keys | {"payoff": "put"})


def discount(market):
    return math.exp(-market["rate"] * market["maturity"])


def forward(market, end=None):
    """What 1 of the asset is expected to have grown to at `end`, or at maturity."""
    return math.exp((market["rate"] - market["dividend_yield"]) * (end or market["maturity"]))


@many
@given(markets)
def test_put_call_parity(market):
    assert_sums_to(discount(market) * (market["spot"] * forward(market) - market["strike"]), *call_less_put(market))


@few
@given(markets)
def test_put_call_parity_under_local_vol(market):
    keys = market | {"vol": f"{market['vol']}*(1 - 0.3*tanh(log(S/100)))*(1 + 0.05*t)"}
    assert_sums_to(discount(market) * (market["spot"] * forward(market) - market["strike"]), *call_less_put(keys))


@few
@given(markets, decimals(0.05, 0.95), decimals(0, 0.3))
def test_put_call_parity_with_a_proportional_dividend(market, when, fraction):
    keys = market | {"proportional_dividends": [(when * market["maturity"], fraction)]}
    expected = discount(market) * ((1 - fraction) * market["spot"] * forward(market) - market["strike"])
    assert_sums_to(expected, *call_less_put(keys))


@few
@given(markets, st.integers(1, 8))
def test_put_call_parity_of_asians(market, count):
    fixings = [market["maturity"] * (n / count) for n in range(1, count + 1)]
    average = market["spot"] * sum(forward(market, end=time) for time in fixings) / count
    keys = market | {"average": "arithmetic", "fixings": fixings}
    assert_sums_to(discount(market) * (average - market["strike"]), *call_less_put(keys))


@few
@given(pairs, decimals(0.1, 1), decimals(-1, 1).filter(bool))
def test_put_call_parity_of_baskets(market, first, second):
    assets = zip((first, second), market["spot"], market["dividend_yield"], strict=True)
    basket = sum(weight * spot * math.exp(-each * market["maturity"]) for weight, spot, each in assets)
    keys = market | {"weights": [first, second]}
    assert_sums_to(basket - discount(market) * market["strike"], *call_less_put(keys))


@many
@given(markets)
def test_the_two_digitals_make_a_bond(market):
    assert_sums_to(discount(market), *((1, market | {"payoff": f"digital-{kind}"}) for kind in ("call", "put")))


@few
@given(pairs, payoffs)
def test_min_plus_max_is_one_option_on_each_asset(market, payoff):
    keys = market | {"payoff": payoff}
    singles = [
        keys | {name: keys[name][asset] for name in ("spot", "vol", "dividend_yield")} | {"correlation": None}
        for asset in (0, 1)
    ]
    assert_sums_to(0, *((1, keys | {"underlying": each}) for each in ("min", "max")), *((-1, each) for each in singles))


@many
@given(markets, payoffs, corridors, st.booleans())
def test_in_plus_out_is_plain(market, payoff, barriers, with_dividend):
    plain = market | {"payoff": payoff, "dividends": [(market["maturity"] / 2, 4.0)] if with_dividend else None}
    assert_sums_to(0, (-1, plain), *((1, plain | barriers | {"knock": knock}) for knock in ("in", "out")))


@few
@given(markets, kinds, st.integers(2, 6))
def test_more_exercise_dates_are_worth_no_less(market, payoff, count):
    european = market | {"payoff": payoff}
    times = [market["maturity"] * n / count for n in range(1, count)]
    bermudan = european | {"exercise": "bermudan", "exercise_times": times}
    assert_no_dearer(european, bermudan)
    assert_no_dearer(bermudan, european | {"exercise": "american"})


@few
@given(markets)
def test_american_put_call_symmetry(market):
    put = market | {"payoff": "put", "exercise": "american"}
    swaps = {"spot": "strike", "strike": "spot", "rate": "dividend_yield", "dividend_yield": "rate"}
    call = put | {"payoff": "call"} | {name: put[other] for name, other in swaps.items()}
    assert_sums_to(0, (1, put), (-1, call))


@pytest.mark.parametrize(
    "contract",
    [{}, {"exercise": "american"}, {"lower_barrier": 75.0, "rebate": 2.0}, {"average": "arithmetic"}],
    ids=["european", "american", "barrier", "asian"],
)
@settings(max_examples=4)
@given(market=markets, payoff=kinds, factor=st.sampled_from([3e-6, 0.07, 13.0, 7e4]))
def test_price_scales_with_spot_and_strike(contract, market, payoff, factor):
    keys = market | contract | {"payoff": payoff}
    amounts = keys.keys() & {"spot", "strike", "lower_barrier", "rebate"}
    assert_sums_to(0, (factor, keys), (-1, keys | {name: factor * keys[name] for name in amounts}))
