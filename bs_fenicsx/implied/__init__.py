"""The constant vol at which the solver itself gives a price, for any contract on one asset."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.key import Key, shown
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.keywords import Keys, lists_keys
from bs_fenicsx.case.merge import merged
from bs_fenicsx.case.read import read_case
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.errors import AccuracyWarning, InputError
from bs_fenicsx.implied.inversion import Implied, invert
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.stack import require_dolfinx

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["implied_vol"]

PRICE = Key("price", "number", "The option's price. Required.", "price")
VOL_RANGE = Key(
    "vol_range", "number", "The lowest and highest vol to try.", pair=True, percent=True, low=0, high=KEYS["vol"].high
)


@lists_keys()
def implied_vol(
    price: float | None = None,
    *,
    vol_range: tuple[float, float] | None = None,
    comm: "MPI.Intracomm | None" = None,
    **keys: Unpack[Keys],
) -> float:
    """The vol at which `bs.price(**keys, vol=...)` gives `price`.

    With jumps it is the vol between them, and under Heston's model the square root of `variance`.
    Raises InputError, with the figures, where `price` breaks a bound, where two vols give it (`vol_range=(low, high)`
    then picks one), and where a whole range does, as for an American option at its intrinsic value.
    Warns with AccuracyWarning where the price pins the vol down only loosely.
    """
    found = find(price, vol_range, keys, comm)
    if reason := found.result.message or found.doubt:
        warnings.warn(reason, AccuracyWarning, stacklevel=2)
    return found.vol


def find(
    price: object,
    vol_range: object,
    keys: Mapping[str, object],
    comm: "MPI.Intracomm | None" = None,
    progress: Progress | None = None,
) -> Implied:
    """As `implied_vol`, with all that was found on the way and no warning."""
    if price is None:
        raise InputError("price is required")
    limits = None if vol_range is None else read_value(VOL_RANGE, vol_range)
    if limits is not None and not (len(limits) == 2 and limits[0] < limits[1]):
        raise InputError(f"vol_range must be two vols, the lower first, not {shown(vol_range)}")
    case, target = _case(keys), read_value(PRICE, price)
    require_dolfinx()
    return invert(case, target, comm, progress, vol_range=limits)


def sought(keys: Mapping[str, object]) -> str:
    """The key that a price stands in for."""
    return "variance" if str(keys.get("model")).strip().lower() == "heston" else "vol"


def _case(keys: Mapping[str, object]) -> Case:
    if keys.get(name := sought(keys)) is not None:
        raise InputError(f"{name} is what is to be found: leave it out")
    assets = len(read_value(KEYS["spot"], keys["spot"])) if keys.get("spot") is not None else 1
    no_vol = {"vol": [0.0] * assets, "implied_vols": None, "local_vols": None} if name == "vol" else {name: 0.0}
    return read_case(merged({"greeks": "none"}, keys) | no_vol)
