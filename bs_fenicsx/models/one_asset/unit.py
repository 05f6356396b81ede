"""The unit of one asset's values: the power of the price that keeps them bounded, as far as any can."""

from math import inf

import numpy as np

from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.payoff import Linear, Payoff
from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.models.one_asset.motion import Motion


def power_of(schedule: Schedule) -> float:
    """That of the payoff's growth. But cash on a worthless asset is no number of shares, so it needs a power of 0."""
    growth = _growth(schedule)
    if growth <= 0 or not _pays_at_low_prices(schedule):
        return growth
    walls = schedule.watched(0.0, schedule.maturity, choice=False)
    return growth if any(rule.then is None and rule.corridor and rule.corridor.lower[0] for rule in walls) else 0.0


def unbounded_by(schedule: Schedule) -> float:
    """Where it pays both cash and shares no unit bounds it, and its values vary as the price to this power."""
    growth = _growth(schedule)
    return growth if growth > 0 and _pays_at_low_prices(schedule) else 0.0


def extra_reach(schedule: Schedule, motion: Motion) -> float:
    """Cash and shares are earned on paths that lie so many standard deviations apart, and the domain must hold both."""
    if not (power := unbounded_by(schedule)):
        return 0.0
    return power * (motion.mean(0.0, schedule.maturity)[0] * schedule.maturity) ** 0.5


def _growth(schedule: Schedule) -> float:
    """A formula has its own. Otherwise 1 where the payoff grows with the price and no barrier cuts that off."""
    for payoff in schedule.payoffs:
        if isinstance(payoff, Formula):
            return payoff.power
    if not any(isinstance(payoff, Linear) and payoff.shares[-1] for payoff in schedule.payoffs):
        return 0.0
    if len(schedule.payoffs) > 1 or not (schedule.watches or schedule.events):
        return 1.0
    end = schedule.maturity
    if any(rule.choice for rule in schedule.rules()):  # it may be paid at any time
        barriers = schedule.watched(0.0, end, choice=False)
    else:
        barriers = schedule.watched(end, end, choice=False) + schedule.events.get(end, ())
    return 0.0 if any(rule.corridor and rule.corridor.upper[0] < inf for rule in barriers) else 1.0


def _pays_at_low_prices(schedule: Schedule) -> bool:
    rules = schedule.rules() if schedule.watches or schedule.events else ()
    return any(map(_has_cash, (*schedule.payoffs, *(rule.pays for rule in rules if not rule.choice))))


def _has_cash(payoff: Payoff) -> bool:
    if isinstance(payoff, Formula):
        return not abs(payoff.unchecked(np.full((1, 1), 1e-40)).item()) < 1e-10 * payoff.size
    return isinstance(payoff, Linear) and payoff.cash[0] != 0
