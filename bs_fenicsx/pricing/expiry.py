"""A schedule at a maturity of 0: what it pays, with the theta of its last moment."""

from collections.abc import Sequence

import numpy as np

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.contracts.schedule import Rule, Schedule, apply
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.dynamics import Jumps
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Claim, Solved
from bs_fenicsx.models.quote import Quote, paid_now

#: Of a jump, in its standard deviations.
_REACH = 8.0


def expired(schedule: Schedule, market: Market, watched: tuple[Rule, ...]) -> Claim:
    """What the date's own rules pay is awaited as the payoff is. Exercise is not, nor are the `watched` rules."""
    events = schedule.events.get(0.0, ())

    def awaited(payoff: Payoff, prices: Array) -> Array:
        return Quote(paid_now(payoff, prices)).with_theta(market, prices.T).table

    def read(_: Sequence[Solved], spots: Array) -> list[Quote]:
        tables = [awaited(payoff, spots.T) for payoff in schedule.payoffs]
        for rule in events:
            tables = apply((rule,), spots.T, tables, paid_now if rule.choice else awaited)
        quotes = [Quote(table.copy()) for table in tables]
        if market.jumps:
            _add_jumps(quotes, spots, schedule.payoffs, events + watched, market.jumps)
        return quotes

    return Claim((), read)


def _add_jumps(
    quotes: list[Quote], spots: Array, payoffs: tuple[Payoff, ...], rules: tuple[Rule, ...], jumps: Jumps
) -> None:
    """Theta also loses what a jump in the last moment is expected to gain, less the drift that makes up for jumps."""
    levels = {level for payoff in (*payoffs, *(rule.pays for rule in rules)) for level in payoff.levels}
    levels |= {level for rule in rules for (level,) in rule.corridor or ()}
    prices, weights = _landings(spots, [level for level in levels if 0 < level < np.inf], jumps)
    for quote, values in zip(quotes, apply(rules, prices, [payoff(prices) for payoff in payoffs]), strict=True):
        gain = (weights * values.reshape(weights.shape)).sum(axis=1) - quote.price
        quote.table[-1] += jumps.compensation * (spots * quote.delta)[:, 0] - jumps.intensity * gain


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
