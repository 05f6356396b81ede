"""What is known of the market before the fit, and what became of the quotes."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.calibration.quotes import Dropped, Quotes
from bs_fenicsx.calibration.setting import CALENDAR, Setting, written
from bs_fenicsx.case.dates import years_to
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.errors import InputError


@dataclass
class Source:
    """`expiries` spells each time as the market file will. `notes` are for the reader of the report.

    `held` are the parameters of the model that are given, and so not fitted.
    """

    keys: dict[str, Any]
    tol: object = None
    held: dict[str, float] = field(default_factory=dict)
    expiries: dict[float, Any] = field(default_factory=dict)
    dropped: Dropped = field(default_factory=Dropped)
    notes: list[str] = field(default_factory=list)
    #: (time, strike, sign) of the contracts that were left out for their prices
    unquoted: set[tuple[float, float, float]] = field(default_factory=set)

    def setting(self) -> Setting:
        """The market so far, with no vol yet."""
        return Setting(self.keys | {"vol": 0}, self.tol)

    def sift(self, quotes: Quotes, bad: NDArray[np.bool_], reason: str) -> Quotes:
        """The quotes that are not `bad`, of which there must be one."""
        for row in quotes.row[bad]:
            self.dropped.add(reason, row)
        if bad.all():
            raise InputError(f"no quote can be used: {'; '.join(self.dropped.lines()) or 'there are none'}")
        return quotes[~bad]

    def values(self) -> dict[str, Any]:
        """The spot and the calendar, as read."""
        return {name: read_value(KEYS[name], self.keys[name]) for name in ("spot", *CALENDAR) if name in self.keys}

    def dated(self, value: Any) -> Any:
        """A model's key, with the times of a table spelled as the quotes spell them."""
        return [[self.expiries[time], *rest] for time, *rest in value] if isinstance(value, list) else value

    def years(self, expiry: datetime | float) -> float:
        """0 for an expiry that is past."""
        calendar = self.values()
        if isinstance(expiry, datetime) and "valuation_date" not in calendar:
            raise InputError("valuation_date is required: the expiries are dates, and the quotes do not give today's")
        if expiry <= calendar["valuation_date"] if isinstance(expiry, datetime) else expiry <= 0:
            return 0.0
        time = float(years_to("expiry", expiry, calendar))
        self.expiries.setdefault(time, written(expiry))
        return time
