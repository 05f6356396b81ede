"""Europeans under Heston, Merton and Bates: Merton's series over the count of jumps, of Lewis's Fourier integrals.

With X = log(S / forward), k = log(strike / forward) and z running up the line Re z = 1/2,

    E[min(S, strike)] = strike / (2 pi i) * integral of E[exp(z (X - k))] / (z (1 - z)) dz,

and the chance of ending above the strike has 1 / z in place of that fraction. Every singularity is on the real axis, so
the line may be bent there until the integrand decays instead of oscillating (Andersen and Lake, 2018).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .coefficients import accrued, variance
from .option import ROUND_OFF, Value

BENDS = (0.0, 0.25, -0.25, 0.02, -0.02)  # radians
STEP = 1 / 96  # of the trapezoidal rule, in the log of the distance along the line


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
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_vol: float = 0.0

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


def fourier_value(option, heston, jumps):
    """A call, put or digital. `heston` is None where the option has a vol."""
    time, strike = option.maturity, option.strike
    kept = math.prod(option.drop(date)[0] for date in option.dividend_dates if date <= time)
    interest = accrued(option.rate, 0, time)
    forward = kept * option.spot * math.exp(interest - accrued(option.dividend_yield, 0, time))
    chances, means, spreads = jumps.mixture(time)
    means = means - math.log(strike / forward)
    total = heston.mean_total(time) if heston else variance(option.vol, 0, time)
    if heston and heston.vol_of_vol and total:
        parts, errors = _integrals(heston, time, means, spreads, option.digital)
    else:
        parts, errors = _lognormal(means - total / 2, spreads + total, option.digital), 0 * chances
    part, error = chances @ parts, chances @ errors + 1e-17
    if option.digital:
        whole, part, error = option.cash, option.cash * part, abs(option.cash) * error
        price = part if option.sign > 0 else whole - part
    else:
        whole, error = forward if option.sign > 0 else strike, strike * error
        price = whole - strike * part
    return Value(price, error + 50 * ROUND_OFF * abs(whole)).times(math.exp(-interest))


def _lognormal(means, spreads, digital):
    """For normal Y, the chance that Y >= 0, or E[min(exp(Y), 1)]."""
    deviations = np.sqrt(np.maximum(spreads, 1e-300))
    above = special.ndtr(means / deviations)
    if digital:
        return above
    return above + np.exp(means + spreads / 2 + special.log_ndtr(-means / deviations - deviations))


def _integrals(heston, time, means, spreads, digital):
    """The same with Heston's X added to Y, and the errors. Each takes the bend on which two rules agree best."""
    t = STEP * np.arange(round(-3.75 / STEP), round(45 / STEP))
    distance = np.exp(t - np.exp(-t)) / 4
    values, errors = np.zeros_like(means), np.full_like(means, np.inf)
    for bend in BENDS:
        (rows,), direction = np.nonzero(errors > 1e-13), 1j * np.exp(1j * bend)
        z = 0.5 + direction * distance
        weights = STEP * distance * (1 + np.exp(-t)) * direction / (np.pi * z * (1 if digital else 1 - z))
        with np.errstate(all="ignore"):
            exponents = heston.log_moment(z, time), np.outer(means[rows], z), np.outer(spreads[rows], z**2 / 2)
            terms = np.exp(sum(exponents)) * weights
            fine = terms.imag.sum(axis=1)
            error = sum(abs(fine - every * terms[:, ::every].imag.sum(axis=1)) for every in (2, 3))
            error += ROUND_OFF * (abs(terms) * (1 + sum(map(abs, exponents)))).sum(axis=1) + abs(terms[:, -1]) * 1e4
        better = error < errors[rows]
        values[rows[better]], errors[rows[better]] = fine[better], error[better]
    return values, errors
