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
from bs_fenicsx.pricing.extent import solvable_extent, surface_extent
from bs_fenicsx.pricing.price import agreed, result_at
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
        lines = [
            np.geomspace(max(low, 1e-3 * high), high, 41 if case.assets == 1 else 7) if high else [0.0]
            for low, high in bounds
        ]
        spots = np.array([case.market.spot, *product(*lines)])
        refined = refine(case, spots, bounds, ranks, progress, promised=1)
        bumped = settled(refined.run, spots[:1], progress) if case.numerics.greeks == "all" else None
        more = bumped(spots) if bumped else {}
        odds = chances(case, ranks)
    result = result_at(0, case, refined, more, agreed(perf_counter() - start, comm), odds)
    parts = [each.error / max(each.size, 1e-300) for each in refined.figures]
    worst = int(np.argmax(parts))
    if not result.message and parts[worst] > 10 * case.numerics.tol:
        place = ", ".join(f"{spot:.4g}" for spot in spots[worst])
        error = refined.figures[worst].error
        message = f"the price is within tol at the spot, but errs by about {error:.1e} at {place}"
        result = replace(result, message=message)
    if case.numerics.s_max:
        bounds = np.array([[0.0, case.numerics.s_max]] * case.assets)
    return Surface(case, result, comm, bounds, refined.run, bumped)


@dataclass(frozen=True)
class Surface:
    """`bounds` (assets, 2) is the solved range. Spots are arrays of shape (n, assets)."""

    case: Case
    result: Result
    comm: MPI.Intracomm
    bounds: Array
    run: Run
    bumped: Sensitivities | None

    def sample(self, spots: Array) -> dict[str, Array]:
        """Today's price, payoff and Greeks, and with early exercise `exercise`: 1 where it is best, else 0."""
        if (outside := ~_within(spots, self.bounds)).any():
            ranges = " by ".join(f"{low:.6g} to {high:.6g}" for low, high in self.bounds)
            place = ", ".join(f"{spot:.6g}" for spot in spots[outside][0])
            raise InputError(f"spot {place} is outside the solved range, {ranges}")
        return _fields(self.run, self.bumped, spots)

    def frames(self, spots: Array, count: int = 20) -> Iterator[tuple[float, dict[str, Array]]]:
        """(years from now, `sample` at that time), from maturity back to today; NaN where a spot was not solved."""
        for years, run in self.runs(count):
            inside = _within(spots, run.request.extent)
            with solving(self.case, self.comm):
                bumped = self.bumped if run is self.run else self.bumped and Sensitivities(run)
            fields = _fields(run, bumped, np.clip(spots, *run.request.extent.T))
            yield years, {name: np.where(inside, values.T, np.nan).T for name, values in fields.items()}

    def runs(self, count: int) -> Iterator[tuple[float, Run]]:
        """Each time is solved as the case will then stand, on a mesh of its own, and none is kept."""
        maturity = self.case.contract.maturity
        for index in range(count if maturity else 0, 0, -1):
            years = maturity * (index / count)
            case, request = self._later(years)
            with solving(case, self.comm) as ranks:
                run = Run(case, request, ranks)
            yield years, run
        yield 0.0, self.run

    def _later(self, years: float) -> tuple[Case, Request]:
        case, numerics, request = aged(self.case, years), self.case.numerics, self.run.request
        if not numerics.is_chosen:
            numerics = replace(numerics, tol=max(numerics.tol, _FRAME_TOL))
            request = request._replace(level=min(request.level, 2 if case.assets == 1 else 0))
        elif numerics.steps and numerics.scheme not in (None, "exponential"):
            left = case.contract.maturity / self.case.contract.maturity
            numerics = replace(numerics, steps=max(ceil(numerics.steps * left - 1e-9), 1))
        boundary = None if request.boundary is None else request.boundary - np.array([years, 0.0, 0.0])
        request = request._replace(extent=solvable_extent(case, self.bounds), boundary=boundary)
        return replace(case, numerics=numerics), request

    def exercise_boundary(self) -> tuple[Array, Array, Array]:
        """Times, and the prices between which exercise is best: 0 or infinity at an open end, NaN if none in bounds."""
        contract = self.case.contract
        if contract.knock == "in":  # there is nothing to exercise until it is the plain option
            plain = replace(contract, knock="out", lower_barrier=(), upper_barrier=(), monitoring_times=None)
            return solve_case(replace(self.case, contract=plain), self.comm).exercise_boundary()
        rows = self.run.boundary.copy()
        if contract.exercise == "bermudan" or is_one_touch(self.case):
            times = [*[contract.exercise_start] * (contract.exercise == "american"), contract.maturity]
            rows = np.vstack([rows, *([time, *contract.in_the_money] for time in times)])
        rows[:, 1:] = rows[:, 1:].clip(*contract.walls)
        lowest, highest = self.bounds[0]
        if contract.exercise == "american" and not self.run.method.obstructed and not (rows[:, 0] == 0).any():
            # No solver traced it, as there is no vol, or exercise pays only on dates. The prices themselves show it.
            spots = np.linspace(lowest, highest, 1001)[:, None]
            frames = [(0.0, self.sample(spots))] if self.run.solved else self.frames(spots, 10)
            rows = np.vstack([rows, *([time, *_region(spots[:, 0], fields["exercise"])] for time, fields in frames)])
        # Beyond the bounds lies the domain's edge, where contact may be false.
        rows = np.where((rows[:, 2:] < lowest) | (rows[:, 1:2] > highest), rows * [1.0, np.nan, np.nan], rows)
        if contract.exercise_start:  # on that date the value and the payoff tie, which round-off breaks far out
            is_far = (rows[:, :1] == contract.exercise_start) & ((rows[:, 1:] < lowest) | (rows[:, 1:] > highest))
            rows[:, 1:] = np.where(is_far, contract.walls, rows[:, 1:])
        times, lower, upper = rows[np.argsort(rows[:, 0], kind="stable")].T
        return times, lower, upper

    def mesh_lines(self) -> Array:
        """The ends of a two-asset mesh's edges, (n, 2, 2)."""
        if self.run.field is None:
            return np.empty((0, 2, 2))
        return self.run.chart(self.run.field.edges().reshape(-1, 2).T).reshape(-1, 2, 2)

    def function(self) -> Any:
        with solving(self.case, self.comm) as ranks:
            return interpolated(lambda spots: self.run.quote(spots).price, self.bounds, ranks)


def _region(spots: Array, exercised: Array) -> tuple[float, float]:
    where = np.flatnonzero(exercised > 0)
    if not len(where):
        return np.nan, np.nan
    return spots[where[0]] if where[0] else 0.0, spots[where[-1]] if where[-1] < len(spots) - 1 else np.inf


def _within(spots: Array, bounds: Array) -> np.ndarray:
    return np.all((spots >= bounds[:, 0] * (1 - 1e-12)) & (spots <= bounds[:, 1] * (1 + 1e-12)), axis=1)


def _fields(run: Run, bumped: Sensitivities | None, spots: Array) -> dict[str, Array]:
    contract, quote = run.case.contract, run.quote(spots)
    fields = {"price": quote.price, "payoff": _payoff(run.case, spots.T)}
    if run.case.numerics.greeks != "none":
        fields |= {"delta": quote.delta, "gamma": quote.gamma, "theta": quote.theta}
    if bumped is not None:
        fields |= bumped(spots)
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
