"""What happens before any time passes: a barrier already crossed, exercise, a dividend, maturity itself."""

from collections.abc import Sequence

import numpy as np

from bs_fenicsx.contracts.schedule import Rule, Schedule, apply
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.dynamics import Jumps
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Claim, Model, Request, Solved
from bs_fenicsx.models.quote import Quote, paid_now

#: Of a jump, in its standard deviations.
_REACH = 8.0


def from_today(schedule: Schedule, market: Market, request: Request, model: Model) -> Claim:
    """In order: a crossed barrier, American exercise, the dividend, the first two again, and today's own rules."""
    barriers = schedule.watched(0.0, 0.0, choice=False) if schedule.watches else ()
    rules = schedule.watched(0.0, 0.0, choice=True) + barriers if schedule.watches else ()
    if any(rule.then is None and rule.corridor and rule.corridor.misses(request.extent) for rule in barriers):
        claim = Claim((), lambda _, spots: [Quote(np.zeros((4 * spots.shape[1], len(spots))))] * len(schedule.payoffs))
    elif (market.dividends or market.proportional_dividends) and 0.0 in market.dividends_by_date():
        claim = _before_dividend(schedule, market, request, model)
    elif market.jumps and not schedule.maturity:
        claim = _with_jumps(
            _through(schedule.events.get(0.0, ()), _expired(schedule, market)), schedule, rules, market.jumps
        )
    else:
        claim = model(schedule, market, request) if schedule.maturity else _expired(schedule, market)
        rules = schedule.events.get(0.0, ()) + rules
    return _through(rules, claim) if rules else claim


def _through(rules: tuple[Rule, ...], claim: Claim) -> Claim:
    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        after = [quote.table for quote in claim.read(solved, spots)]
        return [Quote(table) for table in apply(rules, spots.T, after, paid_now)]

    return Claim(claim.chains, read, claim.just_held)


def _expired(schedule: Schedule, market: Market) -> Claim:
    return Claim(
        (), lambda _, spots: [Quote(paid_now(each, spots.T)).with_theta(market, spots) for each in schedule.payoffs]
    )


def _with_jumps(expired: Claim, schedule: Schedule, watched: tuple[Rule, ...], jumps: Jumps) -> Claim:
    """Theta also loses what a jump in the last moment is expected to gain, less the drift that makes up for jumps."""
    rules = schedule.events.get(0.0, ()) + watched
    levels = {level for payoff in (*schedule.payoffs, *(rule.pays for rule in rules)) for level in payoff.levels}
    levels |= {level for rule in rules for (level,) in rule.corridor or ()}

    def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
        prices, weights = _landings(spots, [level for level in levels if 0 < level < np.inf], jumps)
        after = apply(rules, prices, [payoff(prices) for payoff in schedule.payoffs])
        quotes = [Quote(quote.table.copy()) for quote in expired.read(solved, spots)]
        for quote, values in zip(quotes, after, strict=True):
            gain = (weights * values.reshape(weights.shape)).sum(axis=1) - quote.price
            quote.table[-1] += jumps.compensation * (spots * quote.delta)[:, 0] - jumps.intensity * gain
        return quotes

    return Claim((), read)


def _landings(spots: Array, levels: list[float], jumps: Jumps) -> tuple[Array, Array]:
    """A Gauss rule for the price after a jump, cut at the levels: its prices (1, n m) and weights (n, m)."""
    panels = np.linspace(-_REACH, _REACH + 4 * jumps.vol, 7)  # a payoff that grows moves the weight up
    with np.errstate(all="ignore"):
        cuts = (np.log(np.array(levels) / spots) - jumps.mean) / max(jumps.vol, 1e-100)
    edges = np.sort(np.hstack([cuts.clip(panels[0], panels[-1]), panels + 0 * spots]))[..., None]
    places, weights = np.polynomial.legendre.leggauss(16)
    normals = (edges[:, :-1] + np.diff(edges, axis=1) * (places + 1) / 2).reshape(len(spots), -1)
    weights = (np.diff(edges, axis=1) * weights).reshape(normals.shape) * np.exp(-(normals**2) / 2)
    return (spots * np.exp(jumps.mean + jumps.vol * normals)).reshape(1, -1), weights / (8 * np.pi) ** 0.5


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
