"""The payoff key: a word, a formula or a function."""

import re
from collections.abc import Callable

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.values.formula import parse_payoff
from bs_fenicsx.case.values.function import wrap_payoff
from bs_fenicsx.case.values.scalars import read_choice
from bs_fenicsx.contracts.formula import Formula
from bs_fenicsx.contracts.survey import surveyed
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.market.market import Market

_A_PRICE = re.compile(r"(?<![a-z_])S[12]?\b", re.IGNORECASE)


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
    return surveyed(formula, contract, market)
