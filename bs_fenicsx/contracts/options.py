"""Any contract as schedules; and of calls, puts, digitals and touches, the payoff and early exercise."""

from math import inf

from bs_fenicsx.contracts.barriers import with_barriers
from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.notes import knocked_in, note_portfolio
from bs_fenicsx.contracts.payoff import THE_ASSET, Linear, Payoff, Underlying
from bs_fenicsx.contracts.schedule import Corridor, Portfolio, Rule, Schedule, Watch
from bs_fenicsx.contracts.terms import Contract


def portfolio_of(contract: Contract, assets: int, one_touch: bool = False) -> Portfolio:
    """An American digital that is a `one_touch` is exercised as soon as it is in the money: its strike is a barrier."""
    if contract.note:
        return note_portfolio(contract, contract.note)
    maturity, payoff = contract.maturity, payoff_of(contract, assets)
    schedule = Schedule(maturity, (payoff,))
    if contract.exercise == "bermudan":
        times = contract.exercise_times[:-1] or (() if maturity else (0.0,))
        schedule = schedule._replace(events=dict.fromkeys(times, (Rule(_gain(payoff), choice=True),)))
    elif contract.exercise == "american" and not one_touch:
        schedule = schedule._replace(
            watches=(Watch(contract.exercise_start, maturity, Rule(_gain(payoff), choice=True)),)
        )
    portfolio = with_barriers(schedule, contract) if contract.has_barrier else [(1.0, schedule)]
    if not one_touch:
        return portfolio
    ((_, schedule),), strike = portfolio, (contract.strike,)
    out_of_the_money = Corridor((0.0,), strike) if contract.sign > 0 else Corridor(strike, (inf,))
    touch = Watch(contract.exercise_start, maturity, Rule(Linear((contract.cash,)), out_of_the_money))
    return [(1.0, schedule._replace(watches=(touch, *schedule.watches)))]


def payoff_of(contract: Contract, assets: int) -> Payoff:
    """At maturity, if no barrier is hit; for a note, if it is knocked in. A digital that ends at its strike pays."""
    if contract.formula is not None:
        return contract.formula
    if contract.note:
        return knocked_in(contract.note)
    if not contract.is_option:
        return Linear((contract.cash * (contract.payoff == "no-touch"),))
    sign, strike = contract.sign, contract.strike
    cash, shares = (contract.cash, 0.0) if contract.digital else (-sign * strike, sign)
    order, ties = int(sign), "above" if (sign > 0) == contract.digital else "below"
    return Linear((0.0, cash)[::order], (0.0, shares)[::order], (strike,), _underlying(contract, assets), ties)


def _underlying(contract: Contract, assets: int) -> Underlying:
    if assets == 1:
        return THE_ASSET
    if contract.underlying in ("min", "max"):
        return Underlying(contract.underlying, (1.0, 1.0))
    return Underlying("sum", (1.0, -1.0) if contract.underlying == "spread" else contract.weights)


def _gain(payoff: Payoff) -> Payoff:
    """The payoff, but negative out of the money, so that an undershoot of a value near 0 does not count as exercise."""
    if not isinstance(payoff, Linear):
        return payoff.gain() if isinstance(payoff, Formula) else payoff
    if any(payoff.shares):
        return Linear((sum(payoff.cash),), (payoff.sign,), (), payoff.underlying)
    cash = tuple(each or -max(payoff.cash) for each in payoff.cash)
    return payoff._replace(cash=cash).reaching(1e-14)
