"""Europeans under Heston, Merton and Bates: Merton's series over the count of jumps, of Lewis's Fourier integrals.

With X = log(S / forward), k = log(strike / forward) and z running up the line Re z = 1/2,

    E[min(S, strike)] = strike / (2 pi i) * integral of E[exp(z (X - k))] / (z (1 - z)) dz,

and the chance of ending above the strike has 1 / z in place of that fraction. Every singularity is on the real axis, so
the line may be bent there until the integrand decays instead of oscillating (Andersen and Lake, 2018).
"""

import math

import numpy as np
from scipy import special

from .coefficients import accrued, variance
from .option import ROUND_OFF, Value
from .term_sheets import OPTIONS

BENDS = (0.0, 0.25, -0.25, 0.02, -0.02)  # radians
STEP = 1 / 96  # of the trapezoidal rule, in the log of the distance along the line


def fourier_value(option):
    """A call, put or digital."""
    time, strike, heston = option.maturity, option.strike, option.heston
    kept = math.prod(option.drop(date)[0] for date in option.dividend_dates if date <= time)
    interest = accrued(option.rate, 0, time)
    forward = kept * option.spot * math.exp(interest - accrued(option.dividend_yield, 0, time))
    chances, means, spreads = option.jumps.mixture(time)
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


def corridor_value(sheet):
    """Lipton's sine series for a double knock-out. With no correlation and no carry, variance only sets the clock."""
    time, heston = sheet.maturity, sheet.heston
    plain = heston and not (sheet.correlation or sheet.jump_intensity or sheet.rebate or sheet.dividend_dates)
    watched = sheet.watches(0, time) and sheet.knock == "out" and len(sheet.barriers) == 2
    steady = not any(isinstance(each, str) for each in (sheet.rate, *sheet.barriers))
    if not (plain and watched and steady and sheet.rate == sheet.dividend_yield and sheet.payoff in OPTIONS):
        return None
    if sheet.crossed(sheet.spot):
        return Value(0.0, 0.0)
    low, high = sheet.walls(0)
    waves = np.arange(1, 2**16) * np.pi / (high - low)
    ends = np.sort([np.clip(sheet.position(sheet.strike), low, high), high if sheet.sign > 0 else low])

    def modes(power):
        """The integral of exp(power x) sin(wave (x - low)) over where the option pays."""
        primitive = np.exp(power * ends + 1j * np.outer(waves, ends - low))
        return (np.diff(primitive)[:, 0] / (power + 1j * waves)).imag

    gain = sheet.sign * (sheet.spot * modes(0.5) - sheet.strike * modes(-0.5))
    clock = np.exp(heston.log_moment(0.5 + 1j * waves, time).real - sheet.rate * time)
    terms = 2 / (high - low) * np.sin(-waves * low) * clock * (sheet.cash * modes(-0.5) if sheet.digital else gain)
    return Value(terms.sum(), abs(terms[waves.size // 2 :]).sum() + 1e-12 * sheet.scale)
