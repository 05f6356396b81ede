"""What a model makes of a schedule: chains of periods to solve, and the way from their solutions back to prices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bs_fenicsx.contracts.payoff import Payoff
from bs_fenicsx.contracts.schedule import Rule, Schedule, apply
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Field, JumpTerm, Pace, Points
from bs_fenicsx.market.market import Dividend, Market
from bs_fenicsx.models.quote import Quote

#: What happens on a date, backward in time.
type Closing = tuple[Rule | Dividend, ...]
#: D, b and c a year, at points and a time. In one dimension also at times (m, 1), which adds an axis before the last.
type Sampler = Callable[[Points, Array], Coefficients]
#: In cash a year, at prices and a time.
type Earnings = Callable[[Array, Array], Array]


class Frame(Protocol):
    """The coordinates of a problem, and the unit of its values."""

    def prices(self, points: Points, time: float) -> Array:
        """(assets, n)."""

    def points(self, prices: Array, time: float) -> Points:
        """The coordinates that prices decide, which are the first."""

    def unit(self, prices: Array) -> Array | float:
        """Its worth in cash."""


class PlainFrame:
    """The coordinates are the prices, and values are in cash."""

    def prices(self, points: Points, time: float) -> Array:
        return points

    def points(self, prices: Array, time: float) -> Points:
        return prices

    def unit(self, prices: Array) -> float:
        return 1.0


class Walls(NamedTuple):
    """The sides of a box that are barriers, as (axis, end), and the rules that give the values on them."""

    sides: tuple[tuple[int, int], ...]
    rules: tuple[Rule, ...]
    #: For one asset, the price on each side.
    levels: tuple[float, ...] = ()

    def values(self, prices: Array, states: int) -> list[Array]:
        """In cash. On a wall its barrier is hit, whatever round-off says, and the holder may exercise just before."""
        hit = [rule._replace(corridor=rule.corridor.narrowed(1e-12)) if rule.corridor else rule for rule in self.rules]
        return apply(hit, prices, [np.zeros(prices.shape[1])] * states)


class Period(NamedTuple):
    """A time in which nothing happens but the equation, on the chain's box number `box`."""

    opens: float
    closes: float
    frame: Frame
    box: int
    #: D, b and c a year. Three numbers will do for one dimension.
    coefficients: tuple[float, float, float] | Coefficients | Sampler
    closing: Closing
    pace: Pace
    steady: bool = True
    #: No flux crosses a side, unless it is among these or the model has `far` values for it.
    walls: Walls | None = None
    #: By state: what its value stays above.
    obstacles: Mapping[int, Payoff] = {}
    far: Callable[[int], Dirichlet] | None = None
    #: Outside its corridor, whose levels are vertices, the first state has the value of the second.
    link: Rule | None = None
    #: That term over the whole period, for a state and a time.
    jumps: Callable[[int, float], JumpTerm] | None = None
    #: By state, in two dimensions: the most that its obstacle adds to it in a year.
    earnings: Mapping[int, Earnings] = {}

    @property
    def wall_ends(self) -> tuple[int, ...]:
        """For one asset: the ends (0 lower, 1 upper) at which values are given."""
        walls = self.far(0) if self.far else self.walls
        return tuple(end for _, end in walls.sides) if walls else ()

    def when[Part: (float, Array)](self, part: Part) -> Array:
        """The time after a part of the period is solved. It stays inside, on this side of a jump of a curve."""
        length = self.closes - self.opens
        margin = min(2e-9 / self.pace.share, 0.25)
        return self.closes - length * np.minimum(np.maximum(part, margin), 1 - margin)


@dataclass(slots=True)
class Chain:
    """Periods in calendar order, for a schedule with so many states.

    `boxes` gives their axes. It is told the exercise boundary of a coarser solve, if there was one, to grade them by.
    """

    periods: list[Period]
    boxes: Callable[[Array | None], list[tuple[Axis, ...]]]
    states: int = 1
    dimension: int = 1
    #: Whether, in one dimension, its frames are ones that the compiled loops know.
    compiles: bool = True
    #: For the compiled loops to keep what they make of it.
    packed: object = None


class Solved(NamedTuple):
    """Today's field for each state. For one asset, `boundary` gives rows (time, lowest, highest price) of exercise.

    Under Heston's model it may be read at other `variances` than today's, one for each spot.
    Where the equation has `added_terms` besides Black and Scholes's, they give each state's at points, a year.
    """

    fields: list[Field]
    boundary: Callable[[], Array]
    variances: Array | None = None
    added_terms: Sequence[Callable[[Points], Array]] = ()


class Request(NamedTuple):
    """How a case is to be posed."""

    #: (assets, 2): the range of today's spots at which prices will be read.
    extent: Array
    #: How many standard deviations the domain goes beyond that.
    reach: float
    tol: float
    #: The count of refinements, and the exercise boundary of a coarser solve.
    level: int = 0
    boundary: Array | None = None
    #: A bumped market takes its domain from the unbumped one.
    guide: Market | None = None
    #: The range at which Heston's variance will be read, if not just today's.
    variances: tuple[float, float] | None = None

    def changed(self, change: Callable[[Market], Market], extent: Array) -> Request:
        """For a market that is posed by way of another: the guide must go the same way."""
        return self._replace(extent=extent, guide=self.guide and change(self.guide))


class Claim(NamedTuple):
    """`read` takes what each chain gave and spots (n, assets), and gives a quote for each state.

    Where all levels may take a spot for exercised that truly is not, they differ at `just_held` times the spot.
    """

    chains: tuple[Chain, ...]
    read: Callable[[Sequence[Solved], Array], list[Quote]]
    just_held: float | None = None

    def plus(self, other: Claim, weight: float = 1.0) -> Claim:
        split = len(self.chains)

        def read(solved: Sequence[Solved], spots: Array) -> list[Quote]:
            quotes = zip(self.read(solved[:split], spots), other.read(solved[split:], spots), strict=False)
            return [Quote(mine.table + weight * theirs.table) for mine, theirs in quotes]

        return Claim(self.chains + other.chains, read)


#: Poses a schedule that has time left. What happens today is not its concern.
type Model = Callable[[Schedule, Market, Request], Claim]
