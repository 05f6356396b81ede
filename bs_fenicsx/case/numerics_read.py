"""Make the Numerics of a case, and check its keys against each other and against the contract."""

from collections.abc import Mapping
from typing import Any

from bs_fenicsx.case.limits import MAX_UNKNOWNS
from bs_fenicsx.case.model import Contract, Market
from bs_fenicsx.case.numerics import Numerics
from bs_fenicsx.case.numerics_keys import NUMERICS_KEYS
from bs_fenicsx.errors import InputError

_NAMES = frozenset(key.name for key in NUMERICS_KEYS)
_TWO_ASSET_EXERCISE_TOL = 1e-4
_USUAL_DEGREE = 8  # about what the solver picks where only cells is given


def read_numerics(values: Mapping[str, Any], contract: Contract, market: Market) -> Numerics:
    """`values` holds the keys that were given, each already read by its declaration."""
    given = {name: value for name, value in values.items() if name in _NAMES}
    assets = len(market.spot)
    if assets == 2 and contract.exercise != "european":
        given.setdefault("tol", _TWO_ASSET_EXERCISE_TOL)
    if given.get("stabilization") == "none":
        del given["stabilization"]
    for name in ("theta", "damping_steps"):
        if name in given and given.setdefault("scheme", "theta") != "theta":
            raise InputError(f"{name} applies only to scheme theta, not to {given['scheme']}")
    if "obstacle" in given and contract.exercise != "american":
        raise InputError("obstacle applies only to exercise american")

    numerics = Numerics(**given)
    if numerics.steps is not None and numerics.damping_steps > numerics.steps:
        raise InputError(f"damping_steps must be at most steps ({numerics.steps}), not {numerics.damping_steps}")
    if numerics.s_max is not None and numerics.s_max <= max(market.spot):
        raise InputError(f"s_max must be above the spot ({max(market.spot):g}), not {numerics.s_max:g}")
    _check_size(numerics, assets)
    return numerics


def _check_size(numerics: Numerics, assets: int) -> None:
    if numerics.cells is None:
        return
    degree = numerics.degree or (_USUAL_DEGREE if numerics.method == "finite-element" else 1)
    unknowns = (numerics.cells * degree + 1) ** assets
    if unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"cells {numerics.cells} of degree {degree} make {unknowns:,} unknowns; the limit is {MAX_UNKNOWNS:,}"
        )
