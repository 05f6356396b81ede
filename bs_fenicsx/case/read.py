"""Keys to a validated Case."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.key import Values, required
from bs_fenicsx.case.keys import ALTERNATIVES, HESTON, KEYS, RATES, VOLS, is_heston
from bs_fenicsx.case.numerics.read import read_numerics
from bs_fenicsx.case.read_contract import read_contract
from bs_fenicsx.case.read_dynamics import with_dynamics
from bs_fenicsx.case.read_market import read_market
from bs_fenicsx.case.suggestions import unknown_key
from bs_fenicsx.case.support import check_model, check_support
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.case.values.payoff import read_formula
from bs_fenicsx.contracts.terms import OPTIONS, TOUCHES
from bs_fenicsx.errors import InputError

_REQUIRED = (("payoff",), ("strike",), ("spot",), (*VOLS, "variance"), RATES)


def _two_assets(values: Values) -> bool:
    return len(values["spot"]) == 2


def _has_barrier(values: Values) -> bool:
    return "lower_barrier" in values or "upper_barrier" in values


def _is_option(values: Values) -> bool:
    return values["payoff"] in OPTIONS


def _has_rebate(values: Values) -> bool:
    return _has_barrier(values) and values["payoff"] not in TOUCHES


def _in_a_note(*needed: str) -> tuple[str, Callable[[Values], bool]]:
    words = " with ".join(("payoff autocall", *needed))
    return words, lambda values: values["payoff"] == "autocall" and all(values.get(name) for name in needed)


_BARRIERS = "a contract with lower_barrier or upper_barrier"

# The keys that mean something in some contracts only: in which, and the test for it.
_APPLIES_TO: dict[str, tuple[str, Callable[[Values], bool]]] = {
    **dict.fromkeys(("strike", "average"), ("a call, a put or a digital", _is_option)),
    **dict.fromkeys(("notional", "initial", "observation_times", "coupon", "call_level"), _in_a_note()),
    **dict.fromkeys(("protection_level", "knocked_in"), _in_a_note()),
    **dict.fromkeys(("coupon_level", "memory"), _in_a_note("coupon")),
    "missed_coupons": _in_a_note("memory"),
    **dict.fromkeys(
        ("lower_barrier", "upper_barrier"),
        ("a payoff other than autocall, which has protection_level", lambda values: values["payoff"] != "autocall"),
    ),
    **dict.fromkeys(("barrier_start", "barrier_end"), (_BARRIERS, _has_barrier)),
    **dict.fromkeys(("knock", "rebate"), (f"{_BARRIERS}, other than a touch", _has_rebate)),
    "monitoring_times": (
        f"{_BARRIERS}, or with protection_level",
        lambda values: _has_barrier(values) or "protection_level" in values,
    ),
    "paid_at": (
        "a one-touch or a knock-out; a no-touch and a knock-in's rebate are paid at maturity",
        lambda values: (
            _has_barrier(values)
            and (values["paid_at"] == "maturity" or (values["payoff"] != "no-touch" and values.get("knock") != "in"))
        ),
    ),
    "exercise": (
        "an option, not a touch or a note",
        lambda values: values["payoff"] not in (*TOUCHES, "autocall"),
    ),
    "exercise_start": ("exercise american", lambda values: values.get("exercise") == "american"),
    "cash": ("a digital payoff or a touch", lambda values: values["payoff"] in (*OPTIONS[2:], *TOUCHES)),
    "underlying": (
        "two assets in a call, a put or a digital",
        lambda values: _two_assets(values) and _is_option(values),
    ),
    "correlation": (
        "model heston or two assets, and spot has one value",
        lambda values: _two_assets(values) or is_heston(values),
    ),
    **dict.fromkeys(HESTON, ("model heston", is_heston)),
    **dict.fromkeys(VOLS, ("model black-scholes: heston has variance", lambda v: not is_heston(v))),
    "weights": (
        "two assets with underlying basket",
        lambda values: _two_assets(values) and _is_option(values) and values.get("underlying", "basket") == "basket",
    ),
    "exercise_times": ("exercise bermudan", lambda values: values.get("exercise") == "bermudan"),
    "fixings": ("an Asian option (average arithmetic)", lambda values: "average" in values),
    "average_so_far": ("an Asian option (average arithmetic)", lambda values: "average" in values),
    "elapsed": (
        "a continuous average (with fixings, give past_fixings)",
        lambda values: "average" in values and "fixings" not in values and "past_fixings" not in values,
    ),
    "holidays": (
        "day_count bus/252, or daily times",
        lambda values: (
            values.get("day_count") == "bus/252"
            or any(each == "daily" for each in values.values() if type(each) is str)
        ),
    ),
    "compounding": ("rate or zero_rates", lambda values: "discount_factors" not in values),
    "past_fixings": ("an Asian option (average arithmetic)", lambda values: "average" in values),
}


def read_case(keys: Mapping[str, object]) -> Case:
    """Validate keys whose values are Python values or text. None, or blank text, is a key not given."""
    values = _read_values(keys)
    contract = read_contract(values)
    market = with_dynamics(read_market(values, contract), values, contract.maturity)
    if contract.payoff == "formula":
        contract = replace(contract, formula=read_formula(values["written"], contract, market))
    check_support(contract, market)
    return Case(contract, market, read_numerics(values, contract, market))


def _read_values(keys: Mapping[str, object]) -> Values:
    values = {}
    for name, value in keys.items():
        if name not in KEYS:
            raise unknown_key(name)
        if value is not None and not (isinstance(value, str) and not value.strip()):
            values[name] = read_value(KEYS[name], value)
    if values.get("payoff", "call") not in KEYS["payoff"].choices:
        values["payoff"], values["written"] = "formula", values["payoff"]
    missing = [names[0] for names in _REQUIRED if values.keys().isdisjoint(names)]
    if "strike" in missing and values.get("payoff", "call") not in OPTIONS:
        missing.remove("strike")
    if "vol" in missing and is_heston(values):
        missing[missing.index("vol")] = "variance"
    if missing:
        raise InputError(required(missing))
    for names in ALTERNATIVES:
        if len(given := values.keys() & names) > 1:
            raise InputError(
                f"give {' or '.join(sorted(given, key=names.index))}, not {'both' if len(given) == 2 else 'all'}"
            )
    if values.get("rebate") == 0:  # no rebate, which is true of any contract
        del values["rebate"]
    if values["payoff"] in (*TOUCHES, "autocall") and values.get("exercise") == "european":
        del values["exercise"]
    check_model(values)
    for name in values:
        if name in _APPLIES_TO and not _APPLIES_TO[name][1](values):
            raise InputError(f"{name} applies only to {_APPLIES_TO[name][0]}")
    return values
