"""FreeFEM's rotating bell: u_t + (-y, x) . grad u = 0 on the unit disk, once round, by characteristics."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.tri import Triangulation

from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Piecewise, Points, Problem
from bs_fenicsx.io.charts import LevelLines
from bs_fenicsx.methods.schemes import characteristics
from bs_fenicsx.methods.spaces.lagrange import MeshSpace, lagrange
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.parallel import world
from bs_fenicsx.stepping.march import Method, march
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, near

BOUNDARY_EDGES, VERTICES, STEPS, STEP, PUBLISHED = 70, 477, 37, 0.17, 0.406
_SMOOTHINGS = 10


def bell(points: Points) -> Array:
    return np.asarray(np.exp(-10 * np.square(points - 0.3).sum(axis=0)))


ONE_STEP = Problem(
    axes=(Axis(-1.0, 1.0), Axis(-1.0, 1.0)),
    duration=STEP,
    coefficients=lambda x, _: Coefficients(np.zeros((2, 2)), np.array([x[1], -x[0]]), np.zeros(())),
    initial=Piecewise(bell),
)


def findings() -> Findings:
    mesh = disk()
    with ExitStack() as owned:
        space = MeshSpace(world(), mesh, lagrange(2, 1))
        owned.callback(space.destroy)
        space.implicit = characteristics.IMPLICIT
        method = Method(space, partial(characteristics.advance, at_nodes=True), steps=1)
        history = [harness.interpolant(space, bell)]
        for _ in range(STEPS):
            history.append(march(replace(ONE_STEP, initial=Piecewise(history[-1])), method))
    frames = [harness.frame_of(mesh, n * STEP, u=solution) for n, solution in enumerate(history)]
    charts = [
        LevelLines("The mesh", "x", "y", frames[0], edges=True),
        LevelLines("At the start", "x", "y", frames[0]),
        LevelLines("After one turn", "x", "y", frames[-1]),
    ]
    peak = near("peak after one turn", frames[-1].fields["u"].max(), PUBLISHED, relative=0.1)
    return Findings([peak], charts, {"solution": frames})


def disk() -> Simplices:
    """As many vertices as FreeFEM's mesh, on a sunflower's spiral. Rings would follow the flow, and smear it less."""
    inner = np.arange(VERTICES - BOUNDARY_EDGES) + 0.5
    radii = (1 - 0.6 * 2 * np.pi / BOUNDARY_EDGES) * np.sqrt(inner / len(inner))
    rim = np.exp(2j * np.pi * np.arange(BOUNDARY_EDGES) / BOUNDARY_EDGES)
    points = np.concatenate([radii * np.exp(1j * np.pi * (3 - 5**0.5) * inner), rim])
    for _ in range(_SMOOTHINGS):  # each inner vertex goes to the mean of its neighbours, as in any mesh generator
        start, end = Triangulation(points.real, points.imag).edges.T
        here, there = np.concatenate([start, end]), points[np.concatenate([end, start])]
        means = (np.bincount(here, there.real) + 1j * np.bincount(here, there.imag)) / np.bincount(here)
        points[: len(inner)] = means[: len(inner)]
    return Simplices(np.column_stack([points.real, points.imag]), Triangulation(points.real, points.imag).triangles)
