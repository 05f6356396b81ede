"""Make the Numerics of a case: its keys, and the choices that they imply."""

from functools import lru_cache
from math import isqrt
from typing import Any

from bs_fenicsx.case.case import Contract, Market
from bs_fenicsx.case.key import Values
from bs_fenicsx.case.numerics.choices import OF_THE_DEFAULT, VERTEX_GROWTH, Numerics
from bs_fenicsx.case.numerics.fit import check_contract, check_one_mesh, check_sizes
from bs_fenicsx.case.numerics.keys import NUMERICS_KEYS
from bs_fenicsx.errors import InputError

_NAMES = frozenset(key.name for key in NUMERICS_KEYS)
#: For early exercise in two dimensions.
_PLANE_EXERCISE_TOL = 1e-4
#: Those of Zhanatova's table, by the degree; above them, the last.
_LPS_WEIGHTS = (0.1, 0.06, 0.05)

_ON_A_MESH = ("lagrange", "spline", "orthogonal")
_ELEMENTS = ("method", ("finite-element",))
# (a key, the values of it that count or None for any, another key, the values that this other may then have).
# Where the other is not given it becomes the first of them. Order matters: what one row implies, a later one checks.
# fmt: off
_NEEDS: tuple[tuple[str, tuple[object, ...] | None, str, tuple[object, ...]], ...] = (
    ("theta", None, "scheme", ("theta",)),
    ("damping_steps", None, "scheme", ("theta",)),
    ("convection", None, "method", ("finite-difference",)),
    ("element", None, *_ELEMENTS),
    ("degree", None, *_ELEMENTS),
    ("lps_weight", None, *_ELEMENTS),
    ("stabilization", ("lps",), *_ELEMENTS),
    ("max_vertices", None, *_ELEMENTS),
    ("adapt", (True,), *_ELEMENTS),
    ("scheme", ("imex", "characteristics", "exponential"), *_ELEMENTS),
    ("lps_weight", None, "stabilization", ("lps",)),
    ("max_vertices", None, "adapt", (True,)),
    ("stabilization", ("lps",), "element", ("orthogonal",)),
    ("adapt", (True,), "element", ("lagrange",)),
    ("scheme", ("imex", "characteristics"), "element", _ON_A_MESH),
    ("element", ("spline",), "degree", (3,)),
)
# fmt: on
_usual = lru_cache(Numerics)


def read_numerics(values: Values, contract: Contract, market: Market) -> Numerics:
    given = {name: value for name, value in values.items() if name in _NAMES}
    if (len(market.spot) == 2 and contract.exercise != "european") or (
        market.heston and contract.exercise == "american"
    ):
        given.setdefault("tol", _PLANE_EXERCISE_TOL)
    if given.keys() <= OF_THE_DEFAULT:
        return _usual(**given)
    check_contract(given, contract, market)
    asked = given.copy()
    _add_what_is_needed(given)
    _add_what_is_usual(given, contract)
    numerics = Numerics(**given)
    if numerics.is_chosen:
        check_one_mesh(asked, contract)
    check_sizes(numerics, contract, market)
    return numerics


def _add_what_is_needed(given: dict[str, Any]) -> None:
    for name, counted, other, allowed in _NEEDS:
        applies = name in given and (counted is None or given[name] in counted)
        if applies and given.setdefault(other, allowed[0]) not in allowed:
            if other == "adapt":
                raise InputError(f"{name} applies only with adapt")
            choice = name if counted in (None, (True,)) else f"{name} {given[name]}"
            raise InputError(
                f"{choice} applies only to {other} {' or '.join(map(str, allowed))}, not to {given[other]}"
            )


def _add_what_is_usual(given: dict[str, Any], contract: Contract) -> None:
    if given.get("stabilization") == "none":
        del given["stabilization"]
    if given.get("method") == "finite-difference":
        given["degree"] = 1
        if "scheme" not in given:
            given.update(scheme="theta", damping_steps=min(2, given.get("steps", 2)))
    elif given.get("obstacle", "active-set") != "active-set":
        given.setdefault("degree", 1)  # their theory is that of M-matrices
    elif given.get("element") in _ON_A_MESH:
        given.setdefault("degree", 2 if given.get("adapt") or given.get("scheme") == "characteristics" else 3)
    if "stabilization" in given:
        given.setdefault("lps_weight", _LPS_WEIGHTS[min(given["degree"], len(_LPS_WEIGHTS)) - 1])
    if given.get("adapt") and ("steps" in given or contract.exercise == "american"):
        # The exponential has no steps to share among the meshes, and bdf would start afresh on each.
        given.setdefault("scheme", "sdirk4")
    if "max_vertices" in given:
        given.setdefault("cells", isqrt(given["max_vertices"] // VERTEX_GROWTH) - 1)
