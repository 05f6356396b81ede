"""Formulas that the oracles understand. Each is the text a user would type, with its parameters attached."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "abs", "sin", "cos", "tanh", "where")}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum, "__builtins__": {}}


@dataclass(frozen=True)
class Shape:
    """A function of time that is never negative: its formula, and its integral from 0."""

    text: str
    integral: Callable[[float], float]


def ramp(slope):
    return Shape(f"(1 + {slope!r}*t)", lambda t: t + slope * t**2 / 2)


def jump(when, to):
    return Shape(f"where(t < {when!r}, 1, {to!r})", lambda t: t + (to - 1) * max(t - when, 0))


def kink(when, slope):
    return Shape(f"(1 + {slope!r}*max(t - {when!r}, 0))", lambda t: t + slope * max(t - when, 0) ** 2 / 2)


def spike(start, end, to):
    text = f"where(t < {start!r}, 1, where(t < {end!r}, {to!r}, 1))"
    return Shape(text, lambda t: t + (to - 1) * (min(max(t, start), end) - start))


def wave(size, frequency):
    text = f"(1 + {size!r}*sin({frequency!r}*t))"
    return Shape(text, lambda t: t + 2 * size * math.sin(frequency * t / 2) ** 2 / frequency)


class Term(str):
    """A rate or yield `level * shape(t)`, or with `root` a vol `level * sqrt(shape(t))`."""

    def __new__(cls, level, shape, root=False):
        self = super().__new__(cls, f"{level!r}*sqrt({shape.text})" if root else f"{level!r}*{shape.text}")
        self.level, self.shape = level, shape
        return self


class CEV(str):
    """The vol `level * (S / pivot)**power`, with a power below 0."""

    def __new__(cls, level, pivot, power):
        self = super().__new__(cls, f"{level!r}*(S/{pivot!r})**{power!r}")
        self.level, self.pivot, self.power = level, pivot, power
        return self


class Payoff(str):
    """A payoff in S that is smooth but at the prices `kinks`, and grows no faster than S**power."""

    def __new__(cls, text, *kinks, power=1):
        self = super().__new__(cls, text)
        self.kinks, self.power = kinks, power
        return self


def level_of(coefficient):
    return coefficient.level if isinstance(coefficient, Term) else coefficient


def _clock(coefficient, start, end):
    if isinstance(coefficient, Term):
        return coefficient.shape.integral(end) - coefficient.shape.integral(start)
    return end - start


def accrued(rate, start, end):
    """The integral of a rate or yield."""
    return level_of(rate) * _clock(rate, start, end)


def variance(vol, start, end):
    """The integral of the squared vol."""
    return level_of(vol) ** 2 * max(_clock(vol, start, end), 0.0)


@cache
def _compiled(formula):
    return compile(formula, "<formula>", "eval")


def evaluate(coefficient, spot, time):
    """A number, or one of the tests' own formulas as Python reads it: the solver's parser has no part in this."""
    if not isinstance(coefficient, str):
        return coefficient
    return eval(_compiled(coefficient), FUNCTIONS, {"S": spot, "t": time})


def varies_in_time(coefficient):
    return isinstance(coefficient, str) and "t" in _compiled(coefficient).co_names


def breaks(coefficient):
    """The times at which a formula may jump or bend. They must be written as `t < 0.5` or `t - 0.5`."""
    return [float(time) for time in re.findall(r"\bt *(?:[<>]=?|-) *([\d.]+(?:e-?\d+)?)", str(coefficient))]
