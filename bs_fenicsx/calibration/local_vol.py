"""The local vol as a model to calibrate."""

from typing import Any

import numpy as np

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.market import Coefficient
from bs_fenicsx.market.surface import Surface
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.smile.fit import fit_local_vol, fit_of

_MISS = 0.005  # in vol
_MOST_TRIMS, _FEWEST = 6, 5


def fit(quotes: Quotes, half_spreads: Array, setting: Setting, progress: Progress) -> tuple[dict[str, Any], Array]:
    """The model's keys, and its European vols at the quotes."""
    market, spreads = (
        setting.case(float(quotes.time.max())).market,
        None if np.isnan(half_spreads).any() else half_spreads,
    )
    if spreads is None:  # for its warning, which names any arbitrage
        _surface(np.column_stack([quotes.time, quotes.strike, quotes.vol]), setting)
    found = fit_local_vol(quotes.time, quotes.strike, quotes.vol, market, spreads, progress)
    return {"implied_vols": _reproducible(np.array(found.implied_vols), setting).tolist()}, found.vols


def _surface(table: Array, setting: Setting) -> Coefficient:
    return Setting({**setting.keys, "vol": None, "implied_vols": table}).case(table[-1, 0]).market.vol[0]


def _reproducible(table: Array, setting: Setting) -> Array:
    """A market file's table is fitted anew when it is read. Where a far wing defeats that, its last entries go."""
    for _ in range(_MOST_TRIMS):
        surface = _surface(table, setting)
        if not isinstance(surface, Surface) or not (missed := np.abs(fit_of(surface).vols - table[:, 2]) > _MISS).any():
            break
        time = table[missed.argmax(), 0]
        if len(rows := np.flatnonzero(table[:, 0] == time)) <= _FEWEST:
            break
        away = np.abs(np.log(table[rows, 1] / setting.discount_and_forward(time)[1]))
        table = np.delete(table, rows[away.argmax()], axis=0)
    return table
