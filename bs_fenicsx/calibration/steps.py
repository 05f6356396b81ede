"""A calibration in order: curves, vols, the model's fit, and its check by the PDE."""

import warnings
from dataclasses import replace

import numpy as np

from bs_fenicsx.calibration import vols
from bs_fenicsx.calibration.curves import add_curves
from bs_fenicsx.calibration.fit import Fit, Smile
from bs_fenicsx.calibration.models import Found, local_vol, parametric
from bs_fenicsx.calibration.models.parameters import PARAMETERS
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
_AGREED = 5e-4  # in vol: what the search of a model with parameters may always be off by
_LOST = 100.0  # times a price's error


def fit_model(model: str, quotes: Quotes, source: Source, work: Work) -> Fit:
    add_curves(quotes, source, work)
    setting = source.setting()
    quotes = vols.out_of_the_money(quotes, setting, source)
    quotes = vols.with_vols(vols.with_premiums(quotes, setting, work), setting, source)
    if is_parametric := bool(PARAMETERS[model]):
        quotes = vols.with_dividend_gaps(vols.within_reach(quotes, setting, source), setting, work)

    def fit_and_reprice(quotes: Quotes) -> tuple[Found, Setting, Array, Array]:
        """Also gives by how much the PDE's vols exceed the search's."""
        if is_parametric:
            found = parametric.fit(model, quotes, _half_spreads(quotes), source, work)
        else:
            found = local_vol.fit(quotes, _half_spreads(quotes), setting, work.progress)
        fitted = Setting(source.keys | {name: source.dated(value) for name, value in found.keys.items()}, source.tol)
        prices, errors = reprice(quotes, fitted, work)
        if is_parametric:  # a time value that is lost in the PDE's error has no vol, so there the search's stands
            own, least = (vols.prices_of(each, quotes, setting) for each in (found.vols, 0 * found.vols))
            prices = np.where((abs(prices - own) <= errors) & (own - least < _LOST * errors), own, prices)
        return found, fitted, prices, vols.vols_of(prices, quotes, setting) - found.vols

    found, fitted, prices, gaps = fit_and_reprice(quotes)
    # Early exercise and cash dividends are worth another amount under a smile than at one vol: only the fit can tell.
    if (np.abs(gaps) > _slack(quotes, is_parametric))[quotes.american | (quotes.dividend_gap != 0)].any():
        premiums = quotes.premium + quotes.american * (prices - vols.prices_of(found.vols, quotes, setting))
        before = quotes.dividend_gap
        gaps = np.where(quotes.american | (before == 0), before, before + np.nan_to_num(gaps))
        quotes = vols.with_vols(replace(quotes, premium=premiums, dividend_gap=gaps), setting, source)
        found, fitted, prices, gaps = fit_and_reprice(quotes)

    model_vols, inside = vols.vols_of(prices, quotes, setting), (quotes.bid <= prices) & (prices <= quotes.ask)
    smiles = [
        Smile(source.expiries[time], *setting.discount_and_forward(time), each, model_vols[here], inside[here])
        for time, each in quotes.by_expiry().items()
        for here in [quotes.time == time]
    ]
    market = {name: fitted.keys[name] for name in MARKET if name in fitted.keys and name not in found.keys}
    market |= {name: fitted.keys[name] for name in found.keys}
    disputes = _disputes(quotes, gaps, source) if is_parametric else []
    for message in (*found.doubts, *disputes, *_poor(smiles)):
        warnings.warn(message, AccuracyWarning, skip_file_prefixes=(PACKAGE,))
    return Fit(market, model, tuple(smiles), source.dropped, tuple(source.notes), work.comm)


def _half_spreads(quotes: Quotes) -> Array:
    """In vol, or NaN with no bid and ask. An ask that no vol reaches counts as far off as the bid."""
    halves = np.where(np.isnan(quotes.ask_vol), quotes.vol - quotes.bid_vol, (quotes.ask_vol - quotes.bid_vol) / 2)
    return np.maximum(halves, _TIGHTEST)


def _slack(quotes: Quotes, is_parametric: bool) -> Array:
    return np.fmax(_PREMIUM_SLACK * _half_spreads(quotes), _AGREED * is_parametric)


def _disputes(quotes: Quotes, gaps: Array, source: Source) -> list[str]:
    if not (count := np.count_nonzero(~(abs(gaps) <= _slack(quotes, True)))):
        return []
    worst = abs(gaps).argmax()
    return [
        f"the PDE disagrees with the search on {count:,} of the quotes, by up to {100 * abs(gaps[worst]):.2g} vol "
        f"points at {source.expiries[quotes.time[worst]]} and strike {quotes.strike[worst]:g}: "
        "the errors reported are the PDE's, and a better fit may exist"
    ]


def _poor(smiles: list[Smile]) -> list[str]:
    poor = ", ".join(each.name for each in smiles if each.is_poor)
    return [f"the fit is poor at {poor}: it is out by over half a vol point, and beyond any spreads"] if poor else []
