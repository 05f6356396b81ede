"""From an option chain, or a table of implied vols, to a market that reprices it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.calibration.fit import Fit
from bs_fenicsx.calibration.models.parameters import PARAMETERS
from bs_fenicsx.calibration.reading import TAKEN, read_quotes
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.case.key import Key
from bs_fenicsx.case.keywords import KeysButModel, lists_keys
from bs_fenicsx.case.values.scalars import read_choice
from bs_fenicsx.parallel import together, world
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.stack import require_dolfinx

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["Fit", "calibrate"]

MODEL = Key("model", "choice", "What to fit. Default: local-vol.", choices=tuple(PARAMETERS))


@lists_keys(only=TAKEN)
def calibrate(
    quotes: Any = None, *, model: str = "local-vol", comm: "MPI.Intracomm | None" = None, **keys: Unpack[KeysButModel]
) -> Fit:
    """Fit a model to `quotes`: rows, a DataFrame, or the path of a chain or of a case file that has `implied_vols`.

    `model` is local-vol, heston, merton or bates. A parameter of it that is among the `keys` is held, not fitted.
    `keys` say what the quotes lack, and win over what they say of the market. Rates and forwards that neither gives
    come from put-call parity. Every rank of `comm` (by default all) passes the same, and gets the same fit.
    """
    return fit_quotes(quotes, (), model, keys, Choices(has_flags=False), comm)


def fit_quotes(
    quotes: Any,
    markets: Sequence[Path],
    model: str,
    keys: Mapping[str, object],
    choices: Choices,
    comm: "MPI.Intracomm | None" = None,
    progress: Progress = lambda _label, _fraction: None,
) -> Fit:
    """As `calibrate`, with market files, the choices of a book's reader, and progress."""
    comm = world() if comm is None else comm
    with together(comm):
        model = read_choice(MODEL, model)
        usable, source = read_quotes(quotes, markets, keys, choices, PARAMETERS[model])
    require_dolfinx()
    from bs_fenicsx.calibration.steps import fit_model

    fit = fit_model(model, usable, source, Work(comm, progress))
    is_file = isinstance(quotes, str | os.PathLike)
    return replace(fit, _file=Path(quotes).expanduser().resolve()) if is_file else fit
