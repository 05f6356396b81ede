"""Vega, rho, cega and yield_rho: differences of solves that share the accepted run's domain, meshes and steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.options import payoff_of
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.models.two_assets.exercise import waiting_never_hurts
from bs_fenicsx.pricing.driver import is_one_touch
from bs_fenicsx.pricing.extent import exercise_in
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run

type Bump = Callable[[float], Market]


class Sensitivities:
    """Solves once for each bump, and can then be read at any spots."""

    def __init__(self, run: Run, progress: Progress | None = None) -> None:
        self._run, case = run, run.case
        self._stencils: dict[str, list[list[tuple[float, Run]]]] = {}
        for name, bump, size in _bumps(case, run.method.obstructed):
            stencil = [(0.0, 0.0)] if name == "vega" and _is_flat_in_vol(run) else _stencil(case, bump, size)
            self._stencils.setdefault(name, []).append(
                [
                    (weight / size, run.in_market(bump(steps * size), progress) if steps else run)
                    for steps, weight in stencil
                ]
            )

    def __call__(self, spots: Array, variances: Array | None = None) -> dict[str, Array]:
        """`vega` and `yield_rho` are (n, assets), `rho` and `cega` (n, 1)."""
        found = {
            name: np.column_stack(
                [sum(weight * run.quote(spots, variances).price for weight, run in each) for each in stencils]
            )
            for name, stencils in self._stencils.items()
        }
        if variances is not None:  # the solve has the prices at other variances already
            step = 1e-3 * variances.max() ** 0.5 or 1e-4
            down, up = (self._run.quote(spots, (np.sqrt(variances) + side * step) ** 2).price for side in (-1, 1))
            found["vega"] = (up - down)[:, None] / (2 * step)
        return found

    def floors(self, spots: Array) -> dict[str, float]:
        """Sizes that are small for each."""
        return dict.fromkeys(self._stencils, 0.01 * self._run.case.scale)


def shifted(market: Market, key: str, asset: int, size: float) -> Market:
    """With one asset's vol or yield moved in parallel."""
    moved: Any = tuple(each + size if index == asset else each for index, each in enumerate(getattr(market, key)))
    return replace(market, **{key: moved})


def typical_vols(case: Case) -> Array:
    return case.deviations / max(case.contract.maturity, 1e-8) ** 0.5


def _is_flat_in_vol(run: Run) -> bool:
    """Whether the price rises from no vol at all only as vol^2, which no difference would resolve."""
    market = run.case.market
    if market.heston and market.heston.vol_of_vol:  # any price rises as a random variance does
        return not market.variance
    return not run.solved and run.case.contract.exercise == "american"


def _bumps(case: Case, obstructed: bool) -> Iterator[tuple[str, Bump, float]]:
    """Bumps as large as the Greeks' tolerance allows: that averages over the small steps of a discrete boundary."""
    market, maturity, vols = case.market, max(case.contract.maturity, 1e-8), typical_vols(case)
    part = min(max(case.numerics.tol**0.5, 1e-4) * (3 if obstructed else 1), 1e-2)
    for asset, vol in enumerate(vols.tolist()):
        yield "vega", partial(shifted, market, "vol", asset), part * min(vol, 2 / maturity**0.5) or 1e-4
    felt = min(1 / maturity, float(max(vols.min(), vols.max() / 100)) / maturity**0.5, 1.0) or 1e-3
    yield "rho", lambda size: replace(market, rate=market.rate + size), part * felt / (10 if obstructed else 1)
    if case.assets == 2:
        room = max(1 - abs(market.correlation), 0.02)
        yield "cega", lambda size: replace(market, correlation=market.correlation + size), part * room
    if case.numerics.greeks == "full":  # near a yield of 0, a call's exercise region comes in fast from far away
        size = part * felt / (1 if case.contract.exercise == "european" else 10)
        for asset in range(case.assets):
            yield "yield_rho", partial(shifted, market, "dividend_yield", asset), size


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
