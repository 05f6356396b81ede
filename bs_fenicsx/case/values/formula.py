"""Formulas in S and t, such as "2.5*S**-0.5".

Python's parser makes the syntax tree. Only the nodes listed here are given a meaning, as NumPy operations on
floats, so a formula runs none of the user's code and no number in it can grow without bound.
"""

import ast
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from bs_fenicsx.case.key import shown, suggestion
from bs_fenicsx.case.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve

type Operation = Callable[..., Any]
type Term = float | Callable[[Array, Array], Any]


def _comparison(compare: Operation) -> Operation:
    """1 where true and 0 where false. An undefined side stays undefined: it must not quietly pick a branch."""
    return lambda left, right: _unless_undefined(1.0 * compare(left, right), left, right)


def _where(condition: Array, if_true: Array, if_false: Array) -> Array:
    return _unless_undefined(np.where(condition != 0, if_true, if_false), condition)


def _unless_undefined(values: Array, *inputs: Array) -> Array:
    for each in inputs:
        if math.isnan(each if isinstance(each, float) else np.vdot(each, each)):
            values = np.where(np.isnan(each), np.nan, values)
    return values


def _over_all(operation: Operation) -> Operation:
    return lambda *values: reduce(operation, values)


_OPERATORS: dict[type[ast.AST], Operation] = {
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Lt: _comparison(np.less),
    ast.LtE: _comparison(np.less_equal),
    ast.Gt: _comparison(np.greater),
    ast.GtE: _comparison(np.greater_equal),
    ast.Eq: _comparison(np.equal),
    ast.NotEq: _comparison(np.not_equal),
}

# Each with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "abs": (np.abs, 1),
    "min": (_over_all(np.minimum), None),
    "max": (_over_all(np.maximum), None),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tanh": (np.tanh, 1),
    "where": (_where, 3),
}

_GRAMMAR = f"formulas have numbers, S, t, + - * / **, comparisons and {' '.join(FUNCTIONS)}"
_TOO_DEEP = f"the formula is nested too deeply; the limit is {MAX_FORMULA_DEPTH} levels"
# Python's parser prints warnings about strings and about a keyword glued to a number, so these never reach it.
_KINKS = re.compile(r"abs|min|max|where|[<>=]", re.IGNORECASE)
_STRAY = re.compile(r"[^\w .+\-*/(),<>=!]|(?:\b|(?<=\d))(?:and|or|not|if|else|for|in|is)", re.ASCII)
_HINTS = {
    "^": "write a power as **",
    "%": "write 20% as 0.2 inside a formula",
    "and": "multiply two conditions for 'and'",
    "if": "write where(condition, if_true, if_false)",
}


def parse_formula(key: str, text: str) -> float | Curve:
    """The formula as a Curve, or as its value where it has neither S nor t."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"{key}: the formula is too long; the limit is {MAX_FORMULA_LENGTH:,} characters")
    reader = _Reader(key, " ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    with np.errstate(all="ignore"):
        term = reader.term(reader.tree(), depth=0)
    if callable(term):
        landmarks = tuple(sorted(filter(math.isfinite, reader.numbers)))
        kinked = bool(_KINKS.search(text))
        return Curve(key, term, "S" in reader.variables, "t" in reader.variables, landmarks, kinked=kinked)
    if not math.isfinite(term):
        raise reader.refuse("it has no finite value")
    return term


@dataclass
class _Reader:
    """Turns a syntax tree into a function, and notes the variables and numbers that it meets."""

    key: str
    text: str
    variables: set[str] = field(default_factory=set)
    numbers: set[float] = field(default_factory=set)

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.key} must be a number or a formula, not {shown(self.text)}: {reason}")

    def tree(self) -> ast.expr:
        if stray := _STRAY.search(self.text):
            raise self.refuse(_HINTS.get(stray[0], _GRAMMAR))
        try:
            return ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            if "nested" in error.msg:
                raise self.refuse(_TOO_DEEP) from None
            raise self.refuse(f"it cannot be read at character {error.offset or len(self.text)}") from None
        except (RecursionError, MemoryError):
            raise self.refuse(_TOO_DEEP) from None

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_FORMULA_DEPTH:
            raise self.refuse(_TOO_DEEP)
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return self.constant(number if number < 1e308 else math.inf)
            case ast.Name(id="S" | "s"):
                self.variables.add("S")
                return lambda spot, time: spot
            case ast.Name(id="t"):
                self.variables.add("t")
                return lambda spot, time: time
            case ast.Name(id=name):
                raise self.refuse(f"unknown name {shown(name)}; the price is S and the time from now is t")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], [operand], depth)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], [left, right], depth)
            case ast.Compare(left, ops, others):
                return self.apply(_chain([_OPERATORS[type(op)] for op in ops]), [left, *others], depth)
            case ast.Call(ast.Name(id=name), arguments, []):
                return self.apply(self.function(name.lower(), len(arguments)), arguments, depth)
            case ast.Tuple():
                raise self.refuse("write decimals with a point, and give each asset its own value")
        raise self.refuse(_GRAMMAR)

    def constant(self, number: float) -> float:
        self.numbers.add(float(number))
        return float(number)

    def function(self, name: str, count: int) -> Operation:
        if name not in FUNCTIONS:
            hint = suggestion("log" if name == "ln" else name, FUNCTIONS) or f"; {_GRAMMAR}"
            raise self.refuse(f"unknown function {shown(name)}{hint}")
        operation, expected = FUNCTIONS[name]
        if count != expected and not (expected is None and count >= 2):
            raise self.refuse(f"{name} takes {expected or '2 or more'} argument{'s' * (expected != 1)}")
        return operation

    def apply(self, operation: Operation, nodes: Sequence[ast.expr], depth: int) -> Term:
        terms = [self.term(node, depth + 1) for node in nodes]
        if not any(map(callable, terms)):
            return self.constant(operation(*terms))
        return lambda spot, time: operation(*[term(spot, time) if callable(term) else term for term in terms])


def _chain(comparisons: Sequence[Operation]) -> Operation:
    """a < b < c is (a < b) * (b < c)."""
    if len(comparisons) == 1:
        return comparisons[0]
    return lambda *sides: math.prod(compare(sides[n], sides[n + 1]) for n, compare in enumerate(comparisons))
