"""A market's keys, and the plain options that are priced in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.case.case import Case, Market
from bs_fenicsx.case.keys import KEYS, MARKET_KEYS
from bs_fenicsx.case.read import read_case
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.case.values.date_spelling import Tenor
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.models.conventions import plain_market

CALENDAR = ("valuation_date", "day_count", "holidays")
MARKET = (*CALENDAR, *(key.name for key in MARKET_KEYS))
_EUROPEAN_TOL, _AMERICAN_TOL = 1e-5, 1e-4
#: Heston's solves are dear, and this holds a vol to a thousandth of itself near the money, and better beyond.
_HESTON_TOL = 1e-3


@dataclass(frozen=True)
class Setting:
    """`keys` make a case with any payoff, strike and maturity."""

    keys: Mapping[str, Any]
    tol: object = None
    _cases: dict[tuple[float, bool], Case] = field(default_factory=dict)

    @cached_property
    def _read(self) -> dict[str, Any]:
        """A large table is read once for all expiries."""
        tables = [name for name in self.keys if KEYS[name].kind == "table"]
        return {**self.keys, **{name: read_value(KEYS[name], self.keys[name]) for name in tables}}

    def case(self, time: float, american: bool = False) -> Case:
        if (time, american) not in self._cases:
            terms = dict(payoff="call", strike=1, maturity=time, exercise="american" if american else "european")
            tol = self.tol or (_HESTON_TOL if "variance" in self.keys else _AMERICAN_TOL if american else _EUROPEAN_TOL)
            self._cases[time, american] = read_case({**self._read, **terms, "tol": tol, "greeks": "none"})
        return self._cases[time, american]

    def option(self, quotes: Quotes, index: int) -> Case:
        case = self.case(float(quotes.time[index]), bool(quotes.american[index]))
        payoff = "call" if quotes.sign[index] > 0 else "put"
        return replace(case, contract=replace(case.contract, payoff=payoff, strike=float(quotes.strike[index])))

    def plain_market(self, time: float) -> Market:
        return plain_market(self.case(time).market, time)

    def scales(self, time: float) -> bool:
        """Whether the price at a time is in proportion to today's, so that an option's scales with spot and strike."""
        market = self.case(time).market
        return not (market.dividends or market.is_local)

    def discount_and_forward(self, time: float) -> tuple[float, float]:
        market = self.plain_market(time)
        (forward,), spans, dividends = market.spot, smooth_spans(market, time), market.dividends_by_date()
        interest, carry = (integral(forward, spans, each) for each in (market.rate, *market.dividend_yield))
        dates = [0.0, *sorted(dividends), time]
        growths = np.exp(np.diff(interest(dates) - carry(dates)))
        for date, growth in zip(dates[1:-1], growths, strict=False):
            forward = float(dividends[date].after(forward * growth))
        return float(np.exp(-interest(time))), float(forward * growths[-1])


def written_key(name: str, given: object) -> Any:
    """A key's value as numbers, text and lists that stand alone: a table is written out, and needs no file."""
    value = read_value(KEYS[name], given)
    if KEYS[name].pair or KEYS[name].kind == "table":
        if len(value) > 1:
            raise InputError(f"{name} must be of one asset: each asset has a calibration of its own")
        value = (
            [(time, *prices, entry) for time, prices, entry in value[0].entries]
            if KEYS[name].kind == "table"
            else value[0]
        )
    if KEYS[name].kind == "coefficient" and not isinstance(value, float):
        return given
    return written(value)


def written(value: Any) -> Any:
    """As a case file has it."""
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Tenor):
        return f"{value.count:g}{value.unit.upper()}"
    return [written(each) for each in value] if isinstance(value, list | tuple) else value
