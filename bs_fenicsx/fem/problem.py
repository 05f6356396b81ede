"""The linear parabolic problem that forms and steppers solve. It knows nothing of options.

    u_t = D : grad grad u + b . grad u - c u + f    on a box, for 0 < t <= duration,    u >= obstacle

With jumps, the right side also has intensity * E[u(x + Y)]. Points are arrays of shape (dimension, n), as in DOLFINx.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.market.curve import Array as Array

type Points = NDArray[np.float64]
type Data = Callable[[Points, float], Array]

#: Beyond this `peclet`, convection rules a problem: only an A-stable scheme will do.
STRONG_PECLET = 8.0
#: With more corners on an axis of two, its cells are so small that a low degree will do.
MANY_CORNERS = 6


class Coefficients(NamedTuple):
    """D (d, d), b (d,) and c (); where they vary in space, each has one more axis, the last, for the points."""

    diffusion: Array
    drift: Array
    decay: Array

    def peclet(self, duration: float) -> float:
        """For constant ones: how many standard deviations the drift covers in that time."""
        pairs = zip(self.drift.tolist(), self.diffusion.diagonal().tolist(), strict=True)
        return (duration * sum(drift**2 / max(2 * diffusion, 1e-100) for drift, diffusion in pairs)) ** 0.5


class Axis(NamedTuple):
    """One side of the box, with what a mesh needs to know of it.

    Around each of `centres` the solution varies over the matching length of `widths`.
    At `corners` it has a lasting kink, so they must be vertices. It is `rough` with many, or a free boundary.
    Where nobody knows how far is far enough, the ends move out by `growth` at each level of refinement.
    At the `singular` ends (0 lower, 1 upper) it varies as a small power of the distance.
    """

    lower: float
    upper: float
    centres: Sequence[float] = ()
    widths: Sequence[float] = ()
    corners: tuple[float, ...] = ()
    rough: bool = False
    growth: tuple[float, float] | None = None
    singular: tuple[int, ...] = ()

    def at_level(self, level: int) -> Axis:
        if self.growth is None:
            return self
        return self._replace(lower=self.lower - level * self.growth[0], upper=self.upper + level * self.growth[1])


@dataclass(frozen=True)
class Piecewise:
    """A function that is smooth but for known kinks and jumps, so that it can be integrated exactly.

    In one dimension these are at `breaks`. In two they are the zeros of the rows of `kinks`,
    and `smooth_over` is a length over which both the function and those curves are close to polynomials.
    Unless they `meet` anywhere, they do so only on one that runs along the second axis.
    If it is known `by_lines`, it is smooth along the second axis but for its `kinks`, and `breaks` are on the first.
    """

    values: Callable[[Points], Array]
    breaks: Array = field(default_factory=lambda: np.empty(0))
    kinks: Callable[[Points], Array] | None = None
    smooth_over: float = np.inf
    meet: bool = False
    by_lines: bool = False


class JumpTerm(NamedTuple):
    """Y is normal, and along the first axis.

    Past an end, u is as at that end; or if that has an entry in `beyond`, that times factor * exp(growth * overshoot).
    If it `commutes` with the rest, it may be applied after that, as the exponential of itself less its intensity;
    and less its mean drift too, if it is `centred`.
    """

    intensity: float
    mean: float
    deviation: float
    beyond: tuple[tuple[float, float] | None, ...] = (None, None)
    commutes: bool = False
    centred: bool = False


@dataclass(frozen=True)
class Dirichlet:
    """u = values on some sides: (axis, 0) is an axis's lower end, (axis, 1) its upper. No flux crosses the others."""

    sides: tuple[tuple[int, int], ...]
    values: Data
    steady: bool = True


@dataclass(eq=False)
class Link:
    """One problem leads and another follows, on the same mesh and steps: `outside`, it takes the leader's values.

    The leader is solved first, and leaves each of its vectors in `solved`. Either may be `obstructed`.
    """

    outside: Callable[[Points], NDArray[np.bool_]]
    obstructed: bool
    solved: deque[Array] = field(default_factory=deque)


class Contact(NamedTuple):
    """Where the solution touched the obstacle.

    `rate` is u_t at the end, and `touching` is 1 at the nodes on it.
    `trace` has, in one dimension, a row (t, lower end, upper end) for each step.
    """

    rate: Field
    touching: Field
    trace: Array


class Field(Protocol):
    """A discrete solution at one time. It owns its data, so later solves leave it valid."""

    @property
    def vertices(self) -> tuple[Array, ...]:
        """The mesh lines along each axis."""

    @property
    def contact(self) -> Contact | None: ...

    @property
    def jump_integral(self) -> Field | None:
        """intensity * E[u(x + Y)], on the last field of a problem with jumps."""

    def __call__(self, points: Points) -> Array:
        """Values at points of this rank's cells; beyond the box, those at its edge."""

    def derivatives(self, points: Points) -> tuple[Array, Array, Array]:
        """Values (n,), gradients (n, d) and Hessians (n, d, d) at any points. Collective."""

    def edges(self) -> Array:
        """The ends of the mesh's edges, (n, 2, d)."""


class Pace(NamedTuple):
    """What the steps in time must follow."""

    #: The problem's part of the whole time that is solved for.
    share: float = 1.0
    #: About how many standard deviations the drift covers in it.
    peclet: float = 0.0
    #: Whether no steps are needed: the operator is steady, with a spectrum near the real axis unless `askew`.
    mild: bool = False
    #: A negative c makes the solution grow by exp(growth).
    growth: float = 0.0
    #: Steps should end at times that grow as n ** grading.
    grading: float = 1.0
    #: The share that the last kink has had to smooth before it starts.
    age: float = 0.0
    #: Whether the spectrum may be anywhere to the one side of the imaginary axis, as with Heston's model or jumps.
    askew: bool = False


@dataclass(frozen=True)
class Problem:
    """`steady` says that the coefficients do not change with t. It is the `last` if no other starts from its result."""

    axes: tuple[Axis, ...]
    duration: float
    coefficients: Coefficients | Callable[[Points, float], Coefficients]
    initial: Piecewise
    steady: bool = True
    source: Data | None = None
    dirichlet: Dirichlet | None = None
    obstacle: Data | None = None
    obstacle_moves: bool = True
    pace: Pace = field(default_factory=Pace)
    last: bool = True
    leads: Link | None = None
    follows: Link | None = None
    jumps: Callable[[float], JumpTerm] | None = None
    #: The most that the obstacle can add to u_t, if that is known.
    earnings: Data | None = None

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def coefficients_at(self, points: Points, time: float) -> Coefficients:
        return self.coefficients(points, time) if callable(self.coefficients) else self.coefficients


def constant(diffusion: object, drift: object, decay: float) -> Coefficients:
    """Coefficients from plain numbers or nested lists."""
    return Coefficients(np.array(diffusion, float, ndmin=2), np.array(drift, float, ndmin=1), np.array(decay, float))
