"""Whether a chosen method fits the contract, and the limits on size. What does not fit is refused by name."""

from bs_fenicsx.case.case import Contract, Market
from bs_fenicsx.case.key import Values
from bs_fenicsx.case.limits import MAX_UNKNOWN_STEPS, MAX_UNKNOWNS
from bs_fenicsx.case.numerics.choices import OF_THE_DEFAULT, VERTEX_GROWTH, Numerics
from bs_fenicsx.case.support import FEATURES
from bs_fenicsx.contracts.levels import levels_of
from bs_fenicsx.errors import InputError

#: Along the price's axis: the matrix of the jumps is full.
MAX_JUMP_NODES = 4_000
_SPECTRAL_DEGREE = 8  # the most that the solver picks
_FEW_UNKNOWNS = 50  # along an axis, where the solver picks the cells
_FOR_ANY_PAIR = OF_THE_DEFAULT | {"petsc_options"}

# (a key, its value or None for any): the features of `support.FEATURES` that it does not fit.
_MISFITS: dict[tuple[str, str | None], tuple[str, ...]] = {
    ("method", "finite-difference"): ("an Asian",),
    ("convection", None): ("an Asian",),
    ("s_max", None): ("an Asian",),
    ("element", "spline"): ("two assets",),
    ("element", "orthogonal"): ("two assets", "American exercise"),
    ("stabilization", "lps"): ("two assets", "American exercise"),
    ("lps_weight", None): ("two assets", "American exercise"),
    ("obstacle", "projected-lu"): ("two assets",),
    ("scheme", "dg1"): ("American exercise",),
    ("scheme", "exponential"): ("American exercise", "a vol or yield in S", "a rate in S"),
}

# By key, the values (None for any) that do not fit. Only spectral elements in log price have the terms of these models,
# whose spectra are too far off the real axis for the exponential's series, and whose matrices are no M-matrices.
_LOGNORMAL_ONLY: dict[str, tuple[str, ...] | None] = {
    **dict.fromkeys(("s_max", "convection", "lps_weight", "adapt", "max_vertices")),
    "method": ("finite-difference",),
    "element": ("lagrange", "spline", "orthogonal"),
    "stabilization": ("lps",),
    "scheme": ("exponential", "imex", "characteristics"),
    "obstacle": ("projected-gradient", "projected-lu"),
}
_NOT_FOR_MODELS = {
    "Heston": _LOGNORMAL_ONLY,
    "jumps": _LOGNORMAL_ONLY | {"scheme": ("exponential", "imex", "characteristics", "dg1")},
}


def _beyond_plain_prices(contract: Contract) -> dict[str, object]:
    """There the box, its walls and the obstacle are those of the whole life, and the far side knows no vol."""
    is_continuous = contract.has_barrier and contract.monitoring_times is None
    return {
        "a formula (payoff)": contract.formula is not None,
        "a barrier that moves or has a window (lower_barrier, upper_barrier, barrier_start, barrier_end)": (
            is_continuous and not contract.is_always_watched
        ),
        "exercise from a later time (exercise_start)": contract.exercise_start,
    }


def _check_model(given: Values, contract: Contract, market: Market) -> None:
    for feature, choices in _NOT_FOR_MODELS.items():
        keys, holds = FEATURES[feature]
        for name, values in choices.items() if holds(contract, market) else ():
            if given.get(name) and (values is None or given[name] in values):
                raise InputError(f"not supported: {name}{f' {given[name]}' if values else ''} with {feature} ({keys})")


def check_contract(given: Values, contract: Contract, market: Market) -> None:
    _check_model(given, contract, market)
    if "s_max" in given or "convection" in given or given.get("method") == "finite-difference":
        choice = "s_max" if "s_max" in given else "method finite-difference"
        for feature in (feature for feature, holds in _beyond_plain_prices(contract).items() if holds):
            raise InputError(f"not supported: {choice} with {feature}")
    for (name, value), features in _MISFITS.items():
        for feature in features if name in given and value in (None, given[name]) else ():
            keys, holds = FEATURES[feature]
            if holds(contract, market):
                raise InputError(f"not supported: {name}{f' {value}' if value else ''} with {feature} ({keys})")
    if len(market.spot) == 2 and (chosen := [name for name in given if name not in _FOR_ANY_PAIR]):
        dividends = FEATURES["discrete dividends"][1](contract, market)
        if contract.has_barrier or contract.note or dividends:
            raise InputError(f"not supported: {chosen[0]} with barriers, an autocall or dividends on two assets")
    if "obstacle" in given and contract.exercise != "american":
        raise InputError("obstacle applies only to exercise american")
    if given.get("obstacle", "active-set") != "active-set" and given.get("petsc_options"):
        raise InputError(f"petsc_options do not apply to obstacle {given['obstacle']}, which has no linear solver")
    if len(market.spot) == 1 and (given.get("adapt") or "max_vertices" in given):
        raise InputError(f"{'adapt' if given.get('adapt') else 'max_vertices'} applies only to two assets")
    if given.get("scheme") == "exponential":
        varying = {
            "s_max": "s_max" in given,
            "a continuous average": contract.average and not contract.fixings,
            "a barrier and a formula": contract.has_barrier and market.curves,
            "a barrier that moves": contract.barrier_moves and contract.monitoring_times is None,
        }
        for reason in (reason for reason, holds in varying.items() if holds):
            raise InputError(f"scheme exponential needs constant coefficients, which it does not have with {reason}")
    if "s_max" in given:
        lower, upper = (max(side) for side in contract.corridor())
        levels = {"the spot": max(market.spot), "lower_barrier": lower}
        if contract.note or contract.monitoring_times:
            levels |= {f"the {name}": level for name, level in sorted(levels_of(contract))}
        for name, level in levels.items():
            if given["s_max"] <= level:
                raise InputError(f"s_max must be above {name} ({level:g}), not {given['s_max']:g}")
        if given["s_max"] < upper < float("inf"):
            raise InputError(f"s_max must be at least upper_barrier ({upper:g}), not {given['s_max']:g}")


def check_one_mesh(given: Values, contract: Contract) -> None:
    """A chosen method solves one state at a time, so a hit at any moment cannot lead from one state to another."""
    goes_on = contract.knock == "in" or (contract.paid_at == "maturity" and contract.rebate)
    if goes_on and contract.exercise != "european" and contract.monitoring_times is None:
        raise InputError(
            f"not supported: a chosen method ({', '.join(sorted(given.keys() - OF_THE_DEFAULT))}) with early exercise "
            "and a knock-in or a rebate at maturity (exercise, knock, paid_at), unless there are monitoring_times"
        )


def check_sizes(numerics: Numerics, contract: Contract, market: Market) -> None:
    cells, steps = numerics.cells, numerics.steps
    if steps is not None and numerics.damping_steps > steps:
        raise InputError(f"damping_steps must be at most steps ({steps}), not {numerics.damping_steps}")
    if numerics.method == "finite-difference" and cells is not None and cells < 3:
        raise InputError(f"cells must be at least 3 for method finite-difference, not {cells}")
    if numerics.max_vertices and cells and numerics.max_vertices < (cells + 1) ** 2:
        raise InputError(
            f"max_vertices must be at least the {(cells + 1) ** 2:,} that cells {cells} start with, "
            f"not {numerics.max_vertices}"
        )
    if market.jumps and (nodes := _unknowns(numerics, 1)) > MAX_JUMP_NODES:
        raise InputError(
            f"cells {cells} of degree {numerics.degree or _SPECTRAL_DEGREE} make {nodes:,} nodes along the price; "
            f"with jumps the limit is {MAX_JUMP_NODES:,}"
        )
    unknowns = _unknowns(numerics, market.dimension)
    if unknowns > MAX_UNKNOWNS:
        size = f"max_vertices {numerics.max_vertices}" if numerics.max_vertices else f"cells {cells}"
        degree = numerics.degree or _SPECTRAL_DEGREE
        raise InputError(f"{size} of degree {degree} make {unknowns:,} unknowns; the limit is {MAX_UNKNOWNS:,}")
    # Every period between dates takes a step, the damping steps, and all the terms of an exponential.
    dates = (contract.exercise_times, contract.fixings, market.dividends, market.proportional_dividends)
    watched = (contract.monitoring_times or (), contract.note.observation_times if contract.note else ())
    periods = 1 + sum(map(len, dates + watched))
    each = steps if numerics.scheme in (None, "exponential") else numerics.damping_steps
    count = max(steps or 0, periods * (each or 1))
    if unknowns * count > MAX_UNKNOWN_STEPS:
        raise InputError(
            f"cells and steps are too much work: about {unknowns:,} unknowns for {count:,} steps, "
            f"where the limit on their product is {MAX_UNKNOWN_STEPS:,}"
        )


def _unknowns(numerics: Numerics, dimension: int) -> int:
    """With the degree that will be used. A spline is assembled as a cubic, and counts as one."""
    if numerics.cells is None:
        return int(_FEW_UNKNOWNS**dimension)
    per_cell = (numerics.degree or _SPECTRAL_DEGREE) + (numerics.element == "orthogonal")
    if numerics.adapt:
        return (numerics.max_vertices or VERTEX_GROWTH * (numerics.cells + 1) ** 2) * per_cell**2
    return int((numerics.cells * per_cell + 1) ** dimension)
