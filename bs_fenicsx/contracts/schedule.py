"""A contract as data: what it pays at maturity, and rules that change its value on dates or at every moment.

It has a value in each of a few states, such as knocked in or not. Rules go backward in time, one after the other:
each makes the value before it from the values after it.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.market.curve import Array

_LEAST = 4e-16


class Corridor(NamedTuple):
    """For each asset, the levels that its price is strictly between: 0 or infinity for none."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def holds(self, prices: Array) -> NDArray[np.bool_]:
        within = [
            (price > lower) & (price < upper) if lower else price < upper
            for price, lower, upper in zip(prices, self.lower, self.upper, strict=True)
        ]
        return within[0] if len(within) == 1 else np.all(within, axis=0)

    def narrowed(self, part: float) -> "Corridor":
        return Corridor(
            tuple([each * (1 + part) for each in self.lower]), tuple([each * (1 - part) for each in self.upper])
        )

    def misses(self, extent: Array) -> bool:
        """Whether it holds no spot of a range (assets, 2)."""
        sides = zip(extent.tolist(), self.lower, self.upper, strict=True)
        return any((lower >= highest and lower > 0) or upper <= lowest for (lowest, highest), lower, upper in sides)

    def kinks(self, prices: Array) -> list[Array]:
        sides = zip(np.log(prices + 1e-300), self.lower, self.upper, strict=True)
        return [x - np.log(level) for x, *levels in sides for level in levels if 0 < level < np.inf]


class Rule(NamedTuple):
    """In `state` the holder gets what it `pays`, and the contract ends, or goes on in the state `then`.

    With a `corridor` that happens only outside it, or only `inside`. A `choice` is taken only where it is worth more.
    If it `adds`, all that comes on top of the value in `state`, which goes on.
    """

    pays: Payoff
    corridor: Corridor | None = None
    choice: bool = False
    state: int = 0
    then: int | None = None
    inside: bool = False
    adds: bool = False


class Watch(NamedTuple):
    """A rule that holds at every moment from `start` to `end`: a barrier, or the choice to exercise.

    A barrier that moves has a `path`, which gives its corridor at each time.
    """

    start: float
    end: float
    rule: Rule
    path: Callable[[float], Corridor] | None = None

    def at(self, time: float) -> Rule:
        """At its ends, with the limit from within."""
        if self.path is None:
            return self.rule
        margin = min(1e-11 * self.end, (self.end - self.start) / 2)
        return self.rule._replace(corridor=self.path(min(max(time, self.start + margin), self.end - margin)))


class Schedule(NamedTuple):
    """`payoffs` has one entry a state, and today the contract is in the first. Times are years from now."""

    maturity: float
    payoffs: tuple[Payoff, ...]
    events: Mapping[float, tuple[Rule, ...]] = {}
    watches: tuple[Watch, ...] = ()

    def watched(self, opens: float, closes: float, choice: bool) -> tuple[Rule, ...]:
        """The choices, or else the barriers, that hold throughout a time, as they stand when it opens."""
        return tuple(
            [
                watch.at(opens)
                for watch in self.watches
                if watch.rule.choice == choice and watch.start <= opens <= closes <= watch.end
            ]
        )

    def rules(self) -> list[Rule]:
        distinct = {id(event): event for event in self.events.values()}
        return [rule for event in distinct.values() for rule in event] + [watch.rule for watch in self.watches]

    def beside(self, other: "Schedule") -> "Schedule":
        """With the states of another, which has no rule between states, after its own."""
        first = len(self.payoffs)
        moved = {
            id(each): tuple(rule._replace(state=first + rule.state) for rule in each) for each in other.events.values()
        }
        events = {
            **self.events,
            **{time: self.events.get(time, ()) + moved[id(each)] for time, each in other.events.items()},
        }
        watches = [each._replace(rule=each.rule._replace(state=first + each.rule.state)) for each in other.watches]
        return Schedule(self.maturity, self.payoffs + other.payoffs, events, (*self.watches, *watches))


#: Schedules with their weights, which add up to a contract.
type Portfolio = list[tuple[float, Schedule]]


def apply(
    rules: Iterable[Rule], prices: Array, values: list[Array], worth: Callable[[Payoff, Array], Array] | None = None
) -> list[Array]:
    """The values before some rules, for each state. They are (n,), or with `worth` (rows, n), the price's row first."""
    values = values.copy()
    for rule in rules:
        where = None if rule.corridor is None else rule.corridor.holds(prices) == rule.inside
        if rule.choice:
            offer, held = offered(rule, prices, values), _price_row(values[rule.state])
            better = offer + _LEAST * offer > held  # a tie is exercised, unless it is for nothing
            where = better if where is None else where & better
        if where is None or np.count_nonzero(where):
            new = rule.pays(prices) if worth is None else worth(rule.pays, prices)
            new = new if rule.then is None else new + values[rule.then]
            new = new + values[rule.state] if rule.adds else new
            values[rule.state] = new if where is None else np.where(where, new, values[rule.state])
    return values


def offered(rule: Rule, prices: Array, values: list[Array]) -> Array:
    """What a rule is worth where it applies."""
    return rule.pays(prices) if rule.then is None else rule.pays(prices) + _price_row(values[rule.then])


def _price_row(values: Array) -> Array:
    return values if values.ndim == 1 else values[0]
