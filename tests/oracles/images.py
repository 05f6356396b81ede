"""Europeans with no, one or two barriers, by the method of images in 80-digit arithmetic.

In x = log(S / spot) every payoff is a sum of terms exp(p x) on an interval, and the density of the paths that
survive is a signed sum of Gaussians. The long exponents of mpmath keep that sum right at any vol.
"""

import mpmath as mp

from .option import rounded

UNREACHABLE = 15  # standard deviations: a chance of 1e-50
NO_SURVIVORS = 6  # standard deviations per corridor width: a chance of 1e-76


@mp.workdps(80)
def images_value(option):
    """A knock-out's rebate is paid at the hit, a knock-in's at maturity."""
    spot, maturity, rate = (mp.mpf(each) for each in (option.spot, option.maturity, option.rate))
    variance = mp.mpf(option.vol) ** 2 * maturity
    deviation, mean = mp.sqrt(variance), (rate - option.dividend_yield) * maturity - variance / 2
    reach = abs(mean) + variance + UNREACHABLE * deviation
    walls = {x: option.touch_value(level) for level in option.barriers if abs(x := mp.log(level / spot)) < reach}
    lower = min((x for x in walls if x < 0), default=-mp.inf)
    upper = max((x for x in walls if x > 0), default=mp.inf)

    def discounted(terms, lower, upper, start=-mp.inf, end=mp.inf):
        """exp(-rT) E[sum of weight exp(power x); start < x < end, and neither wall was hit]."""
        start, end = max(start, lower), min(end, upper)
        return mp.exp(-rate * maturity) * mp.fsum(
            sign * weight * mp.exp(mean * source / variance) * _moment(power, source + mean, deviation, start, end)
            for sign, source in _images(lower, upper, deviation)
            for weight, power in terms
            if start < end
        )

    kink = mp.log(option.strike / spot) if option.strike > 0 else -mp.inf
    side = (kink, mp.inf) if option.sign > 0 else (-mp.inf, kink)
    terms = [(option.cash, 0)] if option.digital else [(option.sign * spot, 1), (-option.sign * option.strike, 0)]
    plain = discounted(terms, -mp.inf, mp.inf, *side)
    if option.crossed(option.spot):
        return rounded(option.rebate if option.knock == "out" else plain)

    price = discounted(terms, lower, upper, *side)
    if option.knock == "in":
        price = plain - price + discounted([(option.rebate, 0)], lower, upper)
    elif any(walls.values()):
        # The rebate is worth its perpetual value, less that of the paths still alive at maturity.
        perpetual = _perpetual_rebate(walls, mean, variance, rate * maturity)
        price += mp.re(sum(weight for weight, _ in perpetual) - discounted(perpetual, lower, upper))
    return rounded(price, 1e-10 * option.scale)


def _images(lower, upper, deviation):
    """(sign, position) of the sources whose sum vanishes on the walls."""
    width = upper - lower
    if mp.isinf(width):
        return [(1, 0)] + [(-1, 2 * wall) for wall in (lower, upper) if mp.isfinite(wall)]
    if deviation > NO_SURVIVORS * width:
        return []
    count = 2 + int(UNREACHABLE * deviation / (2 * width))
    shifts = [2 * n * width for n in range(-count, count + 1)]
    return [(1, shift) for shift in shifts] + [(-1, 2 * upper + shift) for shift in shifts]


def _moment(power, mean, deviation, start, end):
    """E[exp(power X); start < X < end] for a normal X, as a difference of the smaller tails."""
    centre = mean + power * deviation**2
    side = 1 if start > mp.re(centre) else -1

    def tail(x):
        return mp.erfc(side * x if mp.isinf(x) else side * (x - centre) / (deviation * mp.sqrt(2))) / 2

    return mp.exp(power * (mean + centre) / 2) * side * (tail(start) - tail(end))


def _perpetual_rebate(rebates, mean, variance, interest):
    """The (weight, power) terms of the steady solution that equals each wall's rebate there."""
    root = mp.sqrt(mean**2 + 2 * interest * variance) or variance * mp.mpf("1e-25")
    rising, falling = (root - mean) / variance, (-root - mean) / variance
    if len(rebates) == 1:
        ((wall, rebate),) = rebates.items()
        power = rising if wall > 0 else falling
        return [(rebate * mp.exp(-power * wall), power)]
    (a, at_a), (b, at_b) = rebates.items()
    determinant = mp.exp(rising * a + falling * b) - mp.exp(rising * b + falling * a)
    return [
        ((at_a * mp.exp(falling * b) - at_b * mp.exp(falling * a)) / determinant, rising),
        ((at_b * mp.exp(rising * a) - at_a * mp.exp(rising * b)) / determinant, falling),
    ]
