"""Vega, rho and cega: differences of solves that share the accepted run's domain, meshes and steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.options import payoff_of
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.models.two_assets.exercise import waiting_never_hurts
from bs_fenicsx.pricing.driver import is_one_touch
from bs_fenicsx.pricing.estimate import GREEK_SLACK
from bs_fenicsx.pricing.extent import exercise_in
from bs_fenicsx.pricing.refinement import MOST_LEVELS, MOST_WORK_FOR_GREEKS
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run

type Bump = Callable[[float], Market]


class Sensitivities:
    """Solves once for each bump, and can then be read at any spots."""

    def __init__(self, run: Run, progress: Progress | None = None) -> None:
        self._stencils: list[tuple[str, list[tuple[float, Run]]]] = []
        for name, bump, size in _bumps(run.case, run.method.obstructed):
            # From no vol at all an exercised price rises only as vol^2, which no difference would resolve.
            flat = name == "vega" and not run.solved and run.case.contract.exercise == "american"
            if name == "vega" and (heston := run.case.market.heston) and heston.vol_of_vol:
                flat = not run.case.market.variance  # any price rises as a random variance does
            stencil = []
            for multiple, weight in [(0, 0.0)] if flat else _stencil(run.case, bump, size):
                case = replace(run.case, market=bump(multiple * size))
                # With no vol there was no domain to share.
                request = run.request._replace(guide=run.case.market if run.solved else None)
                stencil.append((weight / size, Run(case, request, run.comm, progress, run) if multiple else run))
            self._stencils.append((name, stencil))

    def __call__(self, spots: Array, variances: Array | None = None) -> dict[str, Array]:
        """`vega` (n, assets), `rho` (n,) and for two assets `cega` (n,)."""
        found = [
            (name, np.sum([weight * run.quote(spots, variances).price for weight, run in stencil], axis=0))
            for name, stencil in self._stencils
        ]
        return {**dict(found), "vega": np.column_stack([values for name, values in found if name == "vega"])}


def settled(run: Run, spots: Array, progress: Progress | None) -> Sensitivities:
    """From an accepted run, or from finer ones while they still change at `spots`.

    A bump moves a free boundary past nodes, and dividing by it magnifies that part of the error.
    """
    bumped, case = Sensitivities(run, progress), run.case
    while (
        run.method.obstructed
        and not case.numerics.is_chosen
        and run.method.work < MOST_WORK_FOR_GREEKS
        and run.request.level < MOST_LEVELS
    ):
        coarse, run = bumped(spots), run.finer(progress)
        bumped = Sensitivities(run, progress)
        allowed, least = GREEK_SLACK * case.numerics.tol / 2, 0.01 * case.scale
        if all(
            (np.abs(fine - coarse[name]) <= allowed * np.maximum(np.abs(fine), least)).all()
            for name, fine in bumped(spots).items()
        ):
            break
    return bumped


def _bumps(case: Case, obstructed: bool) -> Iterator[tuple[str, Bump, float]]:
    """Bumps as large as the Greeks' tolerance allows: that averages over the small steps of a discrete boundary."""
    market, maturity = case.market, max(case.contract.maturity, 1e-8)
    part = min(max(case.numerics.tol**0.5, 1e-4) * (3 if obstructed else 1), 1e-2)
    vols = case.deviations / maturity**0.5
    for asset, vol in enumerate(vols.tolist()):

        def vol_bump(size: float, asset: int = asset) -> Market:
            return replace(market, vol=tuple(each + size if i == asset else each for i, each in enumerate(market.vol)))

        yield "vega", vol_bump, part * min(vol, 2 / maturity**0.5) or 1e-4
    felt = min(1 / maturity, float(max(vols.min(), vols.max() / 100)) / maturity**0.5, 1.0) or 1e-3
    yield "rho", lambda size: replace(market, rate=market.rate + size), part * felt / (10 if obstructed else 1)
    if case.assets == 2:
        room = max(1 - abs(market.correlation), 0.02)
        yield "cega", lambda size: replace(market, correlation=market.correlation + size), part * room


def _stencil(case: Case, bump: Bump, size: float) -> list[tuple[float, float]]:
    """Second order: central, or one-sided where one side is out of range or changes the kind of problem."""

    def allowed(side: float) -> bool:
        market = bump(side * size)
        in_range = abs(market.correlation) <= 1 and all(vol >= 0 for vol in market.vol if isinstance(vol, float))
        return in_range and _kind(replace(case, market=market)) == _kind(case)

    if allowed(-1) and allowed(1):
        return [(-1, -0.5), (1, 0.5)]
    side = 1 if allowed(1) else -1
    return [(0, -1.5 * side), (side, 2.0 * side), (2 * side, -0.5 * side)]


def _kind(case: Case) -> tuple[bool, ...]:
    """What decides whether early exercise makes an obstacle problem of it."""
    if case.contract.exercise == "european":
        return ()
    if case.assets == 2:
        payoff, market = payoff_of(case.contract, 2), plain_market(case.market, case.contract.maturity)
        return (isinstance(payoff, Linear) and waiting_never_hurts(payoff, market),)
    return exercise_in(case) is None, is_one_touch(case)
