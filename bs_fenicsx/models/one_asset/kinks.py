"""The kinks of one asset's value: where a date makes them, and how they drift and widen on their way back in time."""

from itertools import pairwise
from math import exp, floor, inf, log2

from bs_fenicsx.fem.problem import STRONG_PECLET, Array
from bs_fenicsx.market.market import Dividend
from bs_fenicsx.models.claim import Closing
from bs_fenicsx.models.one_asset.legs import Leg
from bs_fenicsx.models.one_asset.motion import Motion, peclet

#: A log price, and the length over which the value varies there: 0 at a fresh kink.
type Feature = tuple[float, float]

THINNEST = 1e-10


def sharp_places(closing: Closing, motion: Motion, flat: bool) -> tuple[list[float], list[float], bool]:
    """The log prices, before a date, of the kinks and of the jumps that it makes; and whether it has a choice."""
    kinks: list[float] = []
    jumps: list[float] = []
    choice = False
    for step in closing:
        if isinstance(step, Dividend):  # it makes one where it takes all, unless the value is `flat` near 0
            kinks = [step.before(price) for price in ([*kinks, 0.0] if step.cash and not flat else kinks)]
            jumps = [step.before(price) for price in jumps]
            continue
        kinks += step.pays.levels
        jumps += (
            [level for level in step.corridor.lower + step.corridor.upper if 0 < level < inf] if step.corridor else []
        )
        choice |= step.choice
    return list(map(motion.log_price, kinks)), list(map(motion.log_price, jumps)), choice


def before_dividend(feature: Feature, dividend: Dividend, motion: Motion) -> Feature:
    x, width = feature
    after = motion.reference * exp(min(x, 600.0))
    if dividend.cash:
        width = min(width, 1.0) * after / (after + dividend.cash)
    return motion.log_price(dividend.before(after)), width


def back_through_leg(
    leg: Leg, motion: Motion, features: list[tuple[float, float, float]]
) -> tuple[list[Feature], list[Feature]]:
    """What a leg's mesh must resolve, and what is left of it when the leg opens.

    Each feature has a log price, a width, and the part of the leg's variance that it gathers before it is needed.
    """
    opens, closes, velocity, lower, upper = leg.dates[0], leg.dates[-1], leg.velocity, leg.lower, leg.upper
    length, walls = closes - opens, leg.barriers
    # One more is no kink. It stands for the shape of a local vol, or else for the exponential in every payoff,
    # which must be followed more closely where its error is made again at each date.
    smooth = 0.0 if motion.local else 1.0 if len(motion.dates) == 2 else 0.35
    features = [
        (min(max(0.0, lower), upper), smooth, 1.0),
        *[(x - velocity * length, width, part) for x, width, part in features],
    ]
    rates = motion.around([min(max(z, lower), upper) for z, _, _ in features], opens, closes, velocity)
    convected = not velocity and peclet(*motion.mean(opens, closes)[:2], length) > STRONG_PECLET
    needed, left = [], []
    for (z, width, part), (variance, drift, _) in zip(features, rates, strict=True):
        travel, gathered = (drift - velocity) * length, variance * length
        widened = max((width * width + gathered) ** 0.5, THINNEST)
        # A front that a strong drift carries far reaches today only through a Gaussian, and need be no finer than that.
        blur = max(0.5 * (variance * opens) ** 0.5, THINNEST) if convected else THINNEST
        left.append((z - travel, widened))
        needed.append((z - travel, max(widened, blur)))
        if part < 1:
            needed.append((z, max((gathered * part) ** 0.5, THINNEST)))
        stages = int(min(abs(travel) / max(widened, blur), 30.0) + 0.5)
        for stage in range(stages):
            way = ((stage + 1) / (stages + 1)) ** 1.5
            needed.append((z - travel * way, max((width * width + gathered * way) ** 0.5, blur)))
        if z in walls:
            layer = (z, max(min(widened, variance / max(abs(drift), 1e-300)), THINNEST))
            escapes = (drift > 0) == (z == lower) or z in leg.links  # paths that start off it soon leave it behind
            needed += [layer] if escapes or convected else []
            left += [layer] if escapes else []
    # The open ends let no flux through, which makes a layer. It is harmless, if no wide cell carries it inward.
    if (reached := max(3 * (rates[0][0] * closes) ** 0.5, THINNEST)) < (upper - lower) / 6 and not motion.tails:
        needed += [(lower, reached), (upper, reached)]
    if motion.bulk < inf:
        lowest, highest = leg.likely[0] - motion.bulk, leg.likely[1] + motion.bulk
        needed = [(z, max(width, 0.2 * (lowest - z), 0.2 * (z - highest))) for z, width in needed]
    return needed, _pruned(left[1:], leg) if opens else []


def _pruned(features: list[Feature], leg: Leg) -> list[Feature]:
    """Without those that are out of reach, and with only the widest of those that are alike in place and width."""
    kept = {}
    for centre, width in sorted(features, key=lambda feature: feature[1]):
        if centre + 10 * width > leg.lower and centre - 10 * width < leg.upper:
            size = floor(2 * log2(width))
            kept[size, round(centre / 2 ** (size / 2 + 1))] = centre, width
    return list(kept.values())


def smooth_pieces(ends: Array, crowded: set[float], scale: float = 1.0) -> list[Feature]:
    """Those of a local vol, in units of `scale`. One between `crowded` breaks is a cell, and needs little more."""
    return [
        ((left + right) / 2 / scale, (right - left) / scale * (6.0 if {left, right} <= crowded else 0.5))
        for left, right in pairwise(ends.tolist())
    ]
