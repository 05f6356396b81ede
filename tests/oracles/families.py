"""Random cases of every family of contracts, as public keys."""

import math

import numpy as np

from . import model_families, term_families
from .american import put_boundary
from .coefficients import CEV, Term
from .draws import DAY, Draws, OrdinaryDraws, carry, deviation, level, short
from .models import has_model


def european(draw):
    keys = draw.vanilla()
    return keys | {"maturity": 0.0} if draw.rarely(0.01) else keys


def barrier(draw):
    keys = draw.vanilla()
    sides = draw.choice([[-1], [1], [-1, 1]])
    distances = [draw.barrier(keys, side) for side in sides]
    if len(sides) == 2 and draw.rarely(0.25):  # a narrow corridor, with the strike inside
        width = max(min(deviation(keys), 1) * draw.decades(1e-3, 1), 1e-8)
        distances = [side * width * draw.uniform(0.1, 1) for side in sides]
        keys["strike"] = level(keys, draw.uniform(*distances))
    elif len(sides) == 1 and draw.rarely(0.04):  # already crossed
        distances = [-distances[0] * draw.choice([0, 1])]
    return _with_barriers(draw, keys, sides, distances) | {"knock": draw.choice(["out", "out", "in"])}


def _with_barriers(draw, keys, sides, distances):
    for side, distance in zip(sides, distances, strict=True):
        keys["upper_barrier" if side > 0 else "lower_barrier"] = level(keys, distance)
    if draw.chance(0.4):
        keys["rebate"] = short(keys.get("cash", keys["spot"]) * draw.decades(0.005, 0.3))
    return keys


def american(draw):
    keys = draw.vanilla(digitals=0.1) | {"exercise": "american"}
    put = keys["payoff"].endswith("put")
    earns, forgoes = ("rate", "dividend_yield") if put else ("dividend_yield", "rate")
    if keys[earns] <= 0 and draw.chance(0.6):  # mostly cases in which early exercise matters
        keys[earns] = abs(draw.rate())
    if "cash" not in keys and keys[earns] > 0 and keys["vol"] > 0.01 and draw.rarely(0.25):
        boundary = put_boundary(keys["maturity"], keys[earns], keys["vol"], keys[forgoes])
        distance = math.log(boundary) + draw.side() * draw.decades(1e-4, 0.05) * min(deviation(keys), 1)
        keys["strike"] = short(level(keys, -distance if put else distance), 7)
    return keys


def american_barrier(draw):
    """Mostly with the carry that makes the barrier the only place to exercise early, which has a closed form."""
    keys = draw.vanilla(digitals=0) | {"exercise": "american"}
    if draw.chance(0.9):
        waits = (abs(draw.rate()), -min(abs(keys["dividend_yield"]), 0.1))
        keys["rate"], keys["dividend_yield"] = waits if keys["payoff"] == "call" else waits[::-1]
    sides = draw.choice([[-1], [1], [-1, 1]])
    return _with_barriers(draw, keys, sides, [draw.barrier(keys, side) for side in sides])


def bermudan(draw):
    keys = draw.vanilla(digitals=0.1)
    if draw.chance(0.15):
        keys = _with_one_barrier(draw, keys)
    return keys | {"exercise": "bermudan", "exercise_times": draw.dates(keys["maturity"], draw.date_count())}


def _with_one_barrier(draw, keys):
    side = draw.side()
    return _with_barriers(draw, keys, [side], [draw.barrier(keys, side)])


def dividends(draw):
    style = draw.mix((45, "european"), (20, "american"), (10, "bermudan"), (25, "barrier"))
    keys = draw.vanilla(digitals=0 if style == "american" else 0.15)
    maturity = keys["maturity"]
    times = draw.dates(maturity, draw.randint(1, 4))
    if draw.rarely(0.15):
        times = sorted({*times[1:], draw.choice([0.0, maturity, maturity - min(DAY, maturity / 1000)])})
    sizes = [draw.decades(0.002, 0.08) for _ in times]
    if draw.rarely(0.2):  # most of the spot, or more than all of it
        sizes[draw.randrange(len(sizes))] = draw.between(0.3, 2)
    if draw.chance(0.7):
        keys["dividends"] = [[time, short(size * keys["spot"])] for time, size in zip(times, sizes, strict=True)]
    else:
        keys["proportional_dividends"] = [[time, min(size, 0.9)] for time, size in zip(times, sizes, strict=True)]
    if draw.chance(0.5):
        keys["strike"] = short(keys["strike"] * max(1 - sum(sizes), 0.1), 12)

    if style == "barrier":
        if draw.rarely(0.3):  # the dividend jumps it
            keys = _with_barriers(draw, keys, [-1], [-min(max(sizes), 1) * draw.uniform(0.3, 1.2)])
        else:
            keys = _with_one_barrier(draw, keys)
        return keys | {"knock": draw.choice(["out", "out", "in"])}
    if style == "bermudan":
        keys["exercise_times"] = sorted({*draw.dates(maturity, draw.randint(1, 6)), times[-1] or maturity})
    if style == "american" and draw.chance(0.75):  # exercised only just before a dividend
        keys |= {"payoff": "call", "rate": abs(keys["rate"]), "dividend_yield": 0.0}
    return keys | {"exercise": style}


def american_dividends(draw):
    keys = _diffusive(draw, digitals=0) | {"exercise": "american"}
    return keys | {"dividends": _cash_dividends(draw, keys)}


def american_knock_out(draw):
    """Puts above a barrier, with cash dividends: their value jumps one dividend above the barrier."""
    keys = _diffusive(draw, digitals=0) | {"payoff": "put", "exercise": "american"}
    width = min(deviation(keys), 1)
    keys["strike"] = level(keys, draw.uniform(-0.2, 0.6) * width)
    keys["dividends"] = _cash_dividends(draw, keys)
    return _with_barriers(draw, keys, [-1], [-draw.uniform(0.25, 1.2) * width])


def combined(draw):
    """Early exercise, knock-outs, dividends, curves and local vol, each by its own toss and at least two of them."""
    plain = _diffusive(draw, digitals=0.15)
    features = []
    while len(features) < 2:
        features = [each for each in (_early, _knock_out, _any_dividends, _curves, _skew) if draw.chance(0.55)]
    keys = dict(plain)
    for feature in features:
        keys |= feature(draw, plain)
    return keys


def _diffusive(draw, digitals):
    """A vanilla whose vol is not swamped by its drift, so that finite differences can value it."""
    while True:
        keys = draw.vanilla(digitals)
        if keys["vol"] and max(1e-3, abs(carry(keys)) / 3) < deviation(keys) < 2:
            return keys


def _cash_dividends(draw, keys):
    """Like ones at even intervals, or unlike ones anywhere."""
    maturity, count = keys["maturity"], draw.randint(1, 8)
    sizes = [short(keys["spot"] * min(deviation(keys), 0.5) * draw.decades(0.01, 0.2)) for _ in range(count)]
    if draw.chance(0.6):
        phase = draw.uniform(0.02, 0.98)
        return [[short(maturity * (index + phase) / count, 6), sizes[0]] for index in range(count)]
    times = draw.dates(maturity, count)
    if draw.rarely(0.1):
        times[0] = 0.0
    return [list(each) for each in zip(times, sizes, strict=False)]


def _early(draw, keys):
    if draw.chance(0.65):
        return {"exercise": "american"}
    return {"exercise": "bermudan", "exercise_times": draw.dates(keys["maturity"], draw.randint(2, 12))}


def _knock_out(draw, keys):
    sides = draw.choice([[-1], [1], [-1, 1]])
    keys = _with_barriers(draw, dict(keys), sides, [draw.barrier(keys, side) for side in sides])
    return {name: keys[name] for name in ("lower_barrier", "upper_barrier", "rebate") if name in keys}


def _any_dividends(draw, keys):
    cash, other = _cash_dividends(draw, keys), _cash_dividends(draw, keys)
    fractions = [[time, short(size / keys["spot"])] for time, size in draw.choice([cash, other])[:3]]
    kinds = {"dividends": cash}, {"proportional_dividends": fractions}
    return draw.mix((6, kinds[0]), (2, kinds[1]), (2, kinds[0] | kinds[1]))


def _curves(draw, keys):
    names = draw.sample(["vol", "rate", "dividend_yield"], draw.randint(1, 3))
    return {name: Term(keys[name], draw.shape(keys["maturity"]), root=name == "vol") for name in names}


def _skew(draw, keys):
    vol, spot = keys["vol"], keys["spot"]
    moneyness = f"log(S/{spot!r})/{short(deviation(keys) * draw.uniform(1, 3))!r}"
    skew = f"{vol!r}*(1 - {draw.between(-0.3, 0.6)!r}*tanh({moneyness}))"
    smile = f"{vol!r}*(1 + {draw.between(0.1, 0.8)!r}*tanh({moneyness})**2)"
    moving = f"{draw.choice([skew, smile])}*sqrt({draw.shape(keys['maturity']).text})"
    return {"vol": draw.choice([CEV(vol, spot, draw.between(-1, -0.1)), skew, smile, moving])}


def continuous_asian(draw):
    keys = _asian(draw)
    if draw.chance(0.25):
        keys |= {"elapsed": short(keys["maturity"] * draw.decades(0.05, 5)), "average_so_far": _so_far(draw, keys)}
    return keys


def discrete_asian(draw):
    keys = _asian(draw)
    keys["fixings"] = draw.dates(keys["maturity"], draw.date_count())
    if draw.chance(0.25):
        keys |= {"past_fixings": draw.randint(1, 20), "average_so_far": _so_far(draw, keys)}
    return keys


def _asian(draw):
    keys = draw.market(digitals=0)
    return keys | {"strike": draw.strike(keys, share=0.5), "average": "arithmetic"}


def _so_far(draw, keys):
    return short(keys["strike"] * math.exp(draw.gauss(0, min(deviation(keys), 1) / 2)), 12)


def local_vol(draw):
    keys = draw.vanilla(digitals=0.15)
    while deviation(keys) < 1e-3 or keys["vol"] == 0:  # where the chi-squared formula is out of its range
        keys = draw.vanilla(digitals=0.15)
    return keys | {"vol": CEV(keys["vol"], keys["spot"], draw.choice([-0.5, -1.0, draw.between(-1, -0.1)]))}


def term_structure(draw):
    keys = draw.mix((60, european), (15, barrier), (10, american), (8, _few_dates), (7, two_assets))(draw)
    maturity = keys["maturity"] or 1.0
    one_clock = "knock" in keys or keys.get("exercise") == "american"
    shape = draw.shape(maturity)
    for name in ("vol", "rate", "dividend_yield"):
        if name == "vol" or one_clock or draw.chance(0.5):
            terms = [each and Term(each, shape, root=name == "vol") for each in np.ravel(keys[name]).tolist()]
            keys[name] = terms if np.ndim(keys[name]) else terms[0]
        shape = shape if one_clock else draw.shape(maturity)
    return keys | {"maturity": maturity}


def _few_dates(draw):
    keys = draw.vanilla(digitals=0)
    return keys | {"exercise": "bermudan", "exercise_times": draw.dates(keys["maturity"], draw.randint(2, 6))}


def two_assets(draw):
    keys = _pair(draw, digitals=0.2)
    keys["underlying"] = draw.choice(["basket", "basket", "min", "max", "spread"])
    weights = [1, -1]
    if keys["underlying"] == "basket":
        weights = keys["weights"] = [draw.between(0.1, 1.5) * draw.mix((3, 1), (1, -1)) for _ in range(2)]

    # The strike is where the underlying ends on a random path, so that it is in play.
    first, other, correlation = draw.gauss(0, 1), draw.gauss(0, 1), keys["correlation"]
    shocks = np.array([first, correlation * first + math.sqrt(1 - correlation**2) * other])
    widths = np.minimum(np.multiply(keys["vol"], math.sqrt(keys["maturity"])), 2)
    growths = (keys["rate"] - np.array(keys["dividend_yield"])) * keys["maturity"]
    ends = keys["spot"] * np.exp(np.clip(growths + widths * shocks, -10, 10))
    strike = {"min": min(ends), "max": max(ends)}.get(keys["underlying"], np.dot(weights, ends))
    strike *= math.exp(draw.gauss(0, 1.5 if draw.rarely(0.12) else 0.1 * (max(widths) or 1)))
    if keys["underlying"] == "spread" and draw.chance(0.25):
        strike = 0.0
    if draw.rarely(0.02):
        keys["spot"][draw.randrange(2)] = 0.0
    return keys | {"strike": short(strike, 12)}


def _pair(draw, digitals):
    keys = draw.market(digitals)
    other = keys["spot"] * (draw.decades(1e-3, 1e3) if draw.rarely(0.1) else draw.decades(0.7, 1.4))
    return keys | {
        "spot": [keys["spot"], short(min(max(other, 1e-4), 1e7))],
        "vol": [keys["vol"], keys["vol"] if draw.chance(0.1) else draw.vol()],
        "dividend_yield": [keys["dividend_yield"], draw.dividend_yield(keys["rate"])],
        "correlation": draw.correlation(),
    }


def american_two_assets(draw):
    """Contracts that reduce to one asset or to a European, though the solver does not know it."""
    keys = _pair(draw, digitals=0) | {"exercise": "american"}
    if draw.chance(0.3):
        keys |= {"exercise": "bermudan", "exercise_times": draw.dates(keys["maturity"], draw.randint(2, 9))}
    if draw.chance(0.8):
        return keys | {"underlying": "spread", "strike": 0.0}
    strike = short(max(keys["spot"]) * draw.decades(0.8, 1.25))
    market = {"rate": abs(keys["rate"]), "dividend_yield": [0.0, 0.0]}
    return keys | market | {"payoff": "call", "underlying": "max", "strike": strike}


# Each family with its cases in a whole sweep: fewer where a price takes longer.
FAMILIES = {
    "european": (european, 950),
    "barrier": (barrier, 1050),
    "two-assets": (two_assets, 700),
    "american": (american, 450),
    "american-barrier": (american_barrier, 80),
    "bermudan": (bermudan, 200),
    "dividends": (dividends, 350),
    "discrete-asian": (discrete_asian, 200),
    "continuous-asian": (continuous_asian, 150),
    "local-vol": (local_vol, 150),
    "term-structure": (term_structure, 200),
    "american-two-assets": (american_two_assets, 20),
    "american-dividends": (american_dividends, 120),
    "american-knock-out": (american_knock_out, 100),
    "combined": (combined, 280),
    "dated-barrier": (term_families.dated_barrier, 150),
    "window-barrier": (term_families.window_barrier, 100),
    "touch": (term_families.touch, 100),
    "formula": (term_families.formula, 150),
    "autocall": (term_families.autocall, 100),
    "heston": (model_families.heston, 450),
    "merton": (model_families.merton, 300),
    "bates": (model_families.bates, 300),
    "merton-contracts": (model_families.merton_contract, 70),
    "heston-contracts": (model_families.heston_contract, 50),
    "bates-contracts": (model_families.bates_contract, 30),
}


def random_case(family, index, seed=0, ordinary=False):
    """The same keys for the same arguments, whatever else is drawn."""
    draw = (OrdinaryDraws if ordinary else Draws)(f"{family} {seed} {index}")
    keys = FAMILIES[family][0](draw)
    if has_model(keys):
        return keys
    constant = not any(isinstance(each, str | list) for each in (keys["vol"], keys["rate"], keys["dividend_yield"]))
    return keys | {"spot": 0.0} if constant and draw.rarely(0.01) else keys
