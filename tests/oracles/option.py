"""The oracles' own reading of the public keys, so that they share no code with the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .dynamics import Heston, Jumps

ROUND_OFF = 4e-15


class Value(NamedTuple):
    """A price and a bound on its absolute error."""

    price: float
    accuracy: float

    def times(self, factor):
        return Value(self.price * factor, self.accuracy * abs(factor))

    def plus(self, amount):
        return Value(self.price + amount, self.accuracy + ROUND_OFF * (abs(self.price) + abs(amount)))


def rounded(price, size=0.0):
    """A value that is exact but for round-off in terms as large as `size`."""
    return Value(float(price), ROUND_OFF * float(abs(price) + size))


@dataclass(frozen=True)
class Option:
    payoff: str
    spot: float | Sequence[float]
    strike: float
    maturity: float
    rate: float | str
    vol: float | str | Sequence = 0.0
    dividend_yield: float | str | Sequence = 0.0
    cash: float = 1.0
    correlation: float | None = None
    underlying: str = "basket"
    weights: Sequence[float] = (0.5, 0.5)
    exercise: str = "european"
    exercise_times: Sequence[float] = ()
    knock: str = "out"
    lower_barrier: float | None = None
    upper_barrier: float | None = None
    rebate: float = 0.0
    average: str | None = None
    fixings: Sequence[float] = ()
    average_so_far: float = 0.0
    elapsed: float = 0.0
    past_fixings: int = 0
    dividends: Sequence = ()
    proportional_dividends: Sequence = ()
    model: str = "black-scholes"
    variance: float = 0.0
    mean_reversion: float = 0.0
    long_variance: float = 0.0
    vol_of_vol: float = 0.0
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_vol: float = 0.0

    @property
    def heston(self):
        parameters = self.variance, self.mean_reversion, self.long_variance, self.vol_of_vol, self.correlation
        return Heston(*parameters) if self.model == "heston" else None

    @property
    def jumps(self):
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_vol)

    @property
    def digital(self):
        return self.payoff.startswith("digital")

    @property
    def sign(self):
        return 1 if self.payoff.endswith("call") else -1

    @property
    def scale(self):
        return abs(self.cash) if self.digital else float(np.max(self.spot))

    @property
    def two_assets(self):
        return np.ndim(self.spot) > 0

    @property
    def signed_weights(self):
        """The weights of a basket or a spread."""
        return (1.0, -1.0) if self.underlying == "spread" else tuple(self.weights)

    @property
    def barriers(self):
        return [level for level in (self.lower_barrier, self.upper_barrier) if level is not None]

    @property
    def dividend_dates(self):
        return {time for time, _ in (*self.dividends, *self.proportional_dividends)}

    @property
    def dates(self):
        """Today, maturity and every day between on which something happens."""
        events = {0.0, self.maturity, *self.exercise_times, *self.dividend_dates}
        return sorted(time for time in events if time <= self.maturity)

    def pays(self, level):
        """The payoff when the underlying is at `level`. A digital at its strike pays."""
        gain = self.sign * (level - self.strike)
        return self.cash * (gain >= 0) if self.digital else np.maximum(gain, 0.0)

    def crossed(self, spot):
        below = self.lower_barrier is not None and spot <= self.lower_barrier
        return below or (self.upper_barrier is not None and spot >= self.upper_barrier)

    def drop(self, date):
        """(kept, cash): the dividends of that date take the spot from S to max(kept S - cash, 0)."""
        kept = np.prod([1 - fraction for time, fraction in self.proportional_dividends if time == date])
        return float(kept), sum(cash for time, cash in self.dividends if time == date)

    def touch_value(self, barrier):
        """What reaching a knock-out barrier is worth: an American may exercise just before."""
        return max(self.rebate, float(self.pays(barrier))) if self.exercise == "american" else self.rebate
