"""A run's price, payoff and Greeks as named arrays over some spots."""

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.options import payoff_of
from bs_fenicsx.contracts.terms import TOUCHES
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.greeks import NO_MORE, MoreGreeks
from bs_fenicsx.pricing.run import Run


def fields_of(run: Run, spots: Array, more: MoreGreeks = NO_MORE) -> dict[str, Array]:
    """A column more than the assets is Heston's variance. `exercise` is 1 where that is best, else 0."""
    variances = spots[:, 1] if spots.shape[1] > run.case.assets else None
    spots = spots[:, : run.case.assets]
    contract, quote = run.case.contract, run.quote(spots, variances)
    fields = {"price": quote.price, "payoff": _payoff(run.case, spots.T)}
    if run.case.numerics.greeks != "none":
        fields |= {"delta": quote.delta, "gamma": quote.gamma, "theta": quote.theta}
    fields |= more(spots, variances)
    if contract.exercise != "european":
        allowed = not contract.exercise_start if contract.exercise == "american" else 0.0 in contract.exercise_times
        worth_no_more = np.abs(quote.price - fields["payoff"]) <= 1e-12 * np.abs(fields["payoff"])
        fields["exercise"] = (allowed & worth_no_more & (fields["payoff"] != 0)).astype(float)
    return fields


def _payoff(case: Case, prices: Array) -> Array:
    """An option's, with no barrier. A touch's, or what a note repays, if its levels were looked at only at maturity."""
    contract, payoff = case.contract, payoff_of(case.contract, case.assets)(prices)
    if (note := contract.note) and not note.knocked_in:
        is_safe = (note.protection_level * np.array(note.initial) <= prices.T).all(axis=1)
        return np.where(is_safe, note.notional, payoff)
    if contract.payoff in TOUCHES:
        return np.where(contract.corridor(contract.maturity).holds(prices), payoff, contract.cash - payoff)
    return payoff
