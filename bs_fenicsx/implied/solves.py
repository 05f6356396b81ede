"""The solves that one implied vol takes, each no finer than it has to be."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from bs_fenicsx.case.case import Case
from bs_fenicsx.implied import black
from bs_fenicsx.implied.search import Measure, Sample
from bs_fenicsx.pricing.result import Progress, Result

if TYPE_CHECKING:
    from mpi4py import MPI


VOL_ERROR = 1e-6  # what we aim for
ROUGH_TOL, _FINEST_TOL = 1e-4, 1e-9
ROUND_OFF = 1e-13


@dataclass
class Solves:
    """The price of `case` as a function of its vol, on the way to the price `target`."""

    case: Case
    target: float
    comm: "MPI.Intracomm | None"
    progress: Progress | None
    terms: black.Terms
    solved: dict[tuple[float, float, str], Result] = field(default_factory=dict)  # by vol, tol and greeks

    @property
    def has_formula(self) -> bool:
        """Whether the solves tend to Black's price of a call or a put."""
        return self.terms.is_exact and not (self.case.contract.digital or self.case.numerics.is_chosen)

    @property
    def intrinsic(self) -> float:
        """Of a call or a put; negative out of the money."""
        return self.case.contract.sign * (self.case.market.spot[0] - self.case.contract.strike)

    def measure(self, vol: float, tol: float | None = None, greeks: str = "none") -> Sample:
        """At `tol`, or at the case's own where that is not given or is out of reach."""
        if vol == 0 and self.has_formula:
            return Sample(vol, self.terms.floor, ROUND_OFF * max(self.terms.floor, self.case.scale))
        result = self._solve(vol, tol or self.case.numerics.tol, greeks)
        if not result.converged and tol and tol < self.case.numerics.tol:
            return self.measure(vol)
        error = result.error if math.isfinite(result.error) else 0.0  # a fixed mesh may come with no estimate
        return Sample(vol, result.price, error + ROUND_OFF * max(abs(result.price), self.case.scale))

    def for_vega(self, vega: float) -> Measure:
        """A measure fine enough to give the vol to 1e-6, unless the user asked for less or the solves are costly."""
        tol = self.case.numerics.tol
        if tol <= VOL_ERROR and self.case.contract.exercise == "european" and not self.case.market.heston:
            tol = min(tol, max(_FINEST_TOL, VOL_ERROR * abs(vega) / max(abs(self.target), 1e-3 * self.case.scale)))
        return lambda vol: self.measure(vol, tol)

    def sketch(self, vol: float) -> Sample:
        """Good enough to tell on which side of the target the price is, and cheap."""
        contract = self.case.contract
        if contract.digital and self.terms.is_exact:
            discount, moneyness = self.terms.discount, self.terms.moneyness
            deviation = vol * math.sqrt(contract.maturity)
            chance = black.chance_in_the_money(contract.sign, moneyness, deviation)
            return Sample(vol, contract.cash * discount * chance, ROUND_OFF * contract.cash)
        rough = self.measure(vol, max(ROUGH_TOL, self.case.numerics.tol))
        return rough if abs(rough.price - self.target) > 3 * rough.error else self.measure(vol)

    def result(self, vol: float) -> Result:
        """With the Greeks that the case asks for, from an earlier solve if one will do."""
        tol, greeks = self.case.numerics.tol, self.case.numerics.greeks
        alike = ((its_tol, each) for (at, its_tol, has), each in self.solved.items() if (at, has) == (vol, greeks))
        earlier = (each for its_tol, each in alike if its_tol <= tol)
        return next((each for each in earlier if each.converged), None) or self._solve(vol, tol, greeks)

    def _solve(self, vol: float, tol: float, greeks: str = "none") -> Result:
        from bs_fenicsx.pricing.price import price_case

        if (vol, tol, greeks) not in self.solved:
            market = replace(self.case.market, vol=(vol,))
            numerics = self.case.numerics
            if (tol, greeks) != (numerics.tol, numerics.greeks):
                numerics = replace(numerics, tol=tol, greeks=greeks)
            case = Case(self.case.contract, market, numerics)
            self.solved[vol, tol, greeks] = price_case(case, self.comm, self.progress)
        return self.solved[vol, tol, greeks]
