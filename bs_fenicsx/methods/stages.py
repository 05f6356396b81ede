"""A problem as a few shorter ones, so that the mesh can change between them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from math import ceil

from bs_fenicsx.fem.problem import Points, Problem


def in_stages(problem: Problem, count: int, steps: int | None = None) -> list[Problem]:
    """About `count` over a contract's life. Where that has so many `steps`, a stage has a whole number.

    All but the first have yet to be given their initial data.
    """
    stages = ceil(count * problem.pace.share - 1e-9)
    ticks = ceil(steps * problem.pace.share - 1e-9) if steps else stages
    stages = min(stages, ticks)
    return [
        _stage(problem, *ends)
        for ends in pairwise(round(index * ticks / stages) / ticks for index in range(stages + 1))
    ]


def _stage(problem: Problem, first: float, last: float) -> Problem:
    def later[Value](function: Callable[[Points, float], Value]) -> Callable[[Points, float], Value]:
        return lambda points, time: function(points, first * problem.duration + time)

    return replace(
        problem,
        duration=(last - first) * problem.duration,
        pace=problem.pace._replace(share=(last - first) * problem.pace.share),
        coefficients=later(problem.coefficients) if callable(problem.coefficients) else problem.coefficients,
        source=problem.source and later(problem.source),
        dirichlet=problem.dirichlet and replace(problem.dirichlet, values=later(problem.dirichlet.values)),
        obstacle=problem.obstacle and later(problem.obstacle),
    )
