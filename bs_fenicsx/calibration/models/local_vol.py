"""The local vol as a model to calibrate."""

import numpy as np

from bs_fenicsx.calibration.models import Found
from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.market.curve import Array
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.smile.fit import fit_local_vol


def fit(quotes: Quotes, half_spreads: Array, setting: Setting, progress: Progress) -> Found:
    last, spreads = float(quotes.time.max()), None if np.isnan(half_spreads).any() else half_spreads
    if spreads is None:  # reading them as a surface warns of any arbitrage
        table = np.column_stack([quotes.time, quotes.strike, quotes.vol])
        Setting({**setting.keys, "vol": None, "implied_vols": table}).case(last)
    found = fit_local_vol(quotes.time, quotes.strike, quotes.vol, setting.case(last).market, spreads, progress)
    return Found({"implied_vols": found.implied_vols}, found.vols)
