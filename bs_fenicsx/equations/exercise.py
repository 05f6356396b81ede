"""What is known of one asset's American exercise before solving."""

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.window import Motion, Window
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.curve import Curve


def _earnings(case: Case) -> tuple[float, float] | None:
    """The rate and the yield, if they alone decide whether exercise gains: constants, and a call or a put."""
    rate, carry = case.market.rate, case.market.dividend_yield[0]
    return None if case.contract.digital or isinstance(rate, Curve) or isinstance(carry, Curve) else (rate, carry)


def exercise_can_pay(case: Case) -> bool:
    """Between dates, exercise gains r K - q S a year on a put and the opposite on a call, if that is positive."""
    if case.contract.exercise != "american":
        return False
    if (earnings := _earnings(case)) is None:
        return True
    rate, carry = earnings
    earned, forgone = (carry, rate) if case.contract.sign > 0 else (rate, carry)
    return earned > min(forgone, 0.0)


def costs_to_hold(case: Case, prices: Array) -> NDArray[np.bool_] | bool:
    """Where that gain may be positive."""
    if (earnings := _earnings(case)) is None:
        return True
    rate, carry = earnings
    return case.contract.sign * (carry * prices - rate * case.contract.strike) > 0


def break_even(case: Case) -> float | None:
    """K r / q, where that gain changes sign, if it is in the money. An exercise boundary starts there."""
    if (earnings := _earnings(case)) is None:
        return None
    contract, (rate, carry) = case.contract, earnings
    return contract.strike * rate / carry if rate * carry > 0 and contract.sign * (rate / carry - 1) > 0 else None


def first_exercised(case: Case) -> float:
    """The price nearest the strike at which exercise can pay."""
    level = break_even(case)
    return level if level and not np.all(costs_to_hold(case, np.array(case.contract.strike))) else case.contract.strike


def waits_for(dividend: tuple[float, float], case: Case, motion: Motion, window: Window) -> bool:
    """Whether a put gains more from the cash dividend that ends a window than it loses in interest until then."""
    contract, earnings = case.contract, _earnings(case)
    if earnings is None or contract.payoff != "put" or contract.has_barrier:
        return False
    rate, carry = earnings
    opens, closes = window.times[0], window.times[-1]
    kept, cash = dividend
    paid_in_full = kept * motion.prices(window.lower).min() > 2 * cash > 0
    return bool(
        carry >= 0 and paid_in_full and rate * (closes - opens) <= np.log1p(cash / contract.strike) * (1 + 1e-9)
    )
