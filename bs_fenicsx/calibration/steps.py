"""A calibration in order: curves, vols, the model's fit, and its check by the PDE."""

import warnings
from dataclasses import replace
from importlib import import_module

import numpy as np

from bs_fenicsx.calibration import vols
from bs_fenicsx.calibration.curves import add_curves
from bs_fenicsx.calibration.fit import Fit, Smile
from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.repricing import reprice
from bs_fenicsx.calibration.setting import MARKET, Setting
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.case.values.scalars import PACKAGE
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.market.curve import Array

_TIGHTEST = 1e-4  # in vol: a half spread below this earns no more weight
_PREMIUM_SLACK = 0.25  # of a half spread: what an early exercise premium may be off by


def fit_model(model: str, quotes: Quotes, source: Source, work: Work) -> Fit:
    add_curves(quotes, source, work)
    setting = source.setting()
    quotes = vols.out_of_the_money(quotes, setting, source)
    quotes = vols.with_vols(vols.with_premiums(quotes, setting, work), setting, source)
    fit_keys = import_module(f"{__package__}.{model.replace('-', '_')}").fit

    def fit_and_reprice(quotes: Quotes) -> tuple[Setting, Array, Array]:
        keys, own_vols = fit_keys(quotes, half_spreads(quotes), setting, work.progress)
        fitted = Setting(source.keys | {name: source.dated(value) for name, value in keys.items()}, source.tol)
        return fitted, own_vols, reprice(quotes, fitted, work)

    fitted, own_vols, prices = fit_and_reprice(quotes)
    # Early exercise is worth another amount under a smile than at one vol, which only the fit can tell.
    gaps = np.where(quotes.american, vols.vols_of(prices, quotes, setting) - own_vols, 0.0)
    if (np.abs(gaps) > _PREMIUM_SLACK * np.nan_to_num(half_spreads(quotes))).any():
        premiums = quotes.premium + quotes.american * (prices - vols.prices_of(own_vols, quotes, setting))
        quotes = vols.with_vols(replace(quotes, premium=premiums), setting, source)
        fitted, _, prices = fit_and_reprice(quotes)

    model_vols, inside = vols.vols_of(prices, quotes, setting), (quotes.bid <= prices) & (prices <= quotes.ask)
    smiles = [
        Smile(source.expiries[time], *setting.discount_and_forward(time), each, model_vols[here], inside[here])
        for time, each in quotes.by_expiry().items()
        for here in [quotes.time == time]
    ]
    market = {name: fitted.keys[name] for name in MARKET if name in fitted.keys}
    _warn_if_poor(smiles)
    return Fit(market, model, tuple(smiles), source.dropped, tuple(source.notes), work.comm)


def half_spreads(quotes: Quotes) -> Array:
    """In vol, or NaN with no bid and ask. An ask that no vol reaches counts as far off as the bid."""
    halves = np.where(np.isnan(quotes.ask_vol), quotes.vol - quotes.bid_vol, (quotes.ask_vol - quotes.bid_vol) / 2)
    return np.maximum(halves, _TIGHTEST)


def _warn_if_poor(smiles: list[Smile]) -> None:
    if poor := [each.name for each in smiles if each.is_poor]:
        message = f"the fit is poor at {', '.join(poor)}: it is out by over half a vol point, and beyond any spreads"
        warnings.warn(message, AccuracyWarning, skip_file_prefixes=(PACKAGE,))
