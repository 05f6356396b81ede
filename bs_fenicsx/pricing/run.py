"""One discrete solve of a case, by the route that it takes."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.errors import SolverError
from bs_fenicsx.fem.problem import Array, Field
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Claim, Request, Solved
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.driver import pose
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.routes.compiled import solve_compiled
from bs_fenicsx.pricing.routes.petsc import solve_on_petsc
from bs_fenicsx.stepping.default_method import DefaultMethod


class Run:
    """Solves at once. A run that is `like` another keeps its meshes; with a `claim`, the case is not posed again."""

    def __init__(
        self,
        case: Case,
        request: Request,
        comm: MPI.Intracomm,
        progress: Progress | None = None,
        like: "Run | None" = None,
        claim: Claim | None = None,
    ) -> None:
        self.case, self.request, self.comm = case, request, comm
        if claim is None:
            with together(comm):
                claim = pose(case, request)
        self.claim = claim
        self.method: DefaultMethod = _method(case, request.level, comm, like.method if like else None)
        self.solved: list[Solved] = []
        label = f"level {request.level}" if like is None else "sensitivities"
        report: Callable[[float], None] | None = None
        if progress is not None:
            report = lambda part: progress(label, (len(self.solved) + part) / len(claim.chains))  # noqa: E731
        compiled = not case.numerics.is_chosen and case.numerics.solver == "auto"
        try:
            for chain in claim.chains:
                route = solve_compiled if compiled and chain.dimension == 1 and chain.compiles else solve_on_petsc
                boxes = chain.boxes(request.boundary)
                if case.market.curves:
                    boxes = [tuple(axis.at_level(request.level) for axis in box) for box in boxes]
                self.solved.append(route(chain, boxes, self.method, report))
        finally:
            self.method.close()

    @property
    def field(self) -> Field | None:
        """Today's, of the first chain. None if there was nothing to solve."""
        return self.solved[0].fields[0] if self.solved else None

    @property
    def boundary(self) -> Array:
        return self.solved[0].boundary() if self.solved else np.empty((0, 3))

    def chart(self, points: Array) -> Array:
        """The real prices (n, assets) at points of the `field`."""
        return self.claim.chains[0].periods[0].frame.prices(points, 0.0).T

    def finer(self, progress: Progress | None) -> "Run":
        """The next level."""
        level, boundary, exercise = self.request.level, self.request.boundary, self.case.contract.exercise
        # A free boundary, or periods with meshes of their own, need the first solve's exercise region. It is good for
        # two more levels. Kinks on the dates of one mesh are well enough guessed for the first two.
        at_once = self.method.obstructed or len(self.method.meshes) > 1
        if exercise != "european" and level != (1 if at_once else 0):
            boundary = rows if len(rows := self.boundary) else None
        request = self.request._replace(level=level + 1, boundary=boundary)
        return Run(self.case, request, self.comm, progress, claim=self.claim if self.solved else None)

    def in_market(self, bumped: Market, progress: Progress | None) -> "Run":
        """On the same domain, meshes and steps. With no vol there are none to share."""
        request = self.request._replace(guide=self.case.market if self.solved else None)
        return Run(replace(self.case, market=bumped), request, self.comm, progress, like=self)

    def quote(self, spots: Array, variances: Array | None = None) -> Quote:
        solved = self.solved if variances is None else [each._replace(variances=variances) for each in self.solved]
        with together(self.comm):
            quote = self.claim.read(solved, spots)[0]
        if not isfinite(sum(quote.price.tolist())):
            raise SolverError("the solution is not finite: the scheme is unstable as set, or the input overflows")
        if variances is not None and not solved:  # at maturity, theta was worked out at today's variance
            quote.table[-1] -= (variances - self.case.market.variance) * spots[:, 0] ** 2 * quote.gamma[:, 0, 0] / 2
        return quote


def _method(case: Case, level: int, comm: MPI.Intracomm, like: DefaultMethod | None) -> DefaultMethod:
    if not case.numerics.is_chosen:
        return DefaultMethod(case.numerics.tol, level, case.market.dimension, comm, like)
    from bs_fenicsx.methods.chosen import ChosenMethod  # the default method loads none of that folder

    return ChosenMethod(case, level, comm, like if isinstance(like, ChosenMethod) else None)
