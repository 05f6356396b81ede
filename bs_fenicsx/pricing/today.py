"""What happens before any time passes: a barrier already crossed, exercise, a dividend, maturity itself."""

from collections.abc import Sequence

import numpy as np

from bs_fenicsx.contracts.schedule import Rule, Schedule, apply
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Claim, Model, Request, Solved
from bs_fenicsx.models.quote import Quote, paid_now
from bs_fenicsx.pricing.expiry import expired


def from_today(schedule: Schedule, market: Market, request: Request, model: Model) -> Claim:
    """In order: a crossed barrier, American exercise, the dividend, the first two again, and today's own rules."""
    barriers = schedule.watched(0.0, 0.0, choice=False) if schedule.watches else ()
    rules = schedule.watched(0.0, 0.0, choice=True) + barriers if schedule.watches else ()
    if any(rule.then is None and rule.corridor and rule.corridor.misses(request.extent) for rule in barriers):
        claim = Claim((), lambda _, spots: [Quote(np.zeros((4 * spots.shape[1], len(spots))))] * len(schedule.payoffs))
    elif (market.dividends or market.proportional_dividends) and 0.0 in market.dividends_by_date():
        claim = _before_dividend(schedule, market, request, model)
    elif not schedule.maturity:
        claim = expired(schedule, market, rules)
    else:
        claim, rules = model(schedule, market, request), schedule.events.get(0.0, ()) + rules
    return _through(rules, claim) if rules else claim


def _through(rules: tuple[Rule, ...], claim: Claim) -> Claim:
    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        after = [quote.table for quote in claim.read(solved, spots)]
        return [Quote(table) for table in apply(rules, spots.T, after, paid_now)]

    return Claim(claim.chains, read, claim.just_held)


def _before_dividend(schedule: Schedule, market: Market, request: Request, model: Model) -> Claim:
    dividend = market.dividends_by_date()[0.0]
    request = request.changed(Market.after_todays_dividend, dividend.after(request.extent))
    inner = from_today(schedule, market.after_todays_dividend(), request, model)

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        slope = (dividend.kept * (dividend.kept * spots.T >= dividend.cash)).T
        return [
            Quote.of(each.price, slope * each.delta, slope[:, :, None] * slope[:, None] * each.gamma, each.theta)
            for each in inner.read(solved, dividend.after(spots.T).T)
        ]

    return inner._replace(read=read)
