"""A validated case."""

from dataclasses import dataclass

from bs_fenicsx.case.numerics.choices import Numerics as Numerics
from bs_fenicsx.contracts.terms import Contract as Contract
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Coefficient as Coefficient
from bs_fenicsx.market.market import Market as Market


@dataclass(frozen=True)
class Case:
    contract: Contract
    market: Market
    numerics: Numerics

    @property
    def assets(self) -> int:
        return len(self.market.spot)

    @property
    def scale(self) -> float:
        """What `tol` is measured against where the price itself is tiny."""
        return self.contract.amount or max(self.market.spot)

    @property
    def deviations(self) -> Array:
        """Roughly the standard deviation of each log price at maturity."""
        return deviations(self.market, self.contract.maturity)
