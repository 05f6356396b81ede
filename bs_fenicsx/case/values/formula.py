"""Formulas in S and t, such as "2.5*S**-0.5", and payoffs in S, or in S1 and S2.

Python's parser makes the syntax tree. Only the nodes listed here are given a meaning, as NumPy operations on
floats, so a formula runs none of the user's code and no number in it can grow without bound.
"""

import ast
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from bs_fenicsx.case.key import shown
from bs_fenicsx.case.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from bs_fenicsx.case.suggestions import did_you_mean
from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array, Curve

type Operation = Callable[..., Any]
type Term = float | Callable[[Array, Array], Any]
type Branches = dict[str, Term]

_MOST_BRANCHES = 6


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
_OTHER_NAMES = {"ln": "log", "maximum": "max", "minimum": "min", "fabs": "abs"}

#: What to say of any other name, for each set of variables.
_VARIABLES = {
    ("S", "t"): "the price is S and the time from now is t",
    ("S",): "the price of one asset is S",
    ("S1", "S2"): "the prices of two assets are S1 and S2",
}
_TOO_DEEP = f"the formula is nested too deeply; the limit is {MAX_FORMULA_DEPTH} levels"
_KINKS = re.compile(r"abs|min|max|where|[<>=]", re.IGNORECASE)
# Python's parser prints warnings about strings and about a keyword glued to a number, so these never reach it.
_STRAY = re.compile(r"[^\w .+\-*/(),<>=!]|(?:\b|(?<=\d))(?:and|or|not|if|else|for|in|is)", re.ASCII)
_HINTS = {
    "^": "write a power as **",
    "%": "write 20% as 0.2 inside a formula",
    "and": "multiply two conditions for 'and'",
    "if": "write where(condition, if_true, if_false)",
}


def parse_formula(key: str, text: str) -> float | Curve:
    """The formula as a Curve, or as its value where it has neither S nor t."""
    reader, term = _read(key, text, ("S", "t"))
    if callable(term):
        kinked = bool(_KINKS.search(text))
        return Curve(key, term, "S" in reader.variables, "t" in reader.variables, reader.landmarks, kinked=kinked)
    if not math.isfinite(term):
        raise reader.refuse("it has no finite value")
    return term


def parse_payoff(text: str, assets: int) -> Formula:
    """Of a text that names a price."""
    reader, term = _read("payoff", text, ("S",) if assets == 1 else ("S1", "S2"))
    assert callable(term)
    return Formula(reader.text, term, tuple(reader.switches.values()), reader.landmarks)


def _read(key: str, text: str, names: tuple[str, ...]) -> tuple["_Reader", Term]:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"{key}: the formula is too long; the limit is {MAX_FORMULA_LENGTH:,} characters")
    reader = _Reader(key, " ".join(text.replace("\N{MINUS SIGN}", "-").split()), names)
    with np.errstate(all="ignore"):
        return reader, reader.term(reader.tree(), depth=0)


@dataclass
class _Reader:
    """Turns a syntax tree into a function of two variables, and notes the variables and numbers that it meets.

    A payoff's `switches`, the inner ones first, change sign wherever it may have a kink, a jump or a pole.
    """

    key: str
    text: str
    names: tuple[str, ...]
    variables: set[str] = field(default_factory=set)
    numbers: set[float] = field(default_factory=set)
    switches: dict[frozenset[str], Callable[[Array, Array], Any]] = field(default_factory=dict)
    branches: dict[ast.expr, Branches] = field(default_factory=dict)

    @property
    def landmarks(self) -> tuple[float, ...]:
        return tuple(sorted(filter(math.isfinite, self.numbers)))

    @property
    def grammar(self) -> str:
        return f"formulas have numbers, {', '.join(self.names)}, + - * / **, comparisons and {' '.join(FUNCTIONS)}"

    def refuse(self, reason: str) -> InputError:
        other = "a word" if self.key == "payoff" else "a number"
        return InputError(f"{self.key} must be {other} or a formula, not {shown(self.text)}: {reason}")

    def tree(self) -> ast.expr:
        if stray := _STRAY.search(self.text):
            raise self.refuse(_HINTS.get(stray[0], self.grammar))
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
            case ast.Name(id=name) if (known := name.replace("s", "S")) in self.names:
                self.variables.add(known)
                return (lambda first, _: first) if known == self.names[0] else (lambda _, second: second)
            case ast.Name(id=name):
                raise self.refuse(f"unknown name {shown(name)}; {_VARIABLES[self.names]}")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], [operand], depth, node)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self.apply(_OPERATORS[type(op)], [left, right], depth, node)
            case ast.Compare(left, ops, others):
                return self.apply(_chain([_OPERATORS[type(op)] for op in ops]), [left, *others], depth, node)
            case ast.Call(ast.Name(id=name), arguments, []):
                return self.apply(self.function(name.lower(), len(arguments)), arguments, depth, node)
            case ast.Tuple():
                raise self.refuse("write decimals with a point, and give each asset its own value")
        raise self.refuse(self.grammar)

    def constant(self, number: float) -> float:
        self.numbers.add(float(number))
        return float(number)

    def function(self, name: str, count: int) -> Operation:
        if name not in FUNCTIONS:
            hint = did_you_mean([_OTHER_NAMES[name]]) if name in _OTHER_NAMES else f"; {self.grammar}"
            raise self.refuse(f"unknown function {shown(name)}{hint}")
        operation, expected = FUNCTIONS[name]
        if count != expected and not (expected is None and count >= 2):
            raise self.refuse(f"{name} takes {expected or '2 or more'} argument{'s' * (expected != 1)}")
        return operation

    def apply(self, operation: Operation, nodes: Sequence[ast.expr], depth: int, whole: ast.expr) -> Term:
        terms = [self.term(node, depth + 1) for node in nodes]
        if not any(map(callable, terms)):
            return self.constant(operation(*terms))
        if self.key == "payoff":
            self.note_switches(
                whole, operation, [self.branches_of(*each) for each in zip(nodes, terms, strict=True)], terms
            )
        return _applied(operation, terms)

    def branches_of(self, node: ast.expr, term: Term) -> Branches:
        """The smooth functions that a term is pieced together from; if they are too many, the term itself."""
        if not callable(term):
            return {repr(term): term}
        found = self.branches.get(node, {})
        return found if 0 < len(found) <= _MOST_BRANCHES else {ast.dump(node): term}

    def note_switches(self, node: ast.expr, operation: Operation, parts: list[Branches], terms: list[Term]) -> None:
        sides: list[Branches] = [*parts, {"0.0": 0.0}]
        for first, second in _switching(node, terms):
            for (name, left), (other, right) in product(sides[first].items(), sides[second].items()):
                if name != other and (callable(left) or callable(right)):
                    self.switches.setdefault(frozenset((name, other)), _applied(np.subtract, (left, right)))
        if len(self.names) == 2:  # in the plane, a switch with a kink of its own could hide a narrow band
            self.branches[node] = _branches(node, operation, parts)


def _branches(node: ast.expr, operation: Operation, parts: list[Branches]) -> Branches:
    called = node.func.id.lower() if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""
    if isinstance(node, ast.Compare):
        return {"0.0": 0.0, "1.0": 1.0}
    if called in ("min", "max", "where"):
        return {name: term for part in parts[called == "where" :] for name, term in part.items()}
    if called == "abs":
        return parts[0] | {f"-{name}": _applied(np.negative, (term,)) for name, term in parts[0].items()}
    label = called or ast.dump(node.op)  # type: ignore[attr-defined]
    mixes = (tuple(zip(*mix, strict=True)) for mix in product(*(part.items() for part in parts)))
    return {
        f"{label}({','.join(names)})": _applied(operation, terms) if any(map(callable, terms)) else operation(*terms)
        for names, terms in mixes
    }


def _applied(operation: Operation, terms: Sequence[Term]) -> Callable[[Array, Array], Any]:
    return lambda first, second: operation(*[term(first, second) if callable(term) else term for term in terms])


def _switching(node: ast.expr, terms: Sequence[Term]) -> Iterable[tuple[int, int]]:
    """The pairs of a node's terms at whose equality it is not smooth; -1 stands for the number 0."""
    match node:
        case ast.Compare():
            return pairwise(range(len(terms)))
        case ast.Call(ast.Name(id=name)) if name.lower() in ("min", "max"):
            return combinations(range(len(terms)), 2)
        case ast.Call(ast.Name(id=name)) if name.lower() in ("abs", "sqrt", "log"):
            return [(0, -1)]
        case ast.BinOp(op=ast.Div()):
            return [(1, -1)]
        case ast.BinOp(op=ast.Pow()) if callable(power := terms[1]) or power < 0 or power % 1:
            return [(0, -1)]
    return []


def _chain(comparisons: Sequence[Operation]) -> Operation:
    """a < b < c is (a < b) * (b < c)."""
    if len(comparisons) == 1:
        return comparisons[0]
    return lambda *sides: math.prod(compare(sides[n], sides[n + 1]) for n, compare in enumerate(comparisons))
