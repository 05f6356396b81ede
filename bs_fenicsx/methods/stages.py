"""A problem as a chain of shorter ones, so that the mesh can change between them."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

from bs_fenicsx.fem.problem import Field, Piecewise, Points, Problem


def in_stages(problem: Problem, count: int, steps: int | None = None) -> Problem:
    """About `count` stages over the whole chain. Where the chain has so many `steps`, a stage has a whole number."""
    stages = ceil(count * problem.share - 1e-9)
    ticks = ceil(steps * problem.share - 1e-9) if steps else stages
    stages = min(stages, ticks)
    ends = [round(index * ticks / stages) / ticks for index in range(stages + 1)]

    def stage(index: int, initial: Piecewise) -> Problem:
        start, part = ends[index] * problem.duration, ends[index + 1] - ends[index]

        def later[Value](function: Callable[[Points, float], Value]) -> Callable[[Points, float], Value]:
            return lambda points, time: function(points, start + time)

        def following(solved: Field) -> Problem:
            if index + 1 < stages:
                return stage(index + 1, Piecewise(solved))
            assert problem.then is not None
            return in_stages(problem.then(solved), count, steps)

        return replace(
            problem,
            duration=part * problem.duration,
            share=part * problem.share,
            initial=initial,
            coefficients=later(problem.coefficients) if callable(problem.coefficients) else problem.coefficients,
            source=problem.source and later(problem.source),
            dirichlet=problem.dirichlet and replace(problem.dirichlet, values=later(problem.dirichlet.values)),
            obstacle=problem.obstacle and later(problem.obstacle),
            then=following if index + 1 < stages or problem.then else None,
        )

    return stage(0, problem.initial)
