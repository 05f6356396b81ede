"""Calls, puts and digitals as schedules, with early exercise and barriers."""

from dataclasses import replace
from math import inf

from bs_fenicsx.contracts.payoff import THE_ASSET, Linear, Underlying
from bs_fenicsx.contracts.schedule import Corridor, Rule, Schedule, Watch
from bs_fenicsx.contracts.terms import Contract

#: Schedules with their weights, which add up to a contract.
type Portfolio = list[tuple[float, Schedule]]


def portfolio_of(contract: Contract, assets: int, one_touch: bool = False) -> Portfolio:
    """An American digital that is a `one_touch` is exercised as soon as it is in the money: its strike is a barrier."""
    if one_touch:
        european = _schedule(replace(contract, exercise="european"), assets)
        out_of_the_money = (
            Corridor((0.0,), (contract.strike,)) if contract.sign > 0 else Corridor((contract.strike,), (inf,))
        )
        touch = Watch(0.0, contract.maturity, Rule(Linear((contract.cash,)), out_of_the_money))
        return [(1.0, european._replace(watches=(touch, *european.watches)))]
    if not contract.has_barrier or contract.knock == "out":
        return [(1.0, _schedule(contract, assets))]
    # In is plain less out. The rebate for no hit is paid just when the out is, so it comes off the out's payoff.
    plain = _schedule(replace(contract, lower_barrier=None, upper_barrier=None), assets)
    return [(1.0, plain), (-1.0, _schedule(replace(contract, rebate=0.0), assets, less=contract.rebate))]


def payoff_of(contract: Contract, assets: int, less: float = 0.0) -> Linear:
    """A digital that ends at its strike pays."""
    sign, strike = contract.sign, contract.strike
    cash, shares = (contract.cash, 0.0) if contract.digital else (-sign * strike, sign)
    order, ties = int(sign), "above" if (sign > 0) == contract.digital else "below"
    return Linear((-less, cash - less)[::order], (0.0, shares)[::order], (strike,), _underlying(contract, assets), ties)


def _underlying(contract: Contract, assets: int) -> Underlying:
    if assets == 1:
        return THE_ASSET
    if contract.underlying in ("min", "max"):
        return Underlying(contract.underlying, (1.0, 1.0))
    return Underlying("sum", (1.0, -1.0) if contract.underlying == "spread" else contract.weights)


def _gain(payoff: Linear) -> Linear:
    """The payoff, but negative out of the money, so that an undershoot of a value near 0 does not count as exercise."""
    if any(payoff.shares):
        return Linear((sum(payoff.cash),), (payoff.sign,), (), payoff.underlying)
    cash = tuple(each or -max(payoff.cash) for each in payoff.cash)
    return payoff._replace(cash=cash).reaching(1e-14)


def _schedule(contract: Contract, assets: int, less: float = 0.0) -> Schedule:
    maturity, payoff = contract.maturity, payoff_of(contract, assets, less)
    events, watches = {}, []
    if contract.has_barrier:
        corridor = Corridor((contract.lower_barrier or 0.0,), (contract.upper_barrier or inf,))
        watches.append(Watch(0.0, maturity, Rule(Linear((contract.rebate,)), corridor)))
    if contract.exercise == "american":
        watches.append(Watch(0.0, maturity, Rule(_gain(payoff), choice=True)))
    elif contract.exercise == "bermudan":
        events = dict.fromkeys(
            contract.exercise_times[:-1] or (() if maturity else (0.0,)), (Rule(_gain(payoff), choice=True),)
        )
    return Schedule(maturity, (payoff,), events, tuple(watches))
