"""`price` and `solve`. Input is checked before DOLFINx is loaded."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Unpack

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.keywords import Keys, lists_keys
from bs_fenicsx.case.read import read_case
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.parallel import together, world
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.solution import Solution
from bs_fenicsx.stack import require_dolfinx

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@lists_keys()
def price(*, comm: Intracomm | None = None, **keys: Unpack[Keys]) -> Result:
    """The price and Greeks of one contract, to the tolerance `tol`.

    Every rank of `comm` (by default all) must call it with the same keys, and gets the same result.
    Bad input raises `InputError`. Where `tol` is out of reach, `converged` is False and a warning says why.
    """
    case = _read(keys, comm)
    from bs_fenicsx.pricing.price import price_case

    return _warned(price_case(case, comm))


@lists_keys()
def solve(*, comm: Intracomm | None = None, **keys: Unpack[Keys]) -> Solution:
    """Like `price`, but for a whole range of spots at once: a `Solution` to evaluate, write and plot."""
    case = _read(keys, comm)
    from bs_fenicsx.pricing.surface import solve_case

    solution = Solution(solve_case(case, comm))
    _warned(solution.result)
    return solution


def _read(keys: Mapping[str, object], comm: Intracomm | None) -> Case:
    # Only a program that has started MPI can give its ranks different keys, and one that has not need not wait for it.
    with together(world() if comm is None else comm) if "mpi4py.MPI" in sys.modules else nullcontext():
        case = read_case(keys)
    require_dolfinx()
    return case


def _warned(result: Result) -> Result:
    if result.message:
        warnings.warn(result.message, AccuracyWarning, stacklevel=3)
    return result
