"""Refine a case in its cells, degree or steps, and measure how fast the error falls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.models.conventions import plain_market
from bs_fenicsx.pricing.extent import surface_extent
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.verification.closed_forms import ClosedForm, black_scholes
from bs_fenicsx.verification.findings import Table
from bs_fenicsx.verification.harness import price_of, prices_of, run_of
from bs_fenicsx.verification.orders import Orders

#: What the keys leave open is solved this finely, to stay out of the errors that are measured.
_FINE_TOL, _FINE_LEVEL = 1e-9, {1: 4, 2: 2}
#: Even but not regular, so that the points of a norm fall everywhere within the cells of any mesh.
_SAMPLES = np.sort(np.arange(1, 6766) * (5**0.5 - 1) / 2 % 1)


@dataclass(frozen=True)
class Convergence:
    """`span` is the range of spots that the norms cover, or None where the errors are the price's own changes."""

    refined: Sequence[str]
    cases: Sequence[Case]
    dofs: Sequence[int]
    prices: Sequence[float]
    orders: Orders
    span: tuple[float, float] | None

    @property
    def caption(self) -> str:
        if self.span is None:
            return "Self-convergence: the price's change from the row before"
        return f"Errors against the closed form, for spots from {self.span[0]:.4g} to {self.span[1]:.4g}"

    def table(self) -> Table:
        others = {name: [str(getattr(case.numerics, name)) for case in self.cases] for name in self.refined[1:]}
        leading = {**others, "dofs": list(map(str, self.dofs)), "price": [f"{price:.10g}" for price in self.prices]}
        return self.orders.table(self.caption, leading)

    def record(self) -> dict[str, object]:
        orders, rows = self.orders, []
        for index, case in enumerate(self.cases):
            row = {name: getattr(case.numerics, name) for name in ("cells", "degree", "steps")}
            row |= {"dofs": self.dofs[index], "price": self.prices[index]}
            for name, column in (
                ("errors", orders.errors.__getitem__),
                ("ratios", orders.ratios),
                ("orders", orders.orders),
            ):
                row[name] = {norm: column(norm)[index] for norm in orders.errors}
            rows.append(row)
        reference = "self" if self.span is None else "exact"
        return {"refine": list(self.refined), "reference": reference, "span": self.span, "rows": rows}


def converge(cases: Sequence[Case], refined: Sequence[str], progress: Progress | None = None) -> Convergence:
    """`cases` differ only in the keys that are `refined`. Orders are with respect to the first of those."""
    first = cases[0]
    span = _span(first) if _has_closed_form(first) else None
    sizes = [getattr(case.numerics, refined[0]) for case in cases]
    dofs: list[int] = []
    prices, norms = [], []
    report = progress and (lambda _, part: progress(f"{refined[0]} {sizes[len(dofs)]}", part))
    # Under these models a fine mesh is dear, and the error of one that stays drops out of the changes.
    is_rough = list(refined) == ["steps"] and span is None and bool(first.market.heston or first.market.jumps)
    for case in cases:
        case, level = (case, 0) if is_rough else _finely(case)
        run = run_of(case, None if span is None else np.array([span]), level, report)
        dofs.append(run.method.dofs)
        prices.append(price_of(run))
        if span is not None:
            norms.append(_norms(run, *span))
    errors = {norm: [each[norm] for each in norms] for norm in norms[0]} if norms else {}
    errors = errors or {"change": [nan, *np.abs(np.diff(prices)).tolist()]}
    return Convergence(refined, cases, dofs, prices, Orders(refined[0], sizes, errors), span)


def _finely(case: Case) -> tuple[Case, int]:
    """The case and the level of refinement for what its keys leave open. An American is too dear to go as far."""
    level = _FINE_LEVEL[case.market.dimension]
    if case.contract.exercise == "american":
        return case, level // 2
    return replace(case, numerics=replace(case.numerics, tol=min(case.numerics.tol, _FINE_TOL))), level


def _has_closed_form(case: Case) -> bool:
    contract, market = case.contract, plain_market(case.market, case.contract.maturity)
    extras = contract.has_barrier, contract.average, market.dividends, market.proportional_dividends, market.curves
    is_lognormal = case.assets == 1 and not market.has_dynamics
    return is_lognormal and contract.is_option and contract.exercise == "european" and not any(extras)


def _span(case: Case) -> tuple[float, float]:
    lower, upper = surface_extent(case)[0].tolist()
    return (lower, upper) if case.numerics.s_max is None else (0.0, case.numerics.s_max)


def _norms(run: Run, lower: float, upper: float) -> dict[str, float]:
    """L2, the H1 seminorm and the maximum, over real prices."""
    spots = lower + (upper - lower) * _SAMPLES
    exact, quote = _closed_form(run.case, spots), run.quote(spots[:, None])
    slopes = quote.delta[:, 0]
    if run.case.numerics.degree in (1, 2):  # their delta is recovered, and better than the solution's own slope
        nudge = 1e-6 * np.minimum(spots, upper - spots)
        slopes = (prices_of(run, spots + nudge) - prices_of(run, spots - nudge)) / (2 * nudge)
    l2, h1 = (float(np.trapezoid(each**2, spots)) ** 0.5 for each in (quote.price - exact.price, slopes - exact.delta))
    return {"L2": l2, "H1": h1, "max": float(np.abs(quote.price - exact.price).max())}


def _closed_form(case: Case, spots: Array) -> ClosedForm:
    contract, market = case.contract, plain_market(case.market, case.contract.maturity)
    rate, vol, carry = (float(each) for each in (market.rate, *market.vol, *market.dividend_yield))  # type: ignore[arg-type]
    terms = {"strike": contract.strike, "maturity": contract.maturity, "cash": contract.cash}
    return black_scholes(payoff=contract.payoff, spot=spots, rate=rate, vol=vol, dividend_yield=carry, **terms)
