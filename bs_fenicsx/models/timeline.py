"""A schedule among a market's dividends: the dates that cut its life into periods, and what happens on each."""

from bisect import bisect, bisect_left
from collections.abc import Iterable

from bs_fenicsx.contracts.schedule import Rule, Schedule
from bs_fenicsx.market.breaks import time_breaks
from bs_fenicsx.market.market import Market
from bs_fenicsx.market.surface import FittedVol
from bs_fenicsx.models.claim import Closing


class Timeline:
    """On the `sharp` dates something happens, or the life starts or ends. `dates` adds those where a curve breaks."""

    def __init__(self, schedule: Schedule, market: Market, extra_dates: Iterable[float] = ()) -> None:
        self.schedule, self.dividends = schedule, market.dividends_by_date()
        maturity = schedule.maturity
        self.changes = {time for watch in schedule.watches for time in watch[:2] if 0 < time < maturity}
        self.sharp = sorted({0.0, maturity, *schedule.events, *self.dividends, *self.changes})
        self.breaks = time_breaks(market, maturity) if market.curves else []
        self.dates = dates = self.sharp.copy()
        for time in (*self.breaks, *extra_dates):
            place = bisect(dates, time)
            if all(abs(date - time) > 1e-9 * maturity for date in dates[max(place - 1, 0) : place + 1]):
                dates.insert(place, time)
        self._fresh = dates
        # A fitted vol changes its shape at each break, which unsettles the value much as a kink does.
        if self.breaks and not isinstance(market.vol[0], FittedVol):
            self._fresh = sorted(set(dates) - set(self.breaks) | set(self.sharp))

    def age(self, date: float) -> float:
        """The part of the life between a date and the next on which the value may have got a kink."""
        return (self._fresh[bisect_left(self._fresh, date)] - date) / self.schedule.maturity if self.breaks else 0.0

    def closing(self, date: float) -> Closing:
        """Backward: the payoff, the date's own rules, a hit by the dividend, the dividend, exercise just before."""
        schedule = self.schedule
        steps: Closing = schedule.events.get(date, ())
        dividend = self.dividends.get(date)
        if schedule.watches and (dividend or steps or date in self.changes):
            steps += schedule.watched(date, date, choice=False) if dividend or date in self.changes else ()
            steps += (dividend,) if dividend else ()
            steps += schedule.watched(date, date, choice=True)
        elif dividend:
            steps += (dividend,)
        if date == schedule.maturity:
            return (*[Rule(payoff, state=state) for state, payoff in enumerate(schedule.payoffs)], *steps)
        return steps
