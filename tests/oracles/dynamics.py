"""Heston's variance and lognormal jumps. X is the log of the price over its forward."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Heston:
    variance: float
    mean_reversion: float
    long_variance: float
    vol_of_vol: float
    correlation: float

    def log_moment(self, z, time):
        """log E[exp(z X)] along a path of z from the real axis, in a form that holds down to no vol of vol."""
        kappa, xi, rho = self.mean_reversion, self.vol_of_vol, self.correlation
        source, damping = z * (z - 1), kappa - rho * xi * z
        root = np.sqrt(kappa**2 + xi * z * (xi - 2 * kappa * rho) - (1 - rho) * (1 + rho) * (xi * z) ** 2 + 0j)
        span, limit = -special.expm1(-root * time) / root, source / (damping + root)
        bend = xi**2 * limit * span / 2
        log = special.log1p(bend)
        log = log.real + 1j * np.unwrap(log.imag)
        ratio = np.divide(log, bend, out=np.ones_like(log), where=bend != 0)
        today = self.variance * source * span / (2 + 2 * bend)
        return today + kappa * self.long_variance * limit * (time - span * ratio)

    def mean_total(self, time):
        """The expected integral of the variance."""
        memory = time * special.exprel(-self.mean_reversion * time)
        return self.variance * memory + self.long_variance * (time - memory)


@dataclass(frozen=True)
class Jumps:
    jump_intensity: float
    jump_mean: float
    jump_vol: float

    @property
    def compensator(self):
        """The growth a year that jumps bring, and that the drift gives back."""
        return self.jump_intensity * math.expm1(self.jump_mean + self.jump_vol**2 / 2)

    @property
    def variance_rate(self):
        return self.jump_intensity * (self.jump_mean**2 + self.jump_vol**2)

    def mixture(self, time, least=1e-18):
        """For each likely count of jumps: its chance, and the mean and variance of the compensated log move."""
        expected = self.jump_intensity * time
        reach = 10 * math.sqrt(expected) + 25 * (expected > 0)
        counts = np.arange(max(0, int(expected - reach)), int(expected + reach) + 1)
        logs = np.r_[0, np.cumsum(np.log(expected / counts[1:]))]
        chances = special.softmax(logs)
        counts, chances = counts[chances > least], chances[chances > least]
        return chances, counts * self.jump_mean - self.compensator * time, counts * self.jump_vol**2
