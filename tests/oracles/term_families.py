"""Random term sheets on one asset, as public keys."""

import math

from .coefficients import Payoff, Term
from .draws import DAY, carry, deviation, level, short

HOUR = DAY / 24


def dated_barrier(draw):
    plain = draw.vanilla(digitals=0.15)
    keys = plain | barriers(draw, plain) | knock(draw, plain) | {"monitoring_times": _schedule(draw, plain)}
    if draw.chance(0.2):
        keys |= _moving(draw, keys)
    return keys | _bermudan(draw, keys) | _dividends(draw, keys) | _curves(draw, keys)


def window_barrier(draw):
    plain = draw.vanilla(digitals=0.15)
    keys = plain | barriers(draw, plain) | knock(draw, plain)
    moves = draw.chance(0.4)
    if moves:
        keys |= _moving(draw, keys)
    if not moves or draw.chance(0.3):
        keys |= window(draw, keys)
    return keys | _bermudan(draw, keys) | _dividends(draw, keys)


def touch(draw):
    plain = draw.market(digitals=1) | {"payoff": draw.choice(["one-touch", "one-touch", "no-touch"])}
    keys = plain | barriers(draw, plain)
    if keys["payoff"] == "one-touch":
        keys["paid_at"] = draw.choice(["hit", "maturity"])
    if draw.chance(0.35):
        keys["monitoring_times"] = _schedule(draw, keys)
        return keys | _dividends(draw, keys) | _curves(draw, keys)
    return keys | (window(draw, keys) if draw.chance(0.3) else {}) | _dividends(draw, keys)


def formula(draw):
    keys = draw.vanilla(digitals=0)
    keys["payoff"] = draw.choice(payoffs(draw, keys))
    del keys["strike"]
    if draw.chance(0.3):
        keys |= barriers(draw, keys) | knock(draw, keys)
        if draw.chance(0.5):
            return keys | _dividends(draw, keys)
        keys["monitoring_times"] = _schedule(draw, keys)
    return keys | _bermudan(draw, keys) | _dividends(draw, keys) | _curves(draw, keys)


def payoffs(draw, keys):
    """Formulas about the strike: three that are linear in pieces, then a power."""
    spot, strike = keys["spot"], keys["strike"]
    wing = short(strike * min(deviation(keys), 0.5) * draw.decades(0.01 if draw.hard else 0.2, 1.5))
    power = draw.choice([0.75, 1.5, 2, 3])
    choices = [
        Payoff(f"max({wing!r} - abs(S - {strike!r}), 0)", strike - wing, strike, strike + wing),
        Payoff(f"where(S > {strike!r}, S - {short(strike + draw.side() * wing, 12)!r}, 0)", strike),
        Payoff(f"where(S {draw.choice('<>')} {strike!r}, S, 0)", strike),
        Payoff(f"{spot!r}*max((S/{strike!r})**{power} - 1, 0)", strike, power=max(power, 1)),
    ]
    return choices[: 3 if power * deviation(keys) > 12 else 4]  # or its price overflows


def autocall(draw):
    keys = draw.market(digitals=0) | {"payoff": "autocall", "notional": draw.choice([1.0, 100.0, 1e6])}
    width, count = min(deviation(keys), 1), draw.mix((8, draw.randint(1, 12)), (draw.hard, draw.randint(13, 60)))
    times = keys["observation_times"] = sorted({*_schedule(draw, keys, count), keys["maturity"]})

    def below(least, most):
        return short(math.exp(-draw.uniform(least, most) * width), 8)

    call = draw.choice([1.0, below(-0.5, 0.3)])
    keys |= {
        "coupon": draw.decades(0.002, 0.1),
        "coupon_level": draw.mix((6, below(0, 1)), (2, call), (1, below(-1, 0))),
    }
    keys["protection_level"] = draw.mix((8, below(0.3, 2)), (1, keys["coupon_level"]), (1, 1.0))
    if draw.chance(0.9):
        step_down = [short(call * math.exp(-0.5 * width * index / len(times)), 8) for index in range(len(times))]
        keys["call_level"] = step_down if draw.chance(0.35) else call
    keys["initial"] = draw.choice([keys["spot"], level(keys, draw.gauss(0, width / 2))])
    if draw.rarely(0.3):  # the spot is at a level, or next to it
        at = draw.choice([call, keys["coupon_level"], keys["protection_level"]])
        keys["initial"] = keys["spot"] / at * (1 + draw.choice([-1, 0, 1]) * draw.decades(1e-9, 1e-3))
    if draw.chance(0.6):
        keys |= {"memory": True, "missed_coupons": draw.choice([0, 0, 1, 3])}
    if draw.chance(0.45):
        keys["monitoring_times"] = _schedule(draw, keys)
    if draw.chance(0.1):
        keys["knocked_in"] = True
    return keys | _dividends(draw, keys) | _curves(draw, keys)


def _schedule(draw, keys, count=None):
    """From 1 to 750 dates. The first may be today, or an hour or a day away."""
    many = draw.choice([52, 252, 252, 750]) if draw.rarely(0.15) else draw.randint(13, 52)
    times = draw.dates(keys["maturity"], count or draw.mix((3, draw.randint(1, 12)), (2, many)))
    first = draw.choice([0.0, HOUR, HOUR, DAY, DAY])
    return [first, *times[1:]] if draw.rarely(0.3) and first < times[0] else times


def barriers(draw, keys):
    sides = draw.choice([[-1], [1], [-1, 1]])
    distances = [draw.barrier(keys, side) for side in sides]
    if len(sides) == 1 and draw.rarely(0.1):  # on it, or beyond it
        distances = [-distances[0] * draw.choice([0, 0.3])]
    names = {-1: "lower_barrier", 1: "upper_barrier"}
    return {names[side]: level(keys, distance) for side, distance in zip(sides, distances, strict=True)}


def knock(draw, keys):
    terms = {"knock": draw.choice(["out", "out", "in"])}
    if draw.chance(0.5):
        terms["rebate"] = short(keys.get("cash", keys["spot"]) * draw.decades(0.005, 0.3))
        if terms["knock"] == "out":
            terms["paid_at"] = draw.choice(["hit", "maturity"])
    return terms


def window(draw, keys):
    maturity = keys["maturity"]
    start, end = sorted(short(maturity * draw.uniform(0.01, 0.99), 6) for _ in range(2))
    if draw.rarely(0.25):
        start = min(start, draw.choice([HOUR, DAY]))
    return draw.choice([{"barrier_start": start}, {"barrier_end": end}, {"barrier_start": start, "barrier_end": end}])


def _moving(draw, keys):
    """The barriers grow, or step, together."""
    move = draw.uniform(-1, 1) * min(deviation(keys), 1) + draw.choice([0, max(-2, min(carry(keys), 2))])
    step = f"where(t < {short(keys['maturity'] * draw.uniform(0.1, 0.9))!r}, 1, {short(math.exp(move / 2), 8)!r})"
    factor = draw.mix((2, f"exp({short(move / keys['maturity'])!r}*t)"), (1, step))
    return {name: f"{keys[name]!r}*{factor}" for name in ("lower_barrier", "upper_barrier") if name in keys}


def _some_dates(draw, keys, most):
    """Often dates on which something else happens too."""
    taken = keys.get("observation_times") or keys.get("monitoring_times")
    if taken and draw.chance(0.5):
        return sorted(draw.sample(taken, min(len(taken), draw.randint(1, most))))
    return draw.dates(keys["maturity"], draw.randint(1, most))


def _bermudan(draw, keys):
    return {"exercise": "bermudan", "exercise_times": _some_dates(draw, keys, 8)} if draw.chance(0.15) else {}


def _dividends(draw, keys):
    if not draw.chance(0.25):
        return {}
    name, unit = draw.mix((2, ("dividends", keys["spot"])), (1, ("proportional_dividends", 1)))
    return {name: [[time, short(unit * draw.decades(0.002, 0.08))] for time in _some_dates(draw, keys, 4)]}


def _curves(draw, keys):
    names = draw.sample(["vol", "rate", "dividend_yield"], draw.randint(1, 3)) if draw.chance(0.25) else []
    return {name: Term(keys[name], draw.shape(keys["maturity"]), root=name == "vol") for name in names}
