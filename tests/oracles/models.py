"""Which method values a case under Heston, Merton or Bates."""

from dataclasses import fields

from .coefficients import Term
from .fourier import Heston, Jumps, fourier_value
from .term_sheets import OPTIONS, TermSheet


def has_model(keys):
    return keys.get("model") == "heston" or "jump_intensity" in keys


def model_value(keys):
    keys = dict(keys)
    heston = _taken(Heston, keys) if keys.pop("model", None) == "heston" else None
    jumps = _taken(Jumps, keys)
    sheet = TermSheet(**{"strike": 0.0, "vol": 0.0} | keys)
    if not all(isinstance(each, int | float | Term) for each in (sheet.rate, sheet.vol, sheet.dividend_yield)):
        return None
    plain = sheet.exercise == "european" and not (sheet.barriers or sheet.dividends)
    return fourier_value(sheet, heston, jumps) if plain and sheet.payoff in OPTIONS and sheet.spot else None


def _taken(kind, keys):
    return kind(**{field.name: keys.pop(field.name) for field in fields(kind) if field.name in keys})
