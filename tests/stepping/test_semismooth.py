"""Early exercise in two dimensions, against what it reduces to and against the obstacle with no bound on its force."""

import numpy as np
import pytest

import bs_fenicsx as bs
from bs_fenicsx.stepping import semismooth

pytestmark = pytest.mark.filterwarnings("error")

AMERICAN = dict(exercise="american", strike=100, maturity=1, rate=0.05)
PAIR = AMERICAN | dict(spot=[100, 103], vol=[0.25, 0.3], dividend_yield=[0.03, 0.05], correlation=0.3)
HESTON = dict(model="heston", variance=0.0625, long_variance=0.0625, mean_reversion=2, correlation=0)


def agree(result, other):
    assert result.converged
    assert abs(result.price - other.price) <= result.error + other.error


def test_a_put_on_one_of_two_assets_is_that_of_one():
    rate = "0.02 + 0.08 * t"
    one = bs.price(**AMERICAN | dict(payoff="put", spot=100, vol=0.25, dividend_yield=0.03, rate=rate))
    agree(bs.price(**PAIR | dict(payoff="put", weights=[1, 0], rate=rate)), one)


@pytest.mark.parametrize(
    "terms", [dict(payoff="put", rate="0.02 + 0.08 * t"), dict(payoff="call", dividend_yield=0.08)]
)
def test_with_next_to_no_vol_of_vol_it_is_that_of_a_constant_vol(terms):
    keys = AMERICAN | terms | dict(spot=100)
    heston, constant = bs.price(**keys, **HESTON, vol_of_vol=1e-3), bs.price(**keys, vol=0.25)
    agree(heston, constant)
    assert heston.theta == pytest.approx(constant.theta, rel=1e-2)


@pytest.mark.parametrize(("payoff", "underlying"), [("put", "min"), ("call", "min")], ids=["convex", "with a ridge"])
def test_the_bound_on_the_force_saves_cells_and_leaves_the_price(monkeypatch, payoff, underlying):
    keys = PAIR | dict(payoff=payoff, underlying=underlying, tol=3e-4, greeks="none")
    bounded = bs.price(**keys)
    monkeypatch.setattr(semismooth, "_ROOM", 1e9)
    unbounded = bs.price(**keys)
    agree(bounded, unbounded)
    assert bounded.error < unbounded.error or bounded.dofs < unbounded.dofs


def test_no_price_is_below_the_payoff():
    spots = np.column_stack([np.linspace(55, 100, 46), np.full(46, 103)])
    solution = bs.solve(**PAIR | dict(payoff="put", underlying="min", spot=[75, 103], tol=1e-3, greeks="none"))
    assert (solution(spots) >= 100 - spots[:, 0] - 1e-12).all()
