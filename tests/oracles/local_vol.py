"""Constant elasticity of variance, absorbed at 0, by the noncentral chi-squared formula."""

import math

from scipy.special import exprel
from scipy.stats import ncx2

from .option import Value

LARGEST_NONCENTRALITY = 1e8


def cev_value(option):
    """With vol = a S**p and p < 0, the forward to the power -2p is a squared Bessel process on a changed clock."""
    vol, maturity = option.vol, option.maturity
    power, growth = -2 * vol.power, (option.rate - option.dividend_yield) * maturity
    clock = (vol.power * vol.level) ** 2 * maturity * exprel(power * growth)
    forward = option.spot * math.exp(growth)
    start, end = ((level / vol.pivot) ** power / clock for level in (forward, option.strike))
    if max(start, end) > LARGEST_NONCENTRALITY:
        return None
    below, above = (ncx2.cdf, ncx2.sf) if option.sign > 0 else (ncx2.sf, ncx2.cdf)
    chance, share = below(start, 2 / power, end), above(end, 2 + 2 / power, start)
    legs = (option.cash * chance, 0.0) if option.digital else (forward * share, option.strike * chance)
    price = legs[0] if option.digital else option.sign * (legs[0] - legs[1])
    accuracy = (1e-13 + 4e-15 * math.sqrt(max(start, end))) * (sum(legs) + option.scale)
    return Value(float(price), float(accuracy)).times(math.exp(-option.rate * maturity))
