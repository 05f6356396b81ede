"""The market that a contract is priced in. Times are years from now."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log1p
from typing import Any, NamedTuple

import numpy as np

from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.dynamics import Heston, Jumps

type Coefficient = float | Curve
#: Times and amounts. With two assets an amount is a pair, with 0 for the one that does not pay.
type Payments = tuple[tuple[float, Any], ...]


class Dividend(NamedTuple):
    """The fraction of the price that is kept, and the cash that then goes: for two assets, a column of each."""

    kept: float = 1.0
    cash: float = 0.0

    def after(self, prices: Array) -> Array:
        return np.maximum(self.kept * prices - self.cash, 0.0)

    def of(self, asset: int) -> "Dividend":
        """One of two assets'."""
        return Dividend(*(float(np.broadcast_to(each, (2, 1))[asset, 0]) for each in self))

    def before[Price: (float, Array)](self, prices: Price) -> Price:
        return (prices + self.cash) / self.kept


@dataclass(frozen=True)
class Market:
    """`spot`, `vol` and `dividend_yield` have one entry an asset. `curves` are the vols, rate and yields that vary."""

    spot: tuple[float, ...]
    vol: tuple[Coefficient, ...]
    rate: Coefficient
    dividend_yield: tuple[Coefficient, ...]
    correlation: float = 0.0
    dividends: Payments = ()
    proportional_dividends: Payments = ()
    #: For one asset. With `heston`, the vol is the square root of today's variance.
    heston: Heston | None = field(default=None, kw_only=True)
    jumps: Jumps | None = field(default=None, kw_only=True)
    #: How it is quoted. A model sees none of these, but a plain market that amounts to the same.
    compounding: str = "continuous"
    future: bool = False
    dividend_model: str = "spot"
    fx_vol: tuple[Coefficient, ...] = ()
    fx_correlation: tuple[float, ...] = ()
    asset_rate: tuple[Coefficient, ...] = ()
    curves: list[Curve] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        curves = [each for each in (*self.vol, self.rate, *self.dividend_yield) if isinstance(each, Curve)]
        object.__setattr__(self, "curves", curves)

    @property
    def variance(self) -> float:
        """Today's, under Heston's model."""
        assert isinstance(self.vol[0], float)
        return self.vol[0] ** 2

    @property
    def has_dynamics(self) -> bool:
        """Whether Heston's model or jumps add to the lognormal one."""
        return bool(self.heston or self.jumps)

    @property
    def has_random_vol(self) -> bool:
        """Heston's variance is certain if it has no vol, or is 0 with nothing to lift it."""
        heston = self.heston
        return bool(heston and heston.vol_of_vol and (self.vol[0] or heston.mean_reversion * heston.long_variance))

    @property
    def dimension(self) -> int:
        """Of its equation."""
        return len(self.spot) + self.has_random_vol

    @property
    def is_local(self) -> bool:
        """Whether anything depends on the asset's price."""
        return bool(self.curves) and any(curve.uses_spot for curve in self.curves)

    @property
    def is_steady(self) -> bool:
        """Whether nothing changes in time, but for jumps at known times."""
        return all(curve.stepwise or not curve.uses_time for curve in self.curves)

    @property
    def instantaneous_rate(self) -> Coefficient:
        quoted = self.rate
        if self.compounding == "continuous" or isinstance(quoted, Curve):
            return quoted
        if self.compounding == "simple":
            return Curve("rate", lambda _, time: quoted / (1 + quoted * time), uses_spot=False, kinked=False)
        return log1p(quoted) if self.compounding == "annual" else 2 * log1p(quoted / 2)

    def today(self, prices: Array) -> tuple[Any, Sequence[Any], Sequence[Any]]:
        """The rate, the vols and the yields at prices (assets, n), each a number or an array."""
        if not self.curves:
            return self.rate, self.vol, self.dividend_yield
        alive = np.maximum(prices, 1e-12 * max(*self.spot, 1e-12))  # a formula may be singular at 0
        (rate,), vols, yields = (
            [each(price, 0.0) if isinstance(each, Curve) else each for each, price in zip(given, alive, strict=False)]
            for given in ((self.rate,), self.vol, self.dividend_yield)
        )
        return rate, vols, yields

    def dividends_by_date(self) -> dict[float, Dividend]:
        dates: dict[float, Dividend] = {}
        for time, fraction in self.proportional_dividends:
            dates[time] = Dividend(dates.get(time, Dividend()).kept * (1 - _column(fraction)))
        for time, amount in self.dividends:
            kept, cash = dates.get(time, (1.0, 0.0))
            dates[time] = Dividend(kept, cash + _column(amount))
        return dates

    def after_todays_dividend(self) -> "Market":
        return replace(
            self,
            spot=tuple(self.dividends_by_date()[0.0].after(np.array(self.spot)[:, None])[:, 0].tolist()),
            dividends=tuple(paid for paid in self.dividends if paid[0] > 0),
            proportional_dividends=tuple(paid for paid in self.proportional_dividends if paid[0] > 0),
        )


def _column(amount: Any) -> Any:
    return np.array(amount)[:, None] if isinstance(amount, tuple) else amount
