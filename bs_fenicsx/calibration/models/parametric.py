"""Heston's, Merton's and Bates's models: descend from many starts on some of the quotes, then from the best on all."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_fenicsx.calibration.models import Found
from bs_fenicsx.calibration.models.misfit import Misfit, Space
from bs_fenicsx.calibration.models.parameters import PARAMETERS
from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.calibration.vols import log_moneyness
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Array

#: In vol. A few parameters seldom come closer, so a half spread below this earns no more weight.
_TIGHTEST = 0.005
_STARTS_EACH = 2  # for each parameter
_FINALISTS = 2
_FEW_EXPIRIES, _FEW_STRIKES = 8, 15
_ROUGH_PANELS, _FINE_PANELS = 2, 5
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)
_USUAL_REVERSION = 2.0
_ASSUMED = {"mean_reversion": f"{_USUAL_REVERSION:g}", "long_variance": "variance"}
_ON_BOUND = 1e-3  # in a coordinate
_UNSEEN = 2e-5  # an rms change of the vols that no quotes can show


def fit(model: str, quotes: Quotes, half_spreads: Array, source: Source, work: Work) -> Found:
    moneyness = log_moneyness(quotes, source.setting())
    columns = np.array([quotes.time, moneyness, quotes.vol - quotes.dividend_gap, 1 / np.fmax(half_spreads, _TIGHTEST)])
    space, doubts = _space(model, quotes, float(quotes.vol[abs(moneyness).argmin()]), source)
    whole = Misfit(space, columns, _FINE_PANELS)
    point, is_settled = _search(Misfit(space, columns[:, _few(quotes.time)], _ROUGH_PANELS), whole, work)
    if not is_settled:
        doubts.append("the search ran out of steps: a slightly better fit may exist")
    is_bound = abs(point - space.bounds) < _ON_BOUND
    point = np.select(list(is_bound), list(space.bounds), point)
    found = space.parameters(point)
    parameters = {name: float(f"{found[name]:.7g}") for name in PARAMETERS[model]} | source.held
    for side, place in np.argwhere(is_bound):
        name, end = space.names[place], ("lower", "upper")[side]
        doubts.append(f"{name} ended on its {end} bound, {parameters[name]:g}: {model} may not suit these quotes")
    if loose := _undetermined(whole, point, ~is_bound.any(axis=0)):
        doubts.append(f"the quotes do not determine {', '.join(loose)}: quite other values fit as well")
    return Found(_keys(parameters), whole.vols(parameters) + quotes.dividend_gap, tuple(doubts))


def _keys(parameters: dict[str, float]) -> dict[str, object]:
    return {**({"model": "heston"} if "variance" in parameters else {}), **parameters}


def _space(model: str, quotes: Quotes, vol: float, source: Source) -> tuple[Space, list[str]]:
    held, doubts = dict(source.held), []
    names = tuple(name for name in PARAMETERS[model] if name not in held)
    if not np.ptp(quotes.time) and (assumed := [name for name in names if name in _ASSUMED]):
        names = tuple(name for name in names if name not in assumed)
        held.setdefault("mean_reversion", _USUAL_REVERSION)
        values = " and ".join(f"{name} is taken as {_ASSUMED[name]}" for name in assumed)
        doubts.append(f"one expiry cannot show how the variance reverts, so {values}: other maturities are a guess")
    if not names:
        raise InputError(f"nothing is left to fit: every parameter of {model} is given, or one expiry cannot show it")
    if len(quotes) < len(names):
        raise InputError(
            f"{model} has {len(names)} parameters to fit, and only {len(quotes)} of the quotes can be used: "
            f"give more quotes, or some of {', '.join(names)}"
        )
    space = Space(names, held, vol)
    start = _keys(space.parameters(space.likely[0]))
    Setting(source.keys | start).case(float(quotes.time.max()))  # a market that the model refuses needs no search
    return space, doubts


def _few(times: Array) -> NDArray[np.intp]:
    """The places of some quotes, spread evenly over the expiries and each one's strikes."""

    def spread(values: NDArray[Any], most: int) -> NDArray[Any]:
        return values[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]

    expiries = spread(np.unique(times), _FEW_EXPIRIES)
    strikes = _FEW_STRIKES * _FEW_EXPIRIES // len(expiries)
    return np.concatenate([spread(np.flatnonzero(times == time), strikes) for time in expiries])


def _search(rough: Misfit, whole: Misfit, work: Work) -> tuple[Array, bool]:
    """The starts are a Kronecker sequence, which fills a box evenly and is the same at every run."""
    (low, high), count = whole.space.likely, len(whole.space.names)
    places = (0.5 + np.outer(np.arange(_STARTS_EACH * count), np.sqrt(_PRIMES[:count]))) % 1
    ends = work.map("searching", lambda start: rough.descend(start, 40, 1e-4), list(low + places * (high - low)))
    finalists: list[Array] = []
    for _, point, _ in sorted(ends, key=lambda end: end[0]):
        if all(abs(point - other).max() > 0.1 for other in finalists):
            finalists.append(point)
    ends = work.map("fitting", lambda start: whole.descend(start, 200, 1e-8), finalists[:_FINALISTS])
    return min(ends, key=lambda end: end[0])[1:]


def _undetermined(misfit: Misfit, point: Array, is_free: NDArray[np.bool_]) -> list[str]:
    """Those that can move by a unit of their coordinate, with the others making up for it."""
    spreads = np.linalg.norm(np.linalg.pinv(misfit.slopes(point)[:, is_free]), axis=1)
    return list(compress(compress(misfit.space.names, is_free), spreads * _UNSEEN > 1))
