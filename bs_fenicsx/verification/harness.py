"""The product's solver on a problem that is not an option, or on an option with no refining; and norms of errors."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.case.read import read_case
from bs_fenicsx.fem import pool
from bs_fenicsx.fem.problem import Array, Dirichlet, Field, Piecewise, Points, Problem
from bs_fenicsx.fem.space import Space
from bs_fenicsx.implied.black import terms_of
from bs_fenicsx.io.paraview import Frame, Mesh
from bs_fenicsx.methods.chosen_scheme import method_on
from bs_fenicsx.methods.chosen_space import new_space, uniform
from bs_fenicsx.methods.spaces.simplices import Rule, Simplices
from bs_fenicsx.models.claim import Request
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.solving import solving
from bs_fenicsx.stepping.march import march
from bs_fenicsx.stepping.resolution import reach_for

type Function = Callable[[Points], Array]

ZERO = Piecewise(lambda points: np.zeros(points.shape[1]))
ZERO_AT_BOTH_ENDS = Dirichlet(((0, 0), (0, 1)), lambda x, _: 0 * x[0])


@contextmanager
def uniform_space(problem: Problem, numerics: Numerics, comm: MPI.Intracomm = MPI.COMM_WORLD) -> Iterator[Space]:
    """The space that `numerics` names, on `numerics.cells` equal cells along each axis of the problem's box."""
    vertices = uniform(problem.axes, 0.0, numerics.cells, 1)
    with pool.exclusive(comm):
        if numerics.is_spectral:
            yield pool.spectral_space(comm, problem, vertices, numerics.degree or 1)
            return
        space = new_space(numerics, problem, vertices, comm)
        try:
            yield space
        finally:
            space.destroy()


def solved(problem: Problem, numerics: Numerics, space: Space | None = None) -> Field:
    """By default on `uniform_space`."""
    if space is None:
        with uniform_space(problem, numerics) as space:
            return solved(problem, numerics, space)
    return march(problem, method_on(space, numerics, problem))


def interpolant(space: Space, function: Function) -> Field:
    """As data it is loaded exactly, which is how a source's "interpolated at the nodes" is put."""
    return space.field(function(space.points))


def run_of(case: Case, extent: Array | None = None, level: int = 0, progress: Progress | None = None) -> Run:
    """One solve as the keys say, to be read at the spot or within `extent`."""
    extent = np.repeat(case.market.spot, 2).reshape(-1, 2) if extent is None else extent
    with solving(case, None) as ranks:
        return Run(case, Request(extent, reach_for(case.numerics.tol), case.numerics.tol, level), ranks, progress)


def option(keys: Mapping[str, object], **more: object) -> Run:
    return run_of(read_case({**keys, **more}))


def price_of(run: Run) -> float:
    return float(run.quote(np.array([run.case.market.spot])).price[0])


def prices_of(run: Run, spots: Array) -> Array:
    """Of one asset."""
    return run.quote(spots[:, None]).price


def implied_vols(run: Run, spots: Array) -> Array:
    """They magnify the prices' error in the wings. NaN where a price is below what any vol gives."""
    cases = (replace(run.case, market=replace(run.case.market, spot=(spot,))) for spot in spots.tolist())
    quoted = zip(cases, prices_of(run, spots).tolist(), strict=True)
    return np.array([terms_of(case).vol_for(price) or np.nan for case, price in quoted])


def l2_error(field: Field, exact: Function, mesh: Simplices, rule: Rule) -> float:
    points = mesh.mapped(rule[0])
    return _norm(np.square(field.derivatives(points)[0] - exact(points)), mesh, rule)


def h1_error(field: Field, gradient: Function, mesh: Simplices, rule: Rule) -> float:
    """The seminorm. `gradient` gives (d, n)."""
    points = mesh.mapped(rule[0])
    return _norm(np.square(field.derivatives(points)[1].T - gradient(points)).sum(axis=0), mesh, rule)


def _norm(squares: Array, mesh: Simplices, rule: Rule) -> float:
    return float(mesh.determinants @ squares.reshape(len(mesh.cells), -1) @ rule[1]) ** 0.5


def frame_of(mesh: Simplices, time: float = 0.0, **fields: Function) -> Frame:
    return Frame(Mesh(mesh.points, mesh.cells), {name: each(mesh.points.T) for name, each in fields.items()}, time)
