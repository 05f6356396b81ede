"""The error of a price at one spot, from how it changed with refinement."""

from math import erfc, exp, inf

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.growth import stake_of
from bs_fenicsx.contracts.options import payoff_of
from bs_fenicsx.contracts.payoff import Linear
from bs_fenicsx.market.curve import extremes

#: Greeks are refined to this many times `tol`.
GREEK_SLACK = 100.0
_ROUND_OFF = 2e-15
#: In two dimensions, where a free boundary falls among the nodes moves a price by about this part of `tol` at level 2,
#: however well the levels agree; and by so many times less at each further level.
_SCATTER, _SCATTER_FALLS = 0.3, 2.5

#: One spot's column of a `Quote`: the price, the deltas, the gammas and theta.
type Column = list[float]


def is_notable(doubt: float, tol: float) -> bool:
    """Whether a Greek's relative change is worth a warning."""
    return doubt > max(0.05, GREEK_SLACK * tol)


def stake(case: Case) -> float:
    """The most that one path can be worth, over the scale; a path that leaves the domain may lose all of it."""
    contract, market = case.contract, case.market
    owed = contract.strike if contract.sign * contract.strike < 0 and not contract.digital else 0.0
    rates = [least for rate in (market.rate, *market.dividend_yield) if (least := extremes(rate)[0]) > -inf]
    growth = exp(min(-min([0.0, *rates]) * contract.maturity, 50.0))
    if contract.formula:
        growth *= stake_of(contract.formula, contract, market, case.numerics.tol)
    return growth * max(1.0, max(abs(owed), contract.rebate) / (case.scale or inf))


class Estimate:
    """Is shown each level's quote. `doubts` has the largest change of a Greek at each, relative to its size."""

    __slots__ = ("case", "changes", "deviations", "doubts", "last", "scale", "spot")

    def __init__(self, case: Case, spot: list[float], deviations: list[float], first: Column) -> None:
        self.case, self.spot, self.deviations, self.last = case, spot, deviations, first
        self.scale = case.contract.amount or max(spot)
        self.changes: list[float] = []  # with their signs
        self.doubts: list[float] = []

    @property
    def size(self) -> float:
        return max(self.scale, abs(self.last[0]))

    @property
    def allowed(self) -> float:
        return self.case.numerics.tol * max(abs(self.last[0]), 1e-3 * self.scale)

    def add(self, fine: Column, least: float = 0.0) -> None:
        """Two errors can agree at one spot by chance, but hardly with the same slope, so a change in delta counts."""
        coarse, self.last, spot, assets = self.last, fine, self.spot, len(self.spot)
        # As amounts of money, Greeks are comparable across assets whose prices are far apart.
        amounts = [0.0, *spot, *[first * second for first in spot for second in spot], 1.0]
        moved = [abs(amount * (new - old)) for amount, new, old in zip(amounts, fine, coarse, strict=True)]
        sizes = [abs(amount * new) for amount, new in zip(amounts, fine, strict=True)]
        nearby = 0.02 * sum([min(deviation, 1.0) * moved[1 + i] for i, deviation in enumerate(self.deviations)])
        change = max(abs(fine[0] - coarse[0]), nearby, least)
        self.changes.append(change if fine[0] > coarse[0] else -change)
        # S delta, S^2 gamma and theta count as at least these parts of the scale.
        scale = max(min(self.scale, max(spot)) if self.case.contract.is_option else self.scale, 1e-300)
        deltas, gammas = slice(1, 1 + assets), slice(1 + assets, -1)
        self.doubts.append(
            max(
                max(moved[deltas]) / max(*sizes[deltas], 0.01 * scale),
                max(moved[gammas]) / max(*sizes[gammas], 0.1 * scale),
                moved[-1] / max(sizes[-1], 0.01 * scale),
            )
        )

    def error(self, obstructed: bool, reach: float, stake: float) -> float:
        """Of the discretization, and what refining cannot show: the paths that leave the domain, and round-off."""
        return self._unresolved(obstructed) + erfc(reach / 2**0.5) * stake * self.scale + _ROUND_OFF * self.size

    def _unresolved(self, obstructed: bool) -> float:
        """The last change, which is about the coarser level's error and so bounds the finer's.

        It is raised if it fell faster than the method can converge, or too slowly for the remaining ones to be
        smaller: they add up where they keep their sign. With a free boundary in two dimensions the levels are close,
        and either change may be small by chance, so both count; twice where it may end in a tip, on a payoff's ridge.
        """
        if len(self.changes) == 1:  # under Heston's model the errors along two unlike axes may cancel
            return abs(self.changes[0]) * (2 if self.case.market.has_random_vol else 1)
        before, last = self.changes[-2:]
        is_erratic = obstructed and self.case.market.dimension > 1
        fastest, slowest = (4, 0.55) if is_erratic else (8, 0.65) if obstructed else (1000, 0.7)
        ratio = min(abs(last) / max(abs(before), 1e-300), slowest if (last > 0) == (before > 0) else 0.55)
        remaining, least = abs(last) * max(ratio / (1 - ratio), 1.0), abs(before) / fastest
        if not is_erratic:
            return max(remaining, least)
        payoff = payoff_of(self.case.contract, self.case.assets)
        seen = (remaining + least) * (1 if isinstance(payoff, Linear) and payoff.is_convex else 2)
        return seen and max(seen, _SCATTER * self.allowed / _SCATTER_FALLS ** (len(self.changes) - 2))
