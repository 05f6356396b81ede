"""Contracts on one asset under Heston, Merton and Bates, each by the sharpest method that takes it."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .coefficients import Payoff, Term, evaluate
from .fourier import corridor_value, fourier_value
from .option import Value
from .splitting import Splitting
from .term_sheets import OPTIONS, TermSheet, rolled_back, term_sheet_value


def has_model(keys):
    return keys.get("model") == "heston" or "jump_intensity" in keys


def model_value(keys):
    sheet = TermSheet(**{"strike": 0.0} | keys)
    value = _fourier_value(sheet) or (not sheet.heston and term_sheet_value(keys))
    return value or splitting_value(sheet)


def _fourier_value(sheet):
    curves = (sheet.rate, sheet.vol, sheet.dividend_yield)
    if sheet.exercise != "european" or sheet.dividends or not all(isinstance(c, int | float | Term) for c in curves):
        return None
    if sheet.barriers:
        return corridor_value(sheet)
    if isinstance(sheet.payoff, Payoff):
        return _replicated(sheet)
    return fourier_value(sheet) if sheet.payoff in OPTIONS else None


def _replicated(sheet):
    """A payoff that is linear between its kinks: as a put and a digital below the first, and calls above each."""
    kinks = sorted(kink for kink in sheet.payoff.kinks if kink > 0)
    lines = []
    for low, high in pairwise([0, *kinks, 2 * kinks[-1]]):
        spots = np.linspace(low, high, 5)[1:-1]
        first, middle, last = evaluate(sheet.payoff, spots, None)
        if abs(first + last - 2 * middle) > 1e-13 * high:
            return None
        slope = (last - first) / (spots[2] - spots[0])
        lines.append((slope, middle - slope * spots[1]))
    changes = np.diff([(0, 0), *lines[1:]], axis=0)
    legs = [("put", -1, kinks[0], lines[0]), *(("call", 1, *each) for each in zip(kinks, changes, strict=True))]
    parts = [
        fourier_value(replace(sheet, payoff=payoff, strike=kink, cash=1.0)).times(amount)
        for kind, sign, kink, (slope, level) in legs
        for payoff, amount in ((kind, sign * slope), (f"digital-{kind}", slope * kink + level))
    ]
    return Value(*np.sum(parts, axis=0))


def splitting_value(sheet, fineness=1):
    """Extrapolated from grids that halve every spacing. Barriers must stand still, and an American may have none."""
    moves = any(isinstance(level, str) for level in sheet.barriers)
    if moves or (sheet.exercise == "american" and (sheet.barriers or sheet.payoff not in ("call", "put"))):
        return None
    coarsest = fineness * (1 if sheet.heston else 4)
    prices = [rolled_back(sheet, Splitting(sheet, coarsest * each).hold) for each in (1, 2, 4)]
    first, second = ((4 * fine - coarse) / 3 for coarse, fine in pairwise(prices))
    # Where the order is not quite 2, as at a free boundary, the two limits may agree by luck.
    share = 0.01 if sheet.exercise == "european" and not sheet.heston else 0.1
    accuracy = max(2 * abs(second - first), share * abs(prices[2] - prices[1])) + 1e-9 * sheet.scale
    return Value(second, accuracy) if math.isfinite(second) else None
