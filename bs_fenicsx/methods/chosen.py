"""The user's own choice of method, at one level of refinement."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Self, cast

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.numerics.choices import VERTEX_GROWTH, Numerics
from bs_fenicsx.case.numerics.fit import MAX_JUMP_NODES
from bs_fenicsx.compiled.grading import graded
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.fem.problem import Field, Piecewise, Problem
from bs_fenicsx.fem.space import Space
from bs_fenicsx.methods.chosen_scheme import method_on, stepper_of
from bs_fenicsx.methods.chosen_space import OwnSpace, degree_of, new_space, open_density, uniform
from bs_fenicsx.methods.spaces.adaptation import adapted
from bs_fenicsx.methods.spaces.lagrange import MeshSpace, lagrange
from bs_fenicsx.methods.spaces.recovery import Recovered
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.methods.spaces.triangles import TriangleField
from bs_fenicsx.methods.stages import in_stages
from bs_fenicsx.stepping.default_method import DefaultMethod, Vertices
from bs_fenicsx.stepping.march import Method, march

#: How many meshes an adaptive solve goes through.
_STAGES = 5


class ChosenMethod(DefaultMethod):
    """What the user left open is refined with the level, so that each has about a quarter of the error.

    Only one space is alive at a time, however many periods there are. `adapted` has the mesh of each stage.
    """

    def __init__(self, case: Case, level: int, comm: MPI.Intracomm, like: Self | None = None) -> None:
        super().__init__(case.numerics.tol, level, case.market.dimension, comm, like)
        self.case = case
        self.adapted: list[Simplices] = []
        self._space: OwnSpace | None = None
        self._place: object = None

    def solve(self, problem: Problem, report: Callable[[float], None] | None = None) -> Field:
        numerics = self.case.numerics
        if not numerics.is_spectral:  # the published methods have no bound on the obstacle's force
            problem = replace(problem, earnings=None)
        first, *rest = in_stages(problem, _STAGES, numerics.steps) if numerics.adapt else [problem]
        field = march(first, self._counted(first), None if rest else report)
        for stage in rest:
            stage = replace(stage, initial=Piecewise(field))
            field = march(stage, self._counted(stage))
        return field

    def finished(self, fields: list[Field]) -> list[Field]:
        numerics = self.case.numerics
        # A curve through the nodes would overshoot the ridge of a two-asset payoff, and hide exercise there.
        curved = numerics.method == "finite-difference" and not (self.obstructed and self.case.assets == 2)
        return [Recovered(each, curved) for each in fields] if numerics.degree in (1, 2) else fields

    def close(self) -> None:
        self._hold(None)

    def _counted(self, problem: Problem) -> Method:
        method = self._method(problem)
        self.count(method.space.dofs, method.steps, problem.obstacle is not None, 0.0)
        return method

    def _method(self, problem: Problem) -> Method:
        numerics = self.case.numerics
        vertices = self._vertices(problem)
        if numerics.adapt:
            return self._adaptive_method(problem, Simplices.between(*vertices))
        if numerics.is_spectral:
            return self._method_on(spectral_space(self.comm, problem, vertices, degree_of(numerics, problem)), problem)
        place = [degree_of(numerics, problem), *(each.tobytes() for each in vertices)]
        if self._space is None or place != self._place:
            self._hold(new_space(numerics, problem, vertices, self.comm), place)
        return self._method_on(cast(Space, self._space), problem)

    def _vertices(self, problem: Problem) -> Vertices:
        numerics = self.case.numerics
        density, degree = open_density(numerics, problem, self.level), degree_of(numerics, problem)
        if numerics.in_plain_prices:
            return uniform(problem.axes, density, numerics.cells, degree)
        axes = problem.axes
        if numerics.obstacle == "projected-gradient":
            # Its iterations grow as the inverse square of the smallest cell, so sharp grading would cost minutes.
            axes = tuple(
                each._replace(widths=np.maximum(each.widths, (each.upper - each.lower) / 12).tolist()) for each in axes
            )
        if degree <= 2 and problem.last and problem.dimension == 1 and not self.case.contract.average:
            # With the spot at a vertex the price converges at a steady rate, and not by where in a cell it falls.
            (axis,) = axes
            if not np.isclose(axis.corners, 0.0, atol=1e-4 * (axis.upper - axis.lower)).any():
                axes = (axis._replace(corners=(*axis.corners, 0.0)),)
        if problem.jumps and not numerics.cells:
            density *= min(MAX_JUMP_NODES / (degree * len(graded(axes[0], density))), 1.0)
        return self.vertices(axes, density, numerics.cells)

    def _method_on(self, space: Space, problem: Problem, numerics: Numerics | None = None) -> Method:
        method = method_on(space, numerics or self.case.numerics, problem, self.level)
        self.work += _effort(self.case.numerics, problem, method)
        return method

    def _adaptive_method(self, problem: Problem, start: Simplices) -> Method:
        """A stage's mesh fits the solution before it. After a kink that is no guide, so the stage is tried first."""
        numerics, earlier = self.case.numerics, problem.initial.values
        budget = numerics.max_vertices or VERTEX_GROWTH * len(start.points)
        goes_on = isinstance(earlier, TriangleField)
        if goes_on:
            numerics = replace(numerics, damping_steps=0)

        def method_for(mesh: Simplices) -> Method:
            self._hold(space := MeshSpace(self.comm, mesh, lagrange(2, degree_of(numerics, problem))))
            return self._method_on(space, problem, numerics)

        if isinstance(self.like, ChosenMethod) and len(self.adapted) < len(self.like.adapted):
            mesh = self.like.adapted[len(self.adapted)].stretched_to(start.box)
        else:
            guide = earlier if goes_on else march(problem, method_for(start))
            mesh = adapted(start, cast(TriangleField, guide), problem.axes, budget)
        self.adapted.append(mesh)
        self.work += 0.1 + 2e-4 * len(mesh.points)
        return method_for(mesh)

    def _hold(self, space: OwnSpace | None, place: object = None) -> None:
        if self._space is not None:
            self._space.destroy()
        self._space, self._place = space, place


def _effort(numerics: Numerics, problem: Problem, method: Method) -> float:
    """In the units of `DefaultMethod.work`; on the high side, since the next level may cost eight times as much."""
    dofs, degree = method.space.dofs, degree_of(numerics, problem)
    solves = method.steps * stepper_of(numerics, problem).cost * (1 if problem.steady else 8)
    if problem.obstacle is not None:
        by_solver = {"active-set": 6, "projected-lu": 30 * degree, "projected-gradient": 0.0}[numerics.obstacle]
        solves *= by_solver or 30 + ceil(dofs ** (2 / problem.dimension) * degree**2 / method.steps / 20)
    if problem.jumps:  # each solve iterates, with a full matrix
        solves *= 5 + (dofs / 300 if problem.dimension == 1 else 0)
    if problem.dimension == 1:
        return 0.01 + solves * (1e-4 + 2e-7 * dofs)
    return float((1e-4 + 5e-7 * solves) * dofs * (dofs / 1e4) ** 0.2 * max(degree / 4, 1))
