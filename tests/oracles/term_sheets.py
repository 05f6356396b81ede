"""Dated, window and moving barriers, touches, formula payoffs and notes on one asset, by quadrature from date to date.

As in `recursion`, but the value has a row for each state. A barrier's are "not hit" and "hit". A note's are whether it
is knocked in, and how many coupons it has missed. On a date the dividend comes first, then the barriers, then the
coupon, the call or exercise. With jumps the density is a mixture over their count.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from .coefficients import Payoff, Term, accrued, breaks, evaluate, variance
from .option import Option, Value
from .piecewise import TAIL, Piecewise, fit, sign_changes, smooth
from .recursion import clipped, log_drift, pay_dividend, reachable, touch

OPTIONS = ("call", "put", "digital-call", "digital-put")
FINE, COARSE = (18, 1e-13), (14, 1e-11)  # the degree and tolerance of the fits


class OutOfReachError(Exception):
    """No transition density is known here."""


@dataclass(frozen=True)
class TermSheet(Option):
    monitoring_times: Sequence[float] | None = None
    barrier_start: float = 0.0
    barrier_end: float = math.inf
    paid_at: str = "hit"
    notional: float = 100.0
    initial: float | None = None
    observation_times: Sequence[float] = ()
    coupon: float = 0.0
    coupon_level: float = 0.0
    memory: bool = False
    missed_coupons: int = 0
    call_level: float | Sequence[float] = math.inf
    protection_level: float = 0.0
    knocked_in: bool = False

    @property
    def scale(self):
        return {"autocall": self.notional, "one-touch": self.cash, "no-touch": self.cash}.get(
            self.payoff, super().scale
        )

    @property
    def power(self):
        return getattr(self.payoff, "power", 1)

    @property
    def dates(self):
        steps = [time for level in self.barriers for time in breaks(level)]
        named = (*(self.monitoring_times or steps), *self.observation_times, self.barrier_start, self.barrier_end)
        return sorted({*super().dates, *(time for time in named if time <= self.maturity)})

    def position(self, price):
        """As x = log(S / spot). A price that is the spot but for round-off is the spot."""
        x = math.log(price / self.spot) if price else -math.inf
        return x * (abs(x) > 2e-15)

    def walls(self, time):
        levels = (self.lower_barrier or 0.0, self.upper_barrier or math.inf)
        return np.array([self.position(float(evaluate(level, None, time))) for level in levels])

    def watches(self, start, end):
        """Whether the barriers are watched at every moment from `start` to `end`."""
        listed = self.monitoring_times is None or (start == end and start in self.monitoring_times)
        return bool(self.barriers) and listed and self.barrier_start <= start and end <= self.barrier_end


def is_term_sheet(keys):
    moves = any(isinstance(keys.get(name), str) for name in ("lower_barrier", "upper_barrier"))
    return moves or keys["payoff"] not in OPTIONS or not keys.keys() <= {field.name for field in fields(Option)}


def term_sheet_value(keys):
    known = keys["payoff"] in (*OPTIONS, "one-touch", "no-touch", "autocall") or isinstance(keys["payoff"], Payoff)
    curves = all(isinstance(keys.get(name, 0), int | float | Term) for name in ("rate", "vol", "dividend_yield"))
    if not (known and curves and keys["spot"]) or keys.get("exercise") == "american":
        return None
    sheet = TermSheet(**{"strike": 0.0} | keys)
    try:
        fine, coarse = (rolled_back(sheet, partial(_hold, sheet, each), each[1]) for each in (FINE, COARSE))
    except OutOfReachError:
        return None
    return Value(fine, 2 * abs(fine - coarse) + 1e-11 * (abs(fine) + sheet.scale))


def rolled_back(sheet, hold, tol=None):
    """The price, by `hold` from each date to the one before. With the `tol` of its fits, exercise is located too."""
    return _note(sheet, hold) if sheet.payoff == "autocall" else _option(sheet, hold, tol)


def note_chances(**keys):
    """The chance of a call on each observation, and that of repaying less than the notional."""
    sheet = TermSheet(strike=0.0, **keys)
    calls, protection, par = _note_levels(sheet)
    rows = np.eye(len(calls) + 1)[:, :, None]

    def on_date(date, value):
        if date in calls:
            called, held = rows[list(calls).index(date)], value
            value = held.changed(lambda x: np.where(x >= calls[date], called, held.at(x)), _finite(calls[date]))
        return _protect(sheet, date, value, protection)

    final = Piecewise(lambda x: np.array([0 * rows[-1] * x, rows[-1] * (x < par)]), np.array([par]), (par,))
    undiscounted = partial(_hold, replace(sheet, notional=1.0), FINE, discounted=False)
    *by_date, loss = _roll_back(sheet, final, on_date, undiscounted)[int(sheet.knocked_in)]
    return by_date, loss


def _roll_back(sheet, value, on_date, hold):
    """Every state's value today. `on_date` gives the value before a date's rules from the value after them."""
    dates = sheet.dates
    for index, (before, after) in reversed(list(enumerate(reachable(sheet, dates, sheet.power)))):
        date = dates[index]
        if date < sheet.maturity:
            value = hold(value, date, dates[index + 1], after)
        value = on_date(date, value)
        if date in sheet.dividend_dates:
            value = pay_dividend(replace(sheet, lower_barrier=None), value, date)
        value = value if sheet.heston else clipped(value, *before)
    return value.at(np.zeros(1))[..., 0]


def _finite(*positions):
    return [x for x in positions if math.isfinite(x)]


def _option(sheet, hold, tol):
    rebate = sheet.cash if sheet.payoff == "one-touch" else sheet.rebate
    at_hit = rebate * (sheet.knock == "out" and sheet.paid_at == "hit")
    live = int(sheet.knock == "in")  # the state that holds the option
    kinks = _finite(*map(sheet.position, getattr(sheet.payoff, "kinks", [sheet.strike])))

    def pays(x):
        spot = sheet.spot * np.exp(x)
        if sheet.payoff in OPTIONS:
            return sheet.pays(spot)
        return 0 * x + evaluate({"one-touch": 0, "no-touch": sheet.cash}.get(sheet.payoff, sheet.payoff), spot, None)

    def with_live(values, row):
        return np.array([values[0], row] if live else [row, values[1]])

    def exercised(value):
        def gain(x):
            held = value.at(x)[live]
            return pays(x) - held - 10 * tol * (abs(held) + sheet.scale)

        inside = [x for x in kinks if tol and value.edges[0] < x < value.edges[-1]]
        boundary = sign_changes(gain, np.union1d(value.edges, inside)) if tol else ()
        return value.changed(lambda x: with_live(v := value.at(x), np.maximum(v[live], pays(x))), (*boundary, *kinks))

    def knocked(value, low, high):
        def at(x):
            unhit, hit = value.at(x)
            return np.array([np.where((x <= low) | (x >= high), hit + at_hit, unhit), hit])

        return value.changed(at, _finite(low, high))

    def on_date(date, value):
        if date in sheet.exercise_times and date < sheet.maturity:
            value = exercised(value)
        return knocked(value, *sheet.walls(date)) if sheet.watches(date, date) else value

    final = Piecewise(lambda x: with_live([0 * x + rebate - at_hit] * 2, pays(x)), np.array(kinks), tuple(kinks))
    unhit, hit = _roll_back(sheet, final, on_date, partial(hold, at_hit=at_hit))
    if sheet.monitoring_times is None and sheet.watches(0, 0) and not sheet.walls(0)[0] < 0 < sheet.walls(0)[1]:
        return hit + at_hit  # before any dividend of today
    return unhit


def _note_levels(sheet):
    """The call level of each observation, the protection level and the initial price, as positions."""
    initial, times = sheet.initial or sheet.spot, sorted({*sheet.observation_times, sheet.maturity})
    levels = [sheet.position(initial * level) for level in np.broadcast_to(sheet.call_level, len(times))]
    calls = dict(zip(times, levels, strict=True))
    return calls, sheet.position(initial * sheet.protection_level), sheet.position(initial)


def _protect(sheet, date, value, protection):
    def at(x):
        safe, unsafe = value.at(x)
        return np.array([np.where(x < protection, unsafe, safe), unsafe])

    return value.changed(at, _finite(protection)) if date in (sheet.monitoring_times or [sheet.maturity]) else value


def _note(sheet, hold):
    calls, protection, par = _note_levels(sheet)
    earns = sheet.position((sheet.initial or sheet.spot) * sheet.coupon_level)

    def observed(value, call):
        def at(x):
            after = value.at(x)
            if_missed = after[:, 1:] if sheet.memory else after
            due = sheet.coupon * sheet.notional * np.arange(1, if_missed.shape[1] + 1)[:, None] * (x >= earns)
            return due + np.where(x >= call, sheet.notional, np.where(x >= earns, after[:, :1], if_missed))

        return value.changed(at, _finite(call, earns))

    def on_date(date, value):
        return _protect(sheet, date, observed(value, calls[date]) if date in calls else value, protection)

    missed = sheet.missed_coupons * sheet.memory
    counts = np.ones((1 + missed + len(calls) * sheet.memory, 1))
    repaid = lambda x: sheet.notional * np.array([counts + 0 * x, counts * np.exp(np.minimum(x - par, 0))])  # noqa: E731
    today = _roll_back(sheet, Piecewise(repaid, np.array([par]), (par,)), on_date, hold)
    return today[int(sheet.knocked_in), missed]


def _hold(sheet, accuracy, value, start, end, span, at_hit=0.0, discounted=True):
    """The value at `start`, on `span`, of waiting until `end`."""
    drift, spread = log_drift(sheet, start, end), variance(sheet.vol, start, end)
    deviation = math.sqrt(spread) if spread > 1e-15 * variance(sheet.vol, 0, end) else 0.0  # or it is round-off
    interest, (degree, tol) = accrued(sheet.rate, start, end) * discounted, accuracy
    if sheet.jump_intensity and (sheet.watches(start, end) or not deviation):
        raise OutOfReachError
    if not deviation:
        if sheet.watches(start, end):
            raise OutOfReachError
        if span[0] == span[1]:
            known = math.exp(-interest) * value.at(np.array([span[0] + drift]))
            return Piecewise(lambda x: known + 0 * x, np.array(span))
        moved = tuple(np.subtract(value.kinks, drift))
        return Piecewise(lambda x: math.exp(-interest) * value.at(x + drift), value.edges - drift, moved)

    def held(x):
        return math.exp(-interest) * sum(
            chance * smooth(value, x + drift + mean, math.sqrt(spread + more), degree, power=sheet.power)
            for chance, mean, more in zip(*sheet.jumps.mixture(end - start, 1e-15), strict=True)
        )

    low, high, narrowest = span[0] - deviation / 8, span[1] + deviation / 8, min(deviation, 1.0) / 2
    old, kinks = (np.unique(np.round(np.divide(each, deviation))) for each in (value.edges, value.kinks))
    seeds, walls = deviation * np.r_[old[::2], np.add.outer(kinks, [-7, -3, 0, 3, 7]).ravel()] - drift, []
    if sheet.watches(start, end):
        walls, rise = _straight_walls(sheet, start, end)
        narrowest = min(narrowest, deviation**2 / (abs(drift - rise) + deviation) / 4)
        depths = np.r_[0, np.geomspace(narrowest / 8, deviation, 24)]
        layers = np.array([walls[0] + depths, walls[1] - depths])[np.isfinite(walls)]
        fronts = np.add.outer(layers[:, 0] + rise - drift, deviation * np.array([-7, -3, 0, 3, 7]))
        seeds, free = np.r_[seeds, layers[:, ::3].ravel(), fronts.ravel()], held
        gap = value.changed(lambda y: np.subtract(*value.at(y)), layers.ravel() + rise)

        def held(x):
            hit = free(x)[1]
            survival, touched = _corridor(x, walls, drift - rise, deviation, interest)
            alive = smooth(gap, x + drift, deviation, degree, lambda row, y: survival(row, y - rise), sheet.power)
            return np.array([hit + math.exp(-interest) * alive + at_hit * touched, hit])

    edges = np.unique(np.r_[low, seeds[(low < seeds) & (seeds < high)], high])
    return replace(fit(held, edges, degree, tol, sheet.scale, narrowest), kinks=tuple(_finite(*walls)))


def _straight_walls(sheet, start, end):
    """The walls at `start`, and how far they rise by `end`. In x they must be straight and parallel."""
    early, middle, late = (sheet.walls(start + part * (end - start)) for part in (0.25, 0.5, 0.75))
    there = np.isfinite(middle)
    rises = 4 * np.r_[middle[there] - early[there], late[there] - middle[there]]
    if np.ptp(rises) > 1e-13 or any(isinstance(each, str) for each in (sheet.rate, sheet.vol, sheet.dividend_yield)):
        raise OutOfReachError
    return middle - rises.mean() / 2, rises.mean()


def _corridor(x, walls, drift, deviation, interest):
    """By images: the chance that a bridge from x[row] to y stays inside, and the value of 1 paid on leaving."""
    inside, width = (walls[0] < x) & (x < walls[1]), walls[1] - walls[0]
    if deviation > 3 * width:  # so narrow that the sums are long
        raise OutOfReachError
    count = 1 + int(TAIL * deviation / width / 2)
    shifts = width * np.arange(-count, count + 1) if math.isfinite(width) else np.zeros(1)
    x, sides = np.clip(x, *walls), [(wall, way) for wall, way in zip(walls, (1, -1), strict=True) if abs(wall) < np.inf]

    def survival(row, y):
        (wall, way), chance = sides[0], 0.0
        near, far = way * (x[row] - wall), way * (np.clip(y, *walls) - wall)
        for shift in shifts:
            direct, mirrored = shift * (shift + far - near), (near + shift) * (far + shift)
            chance += np.exp(-2 * direct / deviation**2) - np.exp(-2 * mirrored / deviation**2)
        return chance * inside[row] * (walls[0] < y) * (y < walls[1])

    touched = 0.0
    for wall, way in sides:
        near, approach = way * (x - wall), -way * drift
        for image in near + 2 * shifts[:, None]:
            weight = approach * (near - abs(image)) / deviation**2
            touched += np.sign(image) * touch(abs(image), approach, deviation, interest, weight)
    return survival, np.where(inside, touched, 1.0)
