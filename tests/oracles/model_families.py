"""Random cases under Heston, Merton and Bates, as public keys. About half of a sweep's are everyday input."""

import math

from .coefficients import Term
from .draws import DAY, OrdinaryDraws, deviation, level, short
from .dynamics import Heston, Jumps
from .term_families import barriers, knock, payoffs, window


def heston(draw):
    return _european(draw, random_variance=True, jumps=False)


def merton(draw):
    return _european(draw, random_variance=False, jumps=True)


def bates(draw):
    return _european(draw, random_variance=True, jumps=True)


def _european(draw, random_variance, jumps):
    draw = draw if draw.rarely(0.5) else OrdinaryDraws(draw.random())
    plain, model = _market(draw, random_variance, jumps, digitals=0.2)
    keys = plain | {"strike": draw.strike(plain)}
    if draw.chance(0.15):
        names = draw.sample(["rate", "dividend_yield"], draw.randint(1, 2))
        keys |= {name: Term(keys[name], draw.shape(keys["maturity"])) for name in names}
    if draw.chance(0.12):
        times = draw.dates(keys["maturity"], draw.randint(1, 4))
        keys["proportional_dividends"] = [[time, draw.decades(0.002, 0.08)] for time in times]
    return _under(model, keys)


def merton_contract(draw):
    return _contract(draw, random_variance=False, jumps=True)


def heston_contract(draw):
    return _contract(draw, random_variance=True, jumps=False)


def bates_contract(draw):
    return _contract(draw, random_variance=True, jumps=True)


def _contract(draw, random_variance, jumps):
    """Always on everyday input, since the finite differences that value most of these take no other."""
    draw = OrdinaryDraws(draw.random())
    plain, model = _market(draw, random_variance, jumps, digitals=0)
    plain["strike"] = draw.strike(plain)
    kinds = [_barrier, _barrier, _dated_barrier, _touch, _american, _american, _bermudan, _formula, _note, _dividends]
    kind = draw.choice(kinds if jumps else [*kinds, _corridor, _corridor])
    if kind is _corridor:
        model["correlation"] = 0.0
    return _under(model, kind(draw, plain))


def _barrier(draw, keys):
    return keys | barriers(draw, keys) | knock(draw, keys) | (window(draw, keys) if draw.chance(0.2) else {})


def _dated_barrier(draw, keys):
    dates = draw.dates(keys["maturity"], draw.randint(1, 12))
    return keys | barriers(draw, keys) | knock(draw, keys) | {"monitoring_times": dates}


def _corridor(draw, keys):
    lower, upper = (level(keys, draw.barrier(keys, side)) for side in (-1, 1))
    return keys | {"lower_barrier": lower, "upper_barrier": upper, "dividend_yield": keys["rate"]}


def _touch(draw, keys):
    paid = [{"payoff": "one-touch", "paid_at": each} for each in ("hit", "maturity")]
    return _unstruck(keys) | barriers(draw, keys) | draw.choice([*paid, {"payoff": "no-touch"}])


def _american(draw, keys):
    return (_dividends(draw, keys) if draw.chance(0.25) else keys) | {"exercise": "american"}


def _bermudan(draw, keys):
    return keys | {"exercise": "bermudan", "exercise_times": draw.dates(keys["maturity"], draw.randint(2, 12))}


def _formula(draw, keys):
    return _unstruck(keys) | {"payoff": draw.choice(payoffs(draw, keys)[:3])}


def _note(draw, keys):
    coupon_level, protection = (short(math.exp(-draw.uniform(*each) * deviation(keys))) for each in ((0, 1), (0.5, 2)))
    times = sorted({*draw.dates(keys["maturity"], draw.randint(1, 5)), keys["maturity"]})
    note = {"payoff": "autocall", "observation_times": times, "call_level": 1.0, "protection_level": protection}
    coupons = {"coupon": draw.decades(0.002, 0.1), "coupon_level": coupon_level, "memory": draw.chance(0.5)}
    return _unstruck(keys) | note | coupons | ({"monitoring_times": times} if draw.chance(0.4) else {})


def _dividends(draw, keys):
    times = draw.dates(keys["maturity"] * 0.99, draw.randint(1, 3))
    return keys | {"dividends": [[short(time), short(keys["spot"] * draw.decades(0.002, 0.04))] for time in times]}


def _unstruck(keys):
    return {name: value for name, value in keys.items() if name != "strike"}


def _market(draw, random_variance, jumps, digitals):
    """A Black-Scholes case of about the model's width, by which to place strikes and barriers, and the model's keys."""
    plain = draw.market(digitals)
    if draw.hard:
        plain["maturity"] = draw.mix((1, DAY), (8, draw.decades(DAY, 30)), (1, 30.0))
    maturity = plain["maturity"]
    if random_variance:
        model = _variance(draw)
        squared = Heston(**model).mean_total(maturity) / maturity
        model = {"model": "heston"} | model
    else:
        model = {"vol": _usually(draw, draw.between(0.08, 0.5), 0.0, draw.decades(1e-3, 0.08), draw.between(0.5, 1.5))}
        squared = model["vol"] ** 2
    if jumps:
        model |= (sizes := _jumps(draw))
        squared += draw.choice([0, 1, 1]) * Jumps(**sizes).variance_rate
    return plain | {"vol": math.sqrt(squared)}, model


def _under(model, keys):
    return {name: value for name, value in keys.items() if name != "vol"} | model


def _usually(draw, everyday, *hard):
    return draw.choice(hard) if draw.rarely(0.45) else everyday


def _variance(draw):
    def variance():
        return _usually(draw, draw.decades(0.01, 0.25), 0.0, draw.decades(1e-4, 0.01), draw.between(0.25, 1))

    small, large = draw.decades(1e-4, 0.1), draw.between(1.2, 4)
    nearly = short(draw.side() * (1 - draw.decades(1e-4, 0.05)), 8)
    return {
        "variance": variance(),
        "mean_reversion": _usually(draw, draw.decades(0.3, 6), 0.0, draw.decades(1e-3, 0.3), draw.between(6, 20), 20.0),
        "long_variance": variance(),
        "vol_of_vol": _usually(draw, draw.between(0.1, 1.2), 0.0, small, large, large, 4.0),
        "correlation": _usually(draw, draw.between(-0.9, 0.4), -1.0, 1.0, nearly, draw.between(0.4, 0.95)),
    }


def _jumps(draw):
    everyday = draw.decades(0.05, 3), draw.between(-0.3, 0.1), draw.between(0.03, 0.35)
    rare_and_large = draw.decades(1e-3, 0.2), draw.between(-2, 0.8), draw.between(0.1, 1)
    many = draw.decades(10, 1000)
    tiny = draw.between(0.05, 0.4) / math.sqrt(many)
    many_and_tiny = many, short(tiny * draw.uniform(-1, 1)), short(tiny)
    intensity, mean, vol = draw.choice([everyday, rare_and_large, many_and_tiny]) if draw.hard else everyday
    if draw.rarely(0.2):  # of one size, or nearly
        vol = draw.choice([0.0, 0.0, short(vol * draw.decades(1e-3, 0.1))])
    return {"jump_intensity": 0.0 if draw.rarely(0.03) else intensity, "jump_mean": mean, "jump_vol": vol}
