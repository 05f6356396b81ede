"""Keys to a validated Case."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from bs_fenicsx.case.case import Case, Contract
from bs_fenicsx.case.dates import read_maturity, read_times
from bs_fenicsx.case.keys import ALTERNATIVES, KEYS, unknown_key
from bs_fenicsx.case.numerics.read import read_numerics
from bs_fenicsx.case.read_market import read_market
from bs_fenicsx.case.support import check_support
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.errors import InputError

type Values = Mapping[str, Any]

_REQUIRED = (("payoff",), ("strike",), ("spot",), *ALTERNATIVES[1:3])
_CONTRACT_FIELDS = frozenset(field.name for field in fields(Contract))


def _two_assets(values: Values) -> bool:
    return len(values["spot"]) == 2


def _has_barrier(values: Values) -> bool:
    return "lower_barrier" in values or "upper_barrier" in values


# The keys that mean something in some contracts only: in which, and the test for it.
_APPLIES_TO: dict[str, tuple[str, Callable[[Values], bool]]] = {
    "cash": ("a digital payoff", lambda values: values["payoff"].startswith("digital")),
    "underlying": ("two assets, and spot has one value", _two_assets),
    "correlation": ("two assets, and spot has one value", _two_assets),
    "weights": (
        "two assets with underlying basket",
        lambda values: _two_assets(values) and values.get("underlying", "basket") == "basket",
    ),
    "exercise_times": ("exercise bermudan", lambda values: values.get("exercise") == "bermudan"),
    "knock": ("a contract with lower_barrier or upper_barrier", _has_barrier),
    "rebate": ("a contract with lower_barrier or upper_barrier", _has_barrier),
    "fixings": ("an Asian option (average arithmetic)", lambda values: "average" in values),
    "average_so_far": ("an Asian option (average arithmetic)", lambda values: "average" in values),
    "elapsed": (
        "a continuous average (with fixings, give past_fixings)",
        lambda values: "average" in values and "fixings" not in values,
    ),
    "holidays": ("day_count bus/252", lambda values: values.get("day_count") == "bus/252"),
    "compounding": ("rate or zero_rates", lambda values: "discount_factors" not in values),
    "past_fixings": ("an average with fixings to come (without, give elapsed)", lambda values: "fixings" in values),
}


def read_case(keys: Mapping[str, object]) -> Case:
    """Validate keys whose values are Python values or text. None, or blank text, is a key not given."""
    values = _read_values(keys)
    contract = _read_contract(values)
    market = read_market(values, contract)
    check_support(contract, market)
    return Case(contract, market, read_numerics(values, contract, market))


def _read_values(keys: Mapping[str, object]) -> Values:
    values = {}
    for name, value in keys.items():
        if name not in KEYS:
            raise unknown_key(name)
        if value is not None and not (isinstance(value, str) and not value.strip()):
            values[name] = read_value(KEYS[name], value)
    if missing := [names[0] for names in _REQUIRED if values.keys().isdisjoint(names)]:
        raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} required")
    for names in ALTERNATIVES:
        if len(given := values.keys() & names) > 1:
            raise InputError(
                f"give {' or '.join(sorted(given, key=names.index))}, not {'both' if len(given) == 2 else 'all'}"
            )
    if values.get("rebate") == 0:  # no rebate, which is true of any contract
        del values["rebate"]
    for name in values:
        if name in _APPLIES_TO and not _APPLIES_TO[name][1](values):
            raise InputError(f"{name} applies only to {_APPLIES_TO[name][0]}")
    return values


def _read_contract(values: Values) -> Contract:
    terms = {name: value for name, value in values.items() if name in _CONTRACT_FIELDS}
    maturity = terms["maturity"] = read_maturity(values)
    if terms.get("exercise") == "bermudan":
        if "exercise_times" not in values:
            raise InputError("exercise_times is required for exercise bermudan")
        terms["exercise_times"] = tuple(sorted({*read_times("exercise_times", values, maturity), maturity}))
    if "fixings" in values:
        terms["fixings"] = read_times("fixings", values, maturity)
    contract = Contract(**terms)

    if len(contract.weights) != 2 or not any(contract.weights):
        raise KEYS["weights"].refuse("must be two numbers, at least one of them other than 0", list(contract.weights))
    if contract.strike <= 0 and contract.underlying != "spread" and min(contract.weights) >= 0:
        raise KEYS["strike"].refuse("must be positive, except on a spread", contract.strike)
    if contract.lower_barrier and contract.upper_barrier and contract.lower_barrier >= contract.upper_barrier:
        rule = f"must be below upper_barrier ({contract.upper_barrier:.12g})"
        raise KEYS["lower_barrier"].refuse(rule, contract.lower_barrier)
    if contract.average:
        _check_average(contract, values)
    return contract


def _check_average(contract: Contract, values: Values) -> None:
    if "fixings" in values and not contract.fixings:
        raise InputError("fixings must have at least one time; leave it out for a continuous average")
    behind = "past_fixings" if contract.fixings else "elapsed"
    if "average_so_far" in values and behind not in values:
        raise InputError(f"{behind} is required with average_so_far")
    if values.get(behind) and "average_so_far" not in values:
        raise InputError(f"average_so_far is required with {behind}")
