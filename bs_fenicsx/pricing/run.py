"""One discrete solve of a case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.model import Case
from bs_fenicsx.equations.claim import Claim, Quote, Request
from bs_fenicsx.equations.pose import pose
from bs_fenicsx.equations.rates import is_local
from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.grading import graded
from bs_fenicsx.fem.pool import spectral_space
from bs_fenicsx.fem.problem import STRONG_PECLET, Array, Axis, Field, Problem
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.resolution import default_resolution
from bs_fenicsx.stepping import exponential
from bs_fenicsx.stepping.march import Method, march

type Progress = Callable[[str, float], None]
type Vertices = tuple[Array, ...]


@dataclass
class Run:
    """`dofs` is the size of the largest problem, `steps` the sum of all, and `work` about the seconds it takes.

    A run that is `like` another keeps that one's meshes, so that their difference is free of remeshing noise.
    """

    case: Case
    request: Request
    comm: MPI.Intracomm
    like: "Run | None" = None
    claim: Claim = field(init=False)
    fields: Sequence[Field] = ()
    meshes: list[Vertices] = field(default_factory=list)
    obstructed: bool = False
    dofs: int = 0
    steps: int = 0
    work: float = 0.0

    def solve(self, claim: Claim, choose: Callable[["Run", Problem], Method], progress: Progress | None) -> "Run":
        def counted(problem: Problem) -> Method:
            method = choose(self, problem)
            self.dofs, self.steps = max(self.dofs, method.space.dofs), self.steps + method.steps
            self.obstructed |= problem.obstacle is not None
            self.work += _work(problem, method)
            return method

        self.claim = claim
        label = f"level {self.request.level}" if self.like is None else "sensitivities"
        done: list[Field] = []
        report = None if progress is None else lambda part: progress(label, (len(done) + part) / len(claim.problems))
        for problem in claim.problems:
            done.append(march(problem, counted, report))
        self.fields = done
        return self

    def vertices(self, problem: Problem, density: float, cells: int | None = None) -> Vertices:
        """For the next problem of the run."""
        if self.like is not None and len(self.meshes) < len(self.like.meshes):
            kept = zip(problem.axes, self.like.meshes[len(self.meshes)], strict=True)
            vertices = tuple(old if _fits(old, axis) else graded(axis, density, len(old) - 1) for axis, old in kept)
        else:
            # A spare cell a level, as a mesh that rounding left unchanged would show no error.
            vertices = tuple(graded(axis, density, cells, self.request.level) for axis in problem.axes)
        self.meshes.append(vertices)
        return vertices

    def quote(self, spots: Array) -> Quote:
        with together(self.comm):
            quote = self.claim.read(self.fields, spots)
        if not np.isfinite(quote.price).all():
            raise SolverError("the solution is not finite: the scheme is unstable as set, or the input overflows")
        return quote


#: (case, request, comm, progress, like) -> a finished run.
type Solver = Callable[[Case, Request, MPI.Intracomm, Progress | None, Run | None], Run]


def solve_by_default(
    case: Case, request: Request, comm: MPI.Intracomm, progress: Progress | None = None, like: Run | None = None
) -> Run:
    with together(comm):
        claim = pose(case, request)
    return Run(case, request, comm, like).solve(claim, _default_method, progress)


def solve_finer(run: Run, progress: Progress | None) -> Run:
    """The next level of the default method."""
    case, request = run.case, replace(run.request, level=run.request.level + 1)
    if run.obstructed:
        request = replace(request, boundary=run.claim.boundary(run.fields))
    if is_local(case.market):
        # The chance of leaving the domain is known only for a lognormal price. Otherwise a growing domain must show it.
        request = replace(request, reach=request.reach + 0.3)
    elif run.fields and not run.obstructed:
        return Run(case, request, run.comm).solve(run.claim, _default_method, progress)
    return solve_by_default(case, request, run.comm, progress)


def _default_method(run: Run, problem: Problem) -> Method:
    resolution = default_resolution(problem, run.case.numerics.tol, run.request.level)
    space = spectral_space(run.comm, problem, run.vertices(problem, resolution.density), resolution.degree)
    return Method(space, resolution.scheme, resolution.steps)


def _fits(vertices: Array, axis: Axis) -> bool:
    inside = [corner for corner in axis.corners if axis.lower < corner < axis.upper]
    close = 1e-7 * (axis.upper - axis.lower)
    same_ends = (vertices[0], vertices[-1]) == (axis.lower, axis.upper)
    return same_ends and all(np.abs(vertices - corner).min() <= close for corner in inside)


def _work(problem: Problem, method: Method) -> float:
    """A count, not a clock, so that where refinement stops does not depend on the machine or its load."""
    dofs, steps = method.space.dofs, method.steps
    if method.scheme is exponential.advance:
        steps *= exponential.stretches_for(problem, steps)
    if problem.obstacle is not None and problem.peclet > STRONG_PECLET:
        steps *= 5
    if problem.dimension == 1:
        per_step = 40 if not problem.steady else 12 if problem.obstacle or callable(problem.coefficients) else 1
        return 1e-3 + steps * (2e-5 + 3e-8 * dofs) * per_step
    per_node = 12 if callable(problem.coefficients) else 2 if problem.obstacle is not None else 0.2
    return (2e-5 + 1e-6 * per_node * steps) * dofs * (dofs / 1e4) ** 0.2
