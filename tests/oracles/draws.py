"""Seeded random markets, strikes and dates: over the whole stated range, or over the ordinary one."""

import math
import random

from . import coefficients

MINUTE, DAY, WEEK = 1 / (365 * 24 * 60), 1 / 365, 7 / 365
FARTHEST = 12.0  # of a strike or barrier from the spot, in log price


def short(number, digits=4):
    """Rounded, so that a failing case is easy to read."""
    return float(f"{number:.{digits}g}")


class Draws(random.Random):
    """The whole range: vol to 300%, a minute to 50 years, rates from -10% to 30%, spots from 1e-4 to 1e7."""

    hard = True

    def chance(self, share):
        return self.random() < share

    def rarely(self, share):
        """A hard kind of case, which ordinary draws never take."""
        return self.chance(share) and self.hard

    def mix(self, *pairs):
        """One of the (weight, value) pairs."""
        weights, values = zip(*pairs, strict=True)
        return self.choices(values, weights)[0]

    def between(self, low, high):
        return short(self.uniform(low, high))

    def decades(self, low, high):
        return short(math.exp(self.uniform(math.log(low), math.log(high))))

    def side(self):
        return self.choice([-1, 1])

    def vol(self):
        low, usual, high = self.decades(1e-5, 0.05), self.between(0.05, 0.8), self.between(0.8, 3)
        return self.mix((3, 0.0), (18, low), (55, usual), (22, high), (2, 3.0))

    def maturity(self):
        return self.mix((2, MINUTE), (20, self.decades(MINUTE, WEEK)), (73, self.decades(WEEK, 50)), (5, 50.0))

    def rate(self):
        return self.mix((8, 0.0), (35, self.between(0, 0.08)), (53, self.between(-0.1, 0.3)), (2, -0.1), (2, 0.3))

    def spot(self):
        return self.mix((2, 1e-4), (96, self.decades(1e-4, 1e7)), (2, 1e7))

    def correlation(self):
        nearly = self.side() * (1 - self.decades(1e-8, 0.05))
        return self.mix((60, self.between(-0.95, 0.95)), (4, 0.0), (20, nearly), (8, 1.0), (8, -1.0))

    def dividend_yield(self, rate):
        return self.mix((30, 0.0), (6, rate), (64, self.rate()))

    def market(self, digitals=0.25):
        """A European option with no strike yet."""
        rate, payoff = self.rate(), self.choice(["call", "put"])
        keys = {"payoff": payoff, "spot": self.spot(), "maturity": self.maturity(), "rate": rate, "vol": self.vol()}
        keys["dividend_yield"] = self.dividend_yield(rate)
        if self.chance(digitals):
            keys |= {"payoff": f"digital-{payoff}", "cash": self.choice([1.0, 100.0])}
        return keys

    def vanilla(self, digitals=0.25):
        keys = self.market(digitals)
        return keys | {"strike": self.strike(keys)}

    def strike(self, keys, share=1.0):
        """Near the forward (`share` of the way there), near the spot, or far from both."""
        width, growth = deviation(keys), share * carry(keys)
        if self.rarely(0.16):
            return level(keys, self.side() * self.choice([self.uniform(3, 9) * width, self.uniform(0.5, 5)]))
        return level(keys, self.mix((6, growth + self.gauss(0, width)), (3, self.gauss(0, width)), (1, 0.0)))

    def barrier(self, keys, side):
        """A log distance: a hair away, along the drift, or some deviations out."""
        if self.rarely(0.2):
            return side * self.decades(1e-9, 1e-3)
        along = max(side * carry(keys), 0) * self.mix((1, 0), (1, 1), (1, self.random()))
        return side * (along + self.uniform(0.05, 2.5) * min(deviation(keys), 2))

    def dates(self, maturity, count):
        """Sorted times up to maturity: evenly spaced, or anywhere."""
        if count > 12 or self.chance(0.5):
            return [maturity * (index / count) for index in range(1, count + 1)]
        return sorted({short(maturity * self.uniform(0.01, 0.99), 6) for _ in range(count)})

    def date_count(self):
        return 250 if self.rarely(0.1) else self.mix((8, self.randint(1, 12)), (1, self.randint(13, 52)))

    def shape(self, maturity):
        when, to = short(maturity * self.uniform(0.05, 0.9)), self.decades(0.2, 3)
        return self.choice(
            [
                coefficients.ramp(short(self.uniform(-0.8, 1) / maturity)),
                coefficients.jump(when, 0.0 if self.rarely(0.1) else to),
                coefficients.kink(when, short(self.uniform(-0.8, 2) / maturity)),
                coefficients.spike(when, short(when + maturity * self.decades(0.003, 0.1), 6), 3 * to),
                coefficients.wave(self.between(0.1, 0.8), short(self.uniform(1, 15) / maturity)),
            ]
        )


class OrdinaryDraws(Draws):
    """Everyday input: a week to five years, vol from 5% to 80%, prices from 1 to 5000, correlation within 0.95."""

    hard = False

    def vol(self):
        return self.between(0.05, 0.8)

    def maturity(self):
        return self.decades(WEEK, 5)

    def rate(self):
        return self.between(-0.02, 0.1)

    def spot(self):
        return self.decades(1, 5000)

    def correlation(self):
        return self.between(-0.95, 0.95)


def deviation(keys):
    """How far the log price wanders; with no vol, a width at which to place things all the same."""
    return (keys["vol"] or 0.1) * math.sqrt(keys["maturity"])


def carry(keys):
    return (keys["rate"] - keys["dividend_yield"]) * keys["maturity"]


def level(keys, distance):
    """The price at a log distance from the spot."""
    return short(keys["spot"] * math.exp(max(-FARTHEST, min(distance, FARTHEST))), 12)
