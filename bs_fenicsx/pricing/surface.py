"""Prices and Greeks over a range of spots, from one solve. Every method is collective."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.export import interpolated
from bs_fenicsx.market.curve import Array
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.ageing import aged_roughly
from bs_fenicsx.pricing.chances import chances
from bs_fenicsx.pricing.exercise_boundary import boundary_of
from bs_fenicsx.pricing.extent import padded, surface_extent, variance_extent
from bs_fenicsx.pricing.fields import fields_of
from bs_fenicsx.pricing.greeks import MoreGreeks, rough_greeks, settled_greeks
from bs_fenicsx.pricing.price import agreed_seconds, price_spots, result_at
from bs_fenicsx.pricing.refinement import Refined, refine
from bs_fenicsx.pricing.result import Progress, Result
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.solving import solving

_ERRS = "the price is within tol at the spot, but errs by about {:.1e} at {}"


def solve_case(case: Case, comm: MPI.Intracomm | None = None, progress: Progress | None = None) -> "Surface":
    start = perf_counter()
    comm = MPI.COMM_WORLD if comm is None else comm
    with solving(case, comm) as ranks:
        with together(ranks):
            bounds = np.minimum(surface_extent(case), case.numerics.s_max or np.inf)
            variances = variance_extent(case)
            extent = np.vstack([padded(case, bounds), variances]) if variances else bounds
        lines = [
            np.geomspace(max(low, 1e-3 * high), high, 41 if case.assets == 1 else 7) if high else [0.0]
            for low, high in bounds
        ]
        spots = np.array([case.market.spot, *product(*lines)])
        refined = refine(case, spots, extent, ranks, progress, promised=1)
        more = settled_greeks(refined.run, spots[:1], progress)
        greeks, odds = more(spots[:1]), chances(case, ranks)
        doubt = _doubt_over_spots(refined, spots) or _doubt_over_variance(refined.run, spots)
    result = result_at(0, case, refined, greeks, agreed_seconds(perf_counter() - start, comm), odds, more.doubt)
    if case.numerics.s_max:
        bounds = np.array([[0.0, case.numerics.s_max]] * case.assets)
    return Surface(case, replace(result, message=result.message or doubt), comm, bounds, refined.run, more)


def _doubt_over_spots(refined: Refined, spots: Array) -> str:
    parts = [each.error / max(each.size, 1e-300) for each in refined.figures]
    if parts[worst := int(np.argmax(parts))] <= 10 * refined.run.case.numerics.tol:
        return ""
    return _ERRS.format(refined.figures[worst].error, ", ".join(f"{spot:.4g}" for spot in spots[worst]))


def _doubt_over_variance(run: Run, spots: Array) -> str:
    """Refining has looked at today's variance only. At the others, the change from the level before is the error."""
    case, request = run.case, run.request
    if not (run.solved and request.variances) or case.numerics.is_chosen:
        return ""
    coarse = Run(case, request._replace(level=request.level - 1), run.comm, claim=run.claim)
    lowest, highest = np.sqrt(request.variances)
    spots, variances = np.tile(spots, (5, 1)), np.linspace(lowest, highest, 5).repeat(len(spots)) ** 2
    prices = run.quote(spots, variances).price
    errors = np.abs(prices - coarse.quote(spots, variances).price)
    excess = errors - 10 * case.numerics.tol * np.maximum(np.abs(prices), case.scale)
    if excess[worst := excess.argmax()] <= 0:
        return ""
    return _ERRS.format(errors[worst], f"{spots[worst, 0]:.4g} and a variance of {variances[worst]:.3g}")


@dataclass(frozen=True)
class Surface:
    """`bounds` (assets, 2) is the solved range. Spots are arrays of shape (n, assets).

    Where Heston's variance is random they may have a column more, for a variance within `variances`.
    """

    case: Case
    result: Result
    comm: MPI.Intracomm
    bounds: Array
    run: Run
    more: MoreGreeks

    @property
    def variances(self) -> tuple[float, float] | None:
        return self.run.request.variances

    def sample(self, spots: Array) -> dict[str, Array]:
        """Today's price, payoff and Greeks, and with early exercise `exercise`: 1 where it is best, else 0."""
        self._check(spots)
        return fields_of(self.run, spots, self.more)

    def prices_at(self, spots: Array, variances: Array) -> tuple[Array, str]:
        """Under Heston's model, with any doubt. Each variance that the solve does not cover gets solves of its own."""
        self._check(spots)
        market, prices, doubt = self.case.market, np.empty(len(spots)), ""
        lowest, highest = self.variances or (market.variance,) * 2
        if (inside := _within(variances[:, None], np.array([[lowest, highest]]))).any():
            prices[inside] = self.run.quote(spots[inside], variances[inside]).price
        bare = replace(self.case, numerics=replace(self.case.numerics, greeks="none"))
        for variance in np.unique(variances[~inside]).tolist():
            case, which = replace(bare, market=replace(market, vol=(variance**0.5,))), variances == variance
            results = price_spots(case, spots[which, 0].tolist(), self.comm)
            prices[which] = [each.price for each in results]
            doubt = doubt or next((each.message for each in results if each.message), "")
        return prices, doubt

    def _check(self, spots: Array) -> None:
        spots = spots[:, : self.case.assets]
        if (outside := ~_within(spots, self.bounds)).any():
            ranges = " by ".join(f"{low:.6g} to {high:.6g}" for low, high in self.bounds)
            place = ", ".join(f"{spot:.6g}" for spot in spots[outside][0])
            raise InputError(f"spot {place} is outside the solved range, {ranges}")

    def frames(self, spots: Array, count: int = 20) -> Iterator[tuple[float, dict[str, Array]]]:
        """(years from now, `sample` at that time), from maturity back to today; NaN where a spot was not solved."""
        for years, run in self.runs(count):
            inside = _within(spots[:, : self.case.assets], run.request.extent)
            with solving(self.case, self.comm):
                more = self.more if run is self.run else rough_greeks(run)
            fields = fields_of(run, _clipped(spots, run), more)
            yield years, {name: np.where(inside, values.T, np.nan).T for name, values in fields.items()}

    def runs(self, count: int) -> Iterator[tuple[float, Run]]:
        """Each time is solved as the case will then stand, on a mesh of its own, and none is kept."""
        maturity = self.case.contract.maturity
        for index in range(count if maturity else 0, 0, -1):
            years = maturity * (index / count)
            yield years, self.run_at(years)
        yield 0.0, self.run

    def exercised(self, spots: Array, years: float) -> Array:
        """1 where exercise is best at a time, else 0."""
        run = self.run_at(years)
        return fields_of(run, _clipped(spots, run))["exercise"]

    def run_at(self, years: float) -> Run:
        if not years:
            return self.run
        case, request = aged_roughly(self.case, self.run.request, self.bounds, years)
        with solving(case, self.comm) as ranks:
            return Run(case, request, ranks)

    def exercise_boundary(self) -> tuple[Array, Array, Array]:
        """Times, and the prices between which exercise is best: 0 or infinity at an open end, NaN if none in bounds."""
        contract = self.case.contract
        if contract.knock == "in":  # there is nothing to exercise until it is the plain option
            plain = replace(contract, knock="out", lower_barrier=(), upper_barrier=(), monitoring_times=None)
            return solve_case(replace(self.case, contract=plain), self.comm).exercise_boundary()
        times, lower, upper = boundary_of(self).T
        return times, lower, upper

    def mesh_lines(self) -> Array:
        """The ends of the edges of a mesh in two dimensions, (n, 2, 2)."""
        if self.run.field is None:
            return np.empty((0, 2, 2))
        ends = self.run.field.edges().reshape(-1, 2)
        return np.hstack([self.run.chart(ends.T), ends[:, self.case.assets :]]).reshape(-1, 2, 2)

    def function(self) -> Any:
        with solving(self.case, self.comm) as ranks:
            return interpolated(lambda spots: self.run.quote(spots).price, self.bounds, ranks)


def _within(spots: Array, bounds: Array) -> np.ndarray:
    return np.all((spots >= bounds[:, 0] * (1 - 1e-12)) & (spots <= bounds[:, 1] * (1 + 1e-12)), axis=1)


def _clipped(spots: Array, run: Run) -> Array:
    prices, variances = np.hsplit(spots, [run.case.assets])
    return np.hstack([prices.clip(*run.request.extent.T), variances])
