"""Prices and Greeks over a range of spots, from one solve. Every method is collective."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.options import payoff_of
from bs_fenicsx.contracts.terms import TOUCHES
from bs_fenicsx.errors import InputError
from bs_fenicsx.fem.export import interpolated
from bs_fenicsx.market.curve import Array
from bs_fenicsx.models.claim import Request
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.ageing import aged
from bs_fenicsx.pricing.chances import chances
from bs_fenicsx.pricing.driver import is_one_touch
from bs_fenicsx.pricing.exercise_ends import pasted, region, times_to_look
from bs_fenicsx.pricing.extent import padded, solvable_extent, surface_extent, variance_extent
from bs_fenicsx.pricing.price import agreed, price_spots, result_at
from bs_fenicsx.pricing.refinement import refine
from bs_fenicsx.pricing.result import Progress, Result
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.sensitivities import Sensitivities, settled
from bs_fenicsx.pricing.solving import solving

#: Frames of later times are for the eye.
_FRAME_TOL = 1e-5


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
        bumped = settled(refined.run, spots[:1], progress) if case.numerics.greeks == "all" else None
        more = bumped(spots) if bumped else {}
        odds = chances(case, ranks)
        doubt = _doubt_over_variance(refined.run, spots) if variances else ""
    result = result_at(0, case, refined, more, agreed(perf_counter() - start, comm), odds)
    parts = [each.error / max(each.size, 1e-300) for each in refined.figures]
    worst = int(np.argmax(parts))
    if not result.message and parts[worst] > 10 * case.numerics.tol:
        place = ", ".join(f"{spot:.4g}" for spot in spots[worst])
        error = refined.figures[worst].error
        message = f"the price is within tol at the spot, but errs by about {error:.1e} at {place}"
        result = replace(result, message=message)
    if not result.message:
        result = replace(result, message=doubt)
    if case.numerics.s_max:
        bounds = np.array([[0.0, case.numerics.s_max]] * case.assets)
    return Surface(case, result, comm, bounds, refined.run, bumped)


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
    place = f"{spots[worst, 0]:.4g} and a variance of {variances[worst]:.3g}"
    return f"the price is within tol at the spot, but errs by about {errors[worst]:.1e} at {place}"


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
    bumped: Sensitivities | None

    @property
    def variances(self) -> tuple[float, float] | None:
        return self.run.request.variances

    def sample(self, spots: Array) -> dict[str, Array]:
        """Today's price, payoff and Greeks, and with early exercise `exercise`: 1 where it is best, else 0."""
        self._check(spots)
        return _fields(self.run, self.bumped, spots)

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
                bumped = self.bumped if run is self.run else self.bumped and Sensitivities(run)
            fields = _fields(run, bumped, _clipped(spots, run))
            yield years, {name: np.where(inside, values.T, np.nan).T for name, values in fields.items()}

    def runs(self, count: int) -> Iterator[tuple[float, Run]]:
        """Each time is solved as the case will then stand, on a mesh of its own, and none is kept."""
        maturity = self.case.contract.maturity
        for index in range(count if maturity else 0, 0, -1):
            years = maturity * (index / count)
            yield years, self._run_at(years)
        yield 0.0, self.run

    def exercised(self, spots: Array, years: float) -> Array:
        """1 where exercise is best at a time, else 0."""
        run = self._run_at(years)
        return _fields(run, None, _clipped(spots, run))["exercise"]

    def _run_at(self, years: float) -> Run:
        if not years:
            return self.run
        case, request = self._later(years)
        with solving(case, self.comm) as ranks:
            return Run(case, request, ranks)

    def _later(self, years: float) -> tuple[Case, Request]:
        case, numerics, request = aged(self.case, years), self.case.numerics, self.run.request
        if not numerics.is_chosen:
            numerics = replace(numerics, tol=max(numerics.tol, _FRAME_TOL))
            request = request._replace(level=min(request.level, 2 if case.market.dimension == 1 else 0))
        elif numerics.steps and numerics.scheme not in (None, "exponential"):
            left = case.contract.maturity / self.case.contract.maturity
            numerics = replace(numerics, steps=max(ceil(numerics.steps * left - 1e-9), 1))
        boundary = None if request.boundary is None else request.boundary - np.array([years, 0.0, 0.0])
        request = request._replace(extent=padded(case, solvable_extent(case, self.bounds)), boundary=boundary)
        return replace(case, numerics=numerics), request

    def exercise_boundary(self) -> tuple[Array, Array, Array]:
        """Times, and the prices between which exercise is best: 0 or infinity at an open end, NaN if none in bounds."""
        contract = self.case.contract
        if contract.knock == "in":  # there is nothing to exercise until it is the plain option
            plain = replace(contract, knock="out", lower_barrier=(), upper_barrier=(), monitoring_times=None)
            return solve_case(replace(self.case, contract=plain), self.comm).exercise_boundary()
        rows, is_traced = self.run.boundary.copy(), not self.variances or is_one_touch(self.case)
        if not is_traced:
            rows = np.array([[time, *self._ends_at(time)] for time in times_to_look(self.case)])
        elif contract.exercise == "bermudan" or is_one_touch(self.case):
            times = [*[contract.exercise_start] * (contract.exercise == "american"), contract.maturity]
            rows = np.vstack([rows, *([time, *contract.in_the_money] for time in times)])
        rows[:, 1:] = rows[:, 1:].clip(*contract.walls)
        lowest, highest = self.bounds[0]
        if is_traced and contract.exercise == "american" and not (self.run.method.obstructed or 0 in rows[:, 0]):
            # No solver traced it, as there is no vol, or exercise pays only on dates. The prices themselves show it.
            spots = np.linspace(lowest, highest, 1001)[:, None]
            frames = [(0.0, self.sample(spots))] if self.run.solved else self.frames(spots, 10)
            rows = np.vstack([rows, *([time, *region(spots[:, 0], fields["exercise"])] for time, fields in frames)])
        # Beyond the bounds lies the domain's edge, where contact may be false.
        rows = np.where((rows[:, 2:] < lowest) | (rows[:, 1:2] > highest), rows * [1.0, np.nan, np.nan], rows)
        if contract.exercise_start:  # on that date the value and the payoff tie, which round-off breaks far out
            is_far = (rows[:, :1] == contract.exercise_start) & ((rows[:, 1:] < lowest) | (rows[:, 1:] > highest))
            rows[:, 1:] = np.where(is_far, contract.walls, rows[:, 1:])
        times, lower, upper = rows[np.argsort(rows[:, 0], kind="stable")].T
        return times, lower, upper

    def _ends_at(self, years: float) -> tuple[float, float]:
        """At today's variance, from the prices themselves."""
        if years == self.case.contract.maturity:
            return self.case.contract.in_the_money
        run = self._run_at(years)
        lowest, highest = bounds = self.bounds[0].clip(*run.request.extent[0])
        spots = np.geomspace(max(lowest, 1e-3 * highest), highest, 4001)
        lower, upper = (
            pasted(end, outward, run.case, lambda each: run.quote(each[:, None]).price, bounds)
            for end, outward in zip(region(spots, _fields(run, None, spots[:, None])["exercise"]), (-1, 1), strict=True)
        )
        return lower, upper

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


def _fields(run: Run, bumped: Sensitivities | None, spots: Array) -> dict[str, Array]:
    variances = spots[:, 1] if spots.shape[1] > run.case.assets else None
    spots = spots[:, : run.case.assets]
    contract, quote = run.case.contract, run.quote(spots, variances)
    if variances is not None and not run.solved:  # at maturity, theta was worked out at today's variance
        quote.table[-1] -= (variances - run.case.market.variance) * spots[:, 0] ** 2 * quote.gamma[:, 0, 0] / 2
    fields = {"price": quote.price, "payoff": _payoff(run.case, spots.T)}
    if run.case.numerics.greeks != "none":
        fields |= {"delta": quote.delta, "gamma": quote.gamma, "theta": quote.theta}
    if bumped is not None:
        fields |= bumped(spots, variances)
    if bumped is not None and variances is not None:  # the solve has the prices at other variances already
        step = 1e-3 * variances.max() ** 0.5 or 1e-4
        down, up = (run.quote(spots, (np.sqrt(variances) + side * step) ** 2).price for side in (-1, 1))
        fields["vega"] = (up - down)[:, None] / (2 * step)
    if contract.exercise != "european":
        allowed = not contract.exercise_start if contract.exercise == "american" else 0.0 in contract.exercise_times
        worth_no_more = np.abs(quote.price - fields["payoff"]) <= 1e-12 * np.abs(fields["payoff"])
        fields["exercise"] = (allowed & worth_no_more & (fields["payoff"] != 0)).astype(float)
    return fields


def _payoff(case: Case, prices: Array) -> Array:
    """An option's, with no barrier. A touch's, or what a note repays, if its levels were looked at only at maturity."""
    contract, payoff = case.contract, payoff_of(case.contract, case.assets)(prices)
    if (note := contract.note) and not note.knocked_in:
        is_safe = (note.protection_level * np.array(note.initial) <= prices.T).all(axis=1)
        return np.where(is_safe, note.notional, payoff)
    if contract.payoff in TOUCHES:
        return np.where(contract.corridor(contract.maturity).holds(prices), payoff, contract.cash - payoff)
    return payoff
