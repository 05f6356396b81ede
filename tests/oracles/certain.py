"""One asset whose path is known: no vol, no time left, or a spot of 0."""

import math

from .option import rounded


def certain_value(option):
    """Walk along the path, and take the best of the discounted amounts on offer."""
    american, knocks_out = option.exercise == "american", option.knock == "out"
    growth = option.rate - option.dividend_yield
    offers, spot, now, knocked = [], option.spot, 0.0, option.crossed(option.spot)

    def offer(time, amount):
        offers.append(math.exp(-option.rate * time) * amount)

    if knocked and knocks_out:
        return rounded(option.rebate)
    for date in option.dates:
        hits = [time for level in option.barriers if (time := _wait(spot, growth, level)) <= date - now]
        span = min(hits) if hits and knocks_out else date - now
        if american:
            for wait, level in _exercise_candidates(option, spot, span):
                offer(now + wait, option.pays(level))
        kept, cash = option.drop(date)
        spot, now = max(kept * spot * math.exp(growth * span) - cash, 0.0), now + span
        knocked = knocked or bool(hits) or option.crossed(spot)
        if knocked and knocks_out:
            offer(now, option.rebate)
            break
        if date == option.maturity:
            offer(date, option.pays(spot) if knocks_out or knocked else option.rebate)
        elif date in option.exercise_times:
            offer(date, option.pays(spot))
    size = 0.0 if option.digital else max(option.spot, math.exp(-option.rate * now) * spot)
    return rounded(max(offers), 8 * size)


def _wait(spot, growth, level):
    """The time until the spot reaches `level`."""
    if spot <= 0 or level <= 0 or growth == 0:
        return math.inf
    time = math.log(level / spot) / growth
    return time if time >= 0 else math.inf


def _exercise_candidates(option, spot, span):
    """(wait, spot) where the discounted payoff can peak: the ends, the strike, and where r K = q S."""
    growth = option.rate - option.dividend_yield
    yield 0.0, spot
    yield span, spot * math.exp(growth * span)
    balance = option.strike * option.rate / option.dividend_yield if option.dividend_yield else 0.0
    for level in (option.strike, balance):
        if (wait := _wait(spot, growth, level)) <= span:
            yield wait, level
