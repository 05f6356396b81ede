"""Prices that do not come from the solver, each with a bound on its own error.

`independent_value(**keys)` takes the public keys and gives a `Value`, or None where no method here applies.
Formulas must be built with `coefficients`, which remembers their parameters.
"""

import math
from dataclasses import replace

import numpy as np

from .american import free_boundary_value, one_touch, worth_waiting
from .asian import asian_value
from .certain import certain_value
from .coefficients import CEV, Term, accrued, level_of, variance
from .finite_differences import finite_difference_value
from .images import images_value
from .local_vol import cev_value
from .models import has_model, model_value
from .option import Option, Value
from .recursion import recursion_value
from .term_sheets import is_term_sheet, term_sheet_value
from .two_assets import as_one_asset, never_exercised, quadrature_value

__all__ = ["Value", "independent_value"]


def independent_value(*, tol=None, greeks=None, **keys):
    if has_model(keys):
        value = model_value(keys)
    else:
        value = term_sheet_value(keys) if is_term_sheet(keys) else _value(Option(**keys))
    return Value(*map(float, value)) if value and math.isfinite(sum(value)) else None


def _value(option):
    return _special_value(option) or finite_difference_value(option)


def _special_value(option):
    """By a method made for this kind of case, which is sharper than finite differences."""
    if any(isinstance(each, str) for each in _coefficients(option)):
        return _formula_value(option)
    if option.two_assets:
        if option.exercise == "european" or never_exercised(option):
            return quadrature_value(option)
        reduced = as_one_asset(option)
        return reduced and _value(reduced)
    if option.average:
        return asian_value(option)
    if option.knock == "in" and option.exercise != "european":
        return None
    if 0 in (option.spot, option.vol, option.maturity):
        return certain_value(option)
    if option.exercise == "american":
        if option.digital:
            return one_touch(option)
        if not worth_waiting(option):
            return free_boundary_value(option)
    return recursion_value(option) if option.dividend_dates or option.exercise_times else images_value(option)


def _coefficients(option):
    keys = (option.rate, option.vol, option.dividend_yield)
    return [each for key in keys for each in (key if isinstance(key, list | tuple) else [key])]


def _each(function, key):
    return [function(each) for each in key] if isinstance(key, list | tuple) else function(key)


def _formula_value(option):
    coefficients, maturity = _coefficients(option), option.maturity
    plain = option.exercise == "european" and not (option.barriers or option.average or option.dividend_dates)
    formulas = [each for each in coefficients if isinstance(each, str)]
    if plain and isinstance(option.vol, CEV) and len(formulas) == 1:
        return cev_value(option)
    if not all(isinstance(each, Term) for each in formulas):
        return None

    def shapes(some):
        return {getattr(each, "shape", None) for each in some if each != 0}

    if plain and (np.ndim(option.vol) == 0 or len(shapes(option.vol)) == 1):
        # Only the integrals of the coefficients matter.
        rate, dividend_yield = (
            _each(lambda each: accrued(each, 0, maturity) / maturity, key)
            for key in (option.rate, option.dividend_yield)
        )
        vol = _each(lambda each: math.sqrt(variance(each, 0, maturity) / maturity), option.vol)
        return _value(replace(option, rate=rate, dividend_yield=dividend_yield, vol=vol))
    if option.average or option.two_assets:
        return None
    if len(shapes(coefficients)) == 1 and not (option.dividend_dates or option.exercise_times):
        # Coefficients of one shape are constants on another clock.
        levels = {name: level_of(getattr(option, name)) for name in ("rate", "vol", "dividend_yield")}
        return _value(replace(option, maturity=formulas[0].shape.integral(maturity), **levels))
    return None if option.barriers or option.exercise == "american" else recursion_value(option)
