"""The lognormal motion by which domains and meshes are planned under Heston's model and with jumps."""

from dataclasses import replace
from operator import add
from typing import NamedTuple

import numpy as np

from bs_fenicsx.contracts.schedule import Schedule
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.market.curve import combined
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.dynamics.quiet_paths import QuietPaths, quiet_paths
from bs_fenicsx.models.dynamics.scope import Scope, scope_of
from bs_fenicsx.models.dynamics.tails import PARTS, tails_of
from bs_fenicsx.models.one_asset.motion import Motion


class Paths(NamedTuple):
    """Those of a market that count: the quiet ones decide how fine a mesh is, and the tails how far it goes."""

    market: Market
    scope: Scope
    quiet: QuietPaths
    tails: Array


def paths_of(schedule: Schedule, market: Market, request: Request) -> Paths:
    scope = scope_of(schedule, market, request)
    quiet = quiet_paths(schedule, market, scope)
    return Paths(market, scope, quiet, tails_of(market, scope, quiet))


class Outline(Motion):
    """A lognormal motion along the quiet paths, with the tails of all."""

    def __init__(self, paths: Paths, market: Market, reference: float, power: float, dates: list[float]) -> None:
        vol = 0.0 if market.heston else market.vol[0]
        lacking = (market.jumps.compensation if market.jumps else 0.0) - paths.quiet.added_drift
        quiet = replace(
            market,
            vol=(combined("vol", lambda own: np.sqrt(own * own + paths.quiet.added_variance), vol),),
            dividend_yield=(combined("dividend_yield", add, market.dividend_yield[0], lacking),),
        )
        super().__init__(quiet, reference, power, dates)
        times, tails = paths.scope.maturity * PARTS, np.hstack([np.zeros((2, 1)), paths.tails])
        self.market = market
        if market.heston and not market.jumps:
            self.bulk = 4 * float(deviations(market, paths.scope.maturity)[0])
        self.tails = lambda when: tails[:, np.where(when > 0, times[:-1].searchsorted(when) + 1, 0)]
