"""The keys of a contract, checked against each other."""

from dataclasses import fields, replace
from math import inf
from typing import Any

import numpy as np

from bs_fenicsx.case.dates import read_maturity, read_times, years_to
from bs_fenicsx.case.key import ManyValuesError, Values
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.values.function import wrap_function
from bs_fenicsx.contracts.terms import TOUCHES, Contract, Note
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Curve

_CONTRACT_FIELDS, _NOTE_FIELDS = (frozenset(field.name for field in fields(each)) for each in (Contract, Note))
_BARRIERS, _STARTS_AND_ENDS = ("lower_barrier", "upper_barrier"), ("exercise_start", "barrier_start", "barrier_end")


def read_contract(values: Values) -> Contract:
    terms: dict[str, Any] = {"strike": 0.0} | {
        name: value for name, value in values.items() if name in _CONTRACT_FIELDS
    }
    maturity = terms["maturity"] = read_maturity(values)
    if terms.get("exercise") == "bermudan":
        if "exercise_times" not in values:
            raise InputError("exercise_times is required for exercise bermudan")
        terms["exercise_times"] = tuple(sorted({*read_times("exercise_times", values, maturity), maturity}))
    if "fixings" in values:
        terms["fixings"] = read_times("fixings", values, maturity)
    if terms["payoff"] == "autocall":
        terms["note"] = _read_note(values, maturity)
    known = terms["note"].observation_times if "note" in terms else terms.get("exercise_times", ())
    if "monitoring_times" in values:
        terms["monitoring_times"] = tuple(sorted(set(read_times("monitoring_times", values, maturity, known))))
        known = sorted({*known, *terms["monitoring_times"]})
    for name in filter(terms.__contains__, _STARTS_AND_ENDS):
        (terms[name],) = read_times(name, {**values, name: [values[name]]}, maturity, known)
        known = sorted({*known, terms[name]})
    for name in filter(terms.__contains__, _BARRIERS):
        terms[name] = _read_barrier(name, values, maturity)
    contract = Contract(**terms)

    if len(contract.weights) != 2 or not any(contract.weights):
        raise KEYS["weights"].refuse("must be two numbers, at least one of them other than 0", list(contract.weights))
    if contract.strike <= 0 and contract.is_option and contract.underlying != "spread" and min(contract.weights) >= 0:
        raise KEYS["strike"].refuse("must be positive, except on a spread", contract.strike)
    if contract.payoff in TOUCHES and not contract.has_barrier:
        raise InputError(f"lower_barrier or upper_barrier is required for payoff {contract.payoff}")
    if contract.has_barrier:
        contract = _checked_barriers(contract)
    return _checked_average(contract, values) if contract.average else contract


def _read_barrier(name: str, values: Values, maturity: float) -> tuple[float | Curve, ...]:
    levels, assets = values[name], len(values["spot"])
    if len(levels) != assets:
        none = ", with 0 for none" * (assets == 2)
        rule = f"{name} must have one value for each asset{none}: spot has {assets}, {name} {len(levels)}"
        raise ManyValuesError(rule, name) if assets == 1 else InputError(rule)
    if levels == (0,):
        raise KEYS[name].refuse("must be positive", 0.0)
    levels = tuple(
        level if isinstance(level, float | Curve) else wrap_function(name, level, 1.0, maturity, flat=True)
        for level in levels
    )
    for level in levels:
        if isinstance(level, Curve) and level.uses_spot:
            raise InputError(f"{name} may depend on t, but not on S")
    return levels if any(levels) else ()


def _checked_barriers(contract: Contract) -> Contract:
    start, end, times = contract.barrier_start, min(contract.barrier_end, contract.maturity), contract.monitoring_times
    if start > end:
        raise InputError(f"barrier_start ({start:.12g} years) must not be after barrier_end ({end:.12g})")
    if times is not None and not (times := tuple(time for time in times if start <= time <= end)):
        window = " between barrier_start and barrier_end" * bool(contract.monitoring_times)
        raise InputError(f"monitoring_times must have a time{window}; leave it out for a continuous watch")
    moves = contract.barrier_moves
    seen = np.array(times or np.linspace(start, end, 1025)) if moves else np.zeros(1)
    for name in _BARRIERS if moves else ():
        for level in getattr(contract, name):
            if isinstance(level, Curve) and (found := level(1.0, seen)).min() <= 0:
                raise InputError(f"{name} must be positive, but is {found.min():.6g} at t = {seen[found.argmin()]:.6g}")
    for lower, upper in zip(contract.lower_barrier, contract.upper_barrier, strict=False):
        low, high = (each(1.0, seen) if isinstance(each, Curve) else each + 0 * seen for each in (lower, upper or inf))
        if (low >= high).any():
            at = int((low >= high).argmax())
            rule = f"must be below upper_barrier ({high[at]:.12g}{f' at t = {seen[at]:.6g}' * moves})"
            raise KEYS["lower_barrier"].refuse(rule, float(low[at]))
    return contract if times is None else replace(contract, monitoring_times=times)


def _read_note(values: Values, maturity: float) -> Note:
    terms = {name: value for name, value in values.items() if name in _NOTE_FIELDS}
    initial = values.get("initial", values["spot"])
    if len(initial) != len(values["spot"]) or not all(initial):
        raise InputError("initial must have a price above 0 for each asset; by default it is spot")
    listed = read_times("observation_times", values, maturity) if "observation_times" in values else ()
    if len(set(listed)) < len(listed):
        raise InputError("observation_times must not have a time twice")
    if len(values.get("call_level", ())) > 1 and isinstance(given := values.get("observation_times"), list):
        years = [years_to("observation_times", time, values) for time in given]
        if years != sorted(years):
            raise InputError("observation_times must be in order where each has its own call_level")
    times, levels = tuple(sorted({*listed, maturity})), tuple(values.get("call_level", (inf,)))
    if len(levels) not in (1, len(times)):
        raise InputError(
            f"call_level must be one number, or one for each of the {len(times)} observations, maturity included, "
            f"not {len(levels)}"
        )
    if "monitoring_times" in values and not values["monitoring_times"]:
        raise InputError("monitoring_times must have a time; leave it out for protection at maturity")
    terms |= {"initial": initial, "observation_times": times, "call_levels": levels * (len(times) // len(levels))}
    return Note(**terms)


def _checked_average(contract: Contract, values: Values) -> Contract:
    if "past_fixings" in values and not contract.fixings:
        if not contract.past_fixings or "average_so_far" not in values:
            raise InputError("past_fixings above 0 and average_so_far are required where no fixings are to come")
        return contract
    if "fixings" in values and not contract.fixings:
        raise InputError("fixings must have at least one time; leave it out for a continuous average")
    behind = "past_fixings" if contract.fixings else "elapsed"
    if "average_so_far" in values and behind not in values:
        raise InputError(f"{behind} is required with average_so_far")
    if values.get(behind) and "average_so_far" not in values:
        raise InputError(f"average_so_far is required with {behind}")
    return contract
