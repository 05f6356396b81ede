"""The payoff key: a word, a formula or a function. What is written is surveyed once the market is known."""

import re
from collections.abc import Callable
from dataclasses import replace
from math import log

import numpy as np

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.values.formula import parse_payoff
from bs_fenicsx.case.values.function import wrap_payoff
from bs_fenicsx.case.values.scalars import read_choice
from bs_fenicsx.contracts.formula import Formula, place
from bs_fenicsx.contracts.growth import REACH, check_stake, reached, with_growth
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.breaks import breaks_between, fast_pieces, sign_changes
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import deviations
from bs_fenicsx.market.market import Market

_A_PRICE = re.compile(r"(?<![a-z_])S[12]?\b", re.IGNORECASE)
_FAR, _MOST_BREAKS = 32.0, 400
_TOO_FAST = "the payoff varies too fast to follow"


def is_formula(value: object) -> bool:
    """Text is one only if it uses a price."""
    return bool(_A_PRICE.search(value)) if isinstance(value, str) else callable(value)


def read_payoff(key: Key, value: object) -> object:
    if (type(value) is str and value in key.choices) or is_formula(value):
        return value
    if isinstance(value, str) and re.search(r"[a-z]\(|\*", value):
        raise key.refuse("must use S, or S1 and S2, if it is a formula", value)
    return read_choice(key, value)


def read_formula(written: str | Callable[..., object], contract: Contract, market: Market) -> Formula:
    spot = tuple(each or 1.0 for each in market.spot)
    formula = parse_payoff(written, len(spot)) if isinstance(written, str) else wrap_payoff(written, spot)
    formula = (_on_one_asset if len(spot) == 1 else _on_two_assets)(formula, contract, market)
    check_stake(formula, contract, market)
    return formula


def _on_one_asset(formula: Formula, contract: Contract, market: Market) -> Formula:
    spot = market.spot[0] or 1.0
    ends = reached(contract, market, np.array([[-REACH, REACH]]))[0]
    lower, upper = np.log(np.clip(ends / spot, 1e-14, 1e14)).tolist() if market.spot[0] else (0.0, 0.0)
    lower, upper = min(lower, 0.0), max(upper, 0.0)
    formula = with_growth(_with_breaks(formula, contract, spot, lower, upper), contract, market)
    deviation = float(deviations(market, contract.maturity)[0])
    for _ in range(3 if deviation and market.spot[0] else 0):
        size, formula = formula.size, _with_fast_pieces(formula, spot, lower, upper, deviation)
        if formula.levels == formula.breaks or (formula := with_growth(formula, contract, market)).size < 10 * size:
            break  # or else it has just come upon a narrow peak
    return formula


def _marks(formula: Formula, spot: float) -> list[float]:
    return [log(mark / spot) for mark in formula.landmarks if mark > 0]


def _with_breaks(formula: Formula, contract: Contract, spot: float, lower: float, upper: float) -> Formula:
    """They are looked for most closely between two log prices, in which they must be no poles."""
    spans = [(-_FAR, _FAR), (lower - 1.5, upper + 1.5), (lower - 1e-3, upper + 1e-3)]
    if formula.switches is None:
        middle, width = (lower + upper) / 2, (upper - lower) / 16 + 1e-3
        spans += [(middle + (k - 0.1) * width, middle + (k + 1.1) * width) for k in range(-4, 4)]
        marks = _marks(formula, spot)
        found = spot * np.exp(breaks_between(lambda x: formula.unchecked(spot * np.exp(x[None])), spans, marks))
    else:
        grid = spot * np.exp([np.linspace(*span, 1025) for span in spans]).ravel()
        grid = np.append(grid, [mark for mark in formula.landmarks if mark > 0])
        found = sign_changes([lambda S, each=each: each(S, S) for each in formula.switches], grid)
    x = np.log(found / spot)
    likely = (lower <= x) & (x <= upper) & (contract.walls[0] <= found) & (found <= contract.walls[1])
    close, further = (np.abs(formula.beside(found, apart)).max(axis=0, initial=0.0) for apart in (1e-12, 1e-7))
    if (poles := likely & (close > 1.4 * further) & (close > 1e-9 * spot)).any():
        raise InputError(f"payoff must be finite, but grows without bound at {place(found[poles][:1])}")
    kept = np.argsort(np.abs(x - (lower + upper) / 2))[: min(likely.sum() + 40, _MOST_BREAKS)]
    breaks = tuple(np.sort(found[kept]).tolist())
    doubt = f"the payoff has more than {_MOST_BREAKS} kinks and jumps" * bool(likely.sum() > _MOST_BREAKS)
    return replace(formula, breaks=breaks, levels=breaks, doubt=doubt)


def _with_fast_pieces(formula: Formula, spot: float, lower: float, upper: float, deviation: float) -> Formula:
    """Cut where it varies faster than a mesh for that deviation would follow."""

    def values(x: Array) -> Array:
        size = formula.size * np.maximum(np.exp(formula.power * x), 1.0)
        return formula.unchecked(spot * np.exp(x[None])) / size

    breaks = np.log(np.array(formula.breaks) / spot).tolist()
    cuts, unresolved = fast_pieces(values, lower, upper, breaks, _marks(formula, spot), 2 * min(deviation, 0.5))
    doubt = _TOO_FAST if unresolved else formula.doubt.removeprefix(_TOO_FAST)
    return replace(formula, levels=tuple(sorted({*formula.breaks, *(spot * np.exp(cuts)).tolist()})), doubt=doubt)


def _on_two_assets(formula: Formula, contract: Contract, market: Market) -> Formula:
    """Only switches can be followed in the plane. Anything else that is sharp shows on some line through it."""
    formula, spread = with_growth(formula, contract, market), deviations(market, contract.maturity)
    if not (spread.any() and all(market.spot)):
        return formula
    centre = reached(contract, market, np.zeros((2, 1)))
    for way, offset in (((1, 0.37), 0.11), ((-0.41, 1), -0.13), ((1, -0.93), 1.3), ((0.9, 1), -1.2)):
        start, heading = offset * np.array([[way[1]], [-way[0]]]), np.array(way)[:, None]

        def prices(z: Array, start: Array = start, heading: Array = heading) -> Array:
            return centre * np.exp(np.minimum(spread, 1.0)[:, None] * (start + heading * z.ravel()))

        def values(z: Array, prices: Callable[[Array], Array] = prices) -> Array:
            return formula.unchecked(prices(z)).reshape(z.shape)

        grid = np.linspace(-5, 5, 2001)
        if formula.switches is None and len(breaks_between(values, [(-5.0, 5.0)])):
            return replace(formula, doubt="a Python function's kinks on two assets cannot be followed; write a formula")
        switches = [lambda z, each=each, at=prices: each(*at(z)) for each in formula.switches or ()]
        breaks = sign_changes(switches, grid).tolist()
        size = np.abs(np.nan_to_num(values(grid), posinf=0.0, neginf=0.0)).max() or 1.0
        if len(fast_pieces(lambda z, f=values, size=size: f(z) / size, -5.0, 5.0, breaks, [], 0.5)[0]):  # type: ignore[misc]
            return replace(formula, doubt=f"{_TOO_FAST} on two assets")
    return formula
