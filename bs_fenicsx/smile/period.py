"""From one expiry to the next: the knots of the local vol, the meshes, and the prices that they give."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, log
from typing import NamedTuple

import numpy as np

from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.market.surface import Stretch
from bs_fenicsx.smile.forward import StrikeMesh
from bs_fenicsx.smile.quotes import Quotes
from bs_fenicsx.smile.spline import Spline, log_of

#: Standard deviations: to the ends of a mesh, and between two knots at the least.
_REACH, _LEAST_KNOT_GAP = 10.0, 0.02


class Effort(NamedTuple):
    degree: int
    terms: int


#: For derivatives, for the prices that are fitted, and for those that the fit's error is measured by.
ROUGH, FITTING, CHECKING = Effort(4, 20), Effort(6, 32), Effort(9, 40)


class State(NamedTuple):
    """The puts of one expiry. Each includes the value at strike 0: what a cash dividend could not take."""

    mesh: StrikeMesh
    puts: Array

    @staticmethod
    def today() -> "State":
        mesh = StrikeMesh(np.array([0.0, 1.0, 2.0]), ROUGH.degree)
        return State(mesh, np.maximum(mesh.nodes - 1, 0.0)[:, None])

    def at(self, strikes: Array, dividend: Dividend) -> Array:
        return dividend.kept * self.mesh.at(self.puts, dividend.before(strikes))

    def prices(self, quotes: Quotes) -> Array:
        values = self.mesh.at(self.puts, quotes.strikes)
        values[quotes.signs < 0] -= self.puts[0]
        values[:, 0] += np.where(quotes.signs > 0, quotes.forward - quotes.strikes, 0.0)
        return values


class Period:
    """Prices are in units of the spot. A new mesh starts after each dividend. Bumped fits share all of it."""

    def __init__(self, quotes: Quotes, stretches: Sequence[Stretch], most_knots: int, before: "Period | None") -> None:
        self.quotes, self.before = quotes, before
        self.vol = float(np.interp(quotes.forward, quotes.strikes, quotes.vols))
        deviation = self.vol * quotes.time**0.5
        self.spline = Spline(_knots(quotes, deviation, most_knots), deviation)
        self._vertices: list[Array] = []
        self._meshes: dict[tuple[int, int], tuple[StrikeMesh, Array]] = {}
        self._legs = [0, *(index + 1 for index, each in enumerate(stretches[:-1]) if each.dividend != Dividend())]
        self._legs.append(len(stretches))
        forward = before.quotes.forward if before else 1.0
        for first, last in pairwise(self._legs):
            path, leg = [forward], stretches[first:last]
            for stretch in leg:
                path.append(forward * stretch.growth)
                forward = stretch.carried(forward)
            self._vertices.append(self._graded(np.log([*path, forward]), leg[0].opens or leg[-1].closes))
        slowest = float(quotes.vols.min()) / 2
        self._repeats = [
            ceil(min(max((each.drift / slowest) ** 2, 2 * abs(each.drift)) * (each.closes - each.opens), 100)) or 1
            for each in stretches
        ]

    def _graded(self, path: Array, age: float) -> Array:
        """Vertices on the spot and the knots, and close together along the forward's path."""
        edges = self.spline.edges
        width = max(min(self.vol, self.before.vol if self.before else np.inf) * age**0.5, np.ptp(path) / 100)
        earlier = self.before.spline.edges if self.before else ()
        fixed, apart = [path[0]], min(np.diff(edges).min(), width) / 3
        for edge in (*edges, *earlier):
            if np.abs(np.subtract(fixed, edge)).min() > apart:
                fixed.append(edge)
        reach = min(_REACH * float(self.quotes.vols.max()) * self.quotes.time**0.5, 25.0)
        fixed = sorted([*fixed, min(path.min() - reach, *fixed) - width, max(path.max() + reach, *fixed) + width])
        samples = np.linspace(fixed[:-1], fixed[1:], 200, axis=1)
        away = np.maximum(np.maximum(path.min() - samples, samples - path.max()), 0.0)
        sizes = np.minimum(0.6 * width + 0.2 * away, 0.4 + 0.1 * away)
        counts = np.cumsum(np.diff(samples, prepend=samples[:, :1]) / sizes, axis=1)
        cuts = (
            np.interp(np.linspace(0, count[-1], ceil(count[-1]) + 1)[1:], count, places)
            for count, places in zip(counts, samples, strict=True)
        )
        return np.append(0.0, np.exp(np.concatenate([fixed[:1], *cuts])))

    def _mesh(self, leg: int, degree: int) -> tuple[StrikeMesh, Array]:
        if (leg, degree) not in self._meshes:
            mesh = StrikeMesh(self._vertices[leg], degree)
            self._meshes[leg, degree] = mesh, self.spline.basis(log_of(mesh.nodes))
        return self._meshes[leg, degree]

    def forget_meshes(self) -> None:
        """They are quick to make again, and too large to keep."""
        self._meshes = {}

    def advance(self, state: State, values: Array, stretches: Sequence[Stretch], effort: Effort) -> State:
        """Under the local vol whose log has these values at the knots; if ROUGH, with the derivatives by them."""
        dividend = Dividend()
        if effort is ROUGH:
            state = state._replace(puts=np.pad(state.puts, ((0, 0), (0, len(values)))))
        for leg, (first, last) in enumerate(pairwise(self._legs)):
            mesh, shapes = self._mesh(leg, effort.degree)
            puts, variances = state.at(mesh.nodes, dividend), np.exp(np.minimum(2 * shapes @ values, 20.0))[:, None]
            if effort is ROUGH:
                variances = np.hstack([variances, 2 * variances * shapes])
            for stretch, repeats in zip(stretches[first:last], self._repeats[first:last], strict=True):
                puts = mesh.advance(puts, variances, stretch, effort.terms, repeats)
            state, dividend = State(mesh, puts), stretches[last - 1].dividend
        return state if dividend == Dividend() else State(state.mesh, state.at(state.mesh.nodes, dividend))


def _knots(quotes: Quotes, deviation: float, most: int) -> Array:
    """The log strikes that tell something. Of too many, those nearest to a spacing that widens away from the money."""
    places = np.log(quotes.strikes[quotes.telling])
    if not len(places):
        return np.array([log(quotes.forward)])
    if len(places) > most:
        graded = np.arcsinh((places - log(quotes.forward)) / deviation)
        wanted = np.linspace(graded[0], graded[-1], most)
        places = places[np.unique(np.abs(graded - wanted[:, None]).argmin(axis=1))]
    knots = [places[0]]
    for place in places[1:]:
        if place - knots[-1] > _LEAST_KNOT_GAP * deviation:
            knots.append(place)
    return np.array(knots)
