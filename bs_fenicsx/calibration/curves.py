"""The rates and forwards that the user leaves to the quotes."""

from dataclasses import replace

import numpy as np

from bs_fenicsx.calibration import parity
from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import Setting
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.calibration.vols import with_premiums
from bs_fenicsx.calibration.work import Work
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.errors import InputError

_RATES = ("rate", "zero_rates", "discount_factors")
_LOOSE_RATE = 0.01  # a standard error that is worth a warning
_NEAR_STRIKES, _MOST_ROUNDS, _SETTLED = 5, 8, 1e-5  # of the search for forwards from Americans
_FAR_FORWARD = 0.1  # of the log of a forward over the spot's, beyond what a yield of 20% explains


def add_curves(quotes: Quotes, source: Source, work: Work) -> None:
    """Put into the source's keys the discount factors and the forwards that they lack."""
    keys, priced = source.keys, quotes[quotes.price > 0]
    if keys.keys().isdisjoint(_RATES):
        _add_discounts(priced[~priced.american], source)
    bare = source.setting()
    if not bare.discount_and_forward(float(quotes.time.max()))[1] > 0:
        raise InputError("there is no forward: spot must be above 0, and above what the dividends take")
    if "dividend_yield" in keys or "forwards" in keys or keys.get("future"):
        _check_forwards(priced[~priced.american], bare, source)
        return
    if not (forwards := _forwards(priced, bare)):
        if len(priced) and keys.keys().isdisjoint(("dividends", "proportional_dividends")):
            warn("no strike has both a call and a put to give a forward, so dividend_yield is taken as 0")
        return
    keys["forwards"] = _table(forwards, source)
    if priced.american.any():
        _settle_forwards(priced, forwards, source, work)
    source.notes.append("Forwards are from put-call parity.")
    for time, forward in forwards.items():
        if abs(np.log(forward / bare.discount_and_forward(time)[1])) > _FAR_FORWARD + 0.2 * time:
            warn(f"the forward at {source.expiries[time]} is {forward:.6g}: is spot {keys['spot']:.6g} this asset's?")
            break


def _add_discounts(europeans: Quotes, source: Source) -> None:
    factors, doubt = parity.discounts(parity.pairs_of(europeans))
    if not factors:
        raise InputError(
            "rate is required, or zero_rates or discount_factors: "
            "parity gives them only from European calls and puts at two strikes of one expiry"
        )
    source.keys.pop("compounding", None)
    source.keys["discount_factors"] = _table(factors, source)
    source.notes.append("Discount factors are from put-call parity.")
    if doubt > _LOOSE_RATE:
        rate = -np.log(factors[max(factors)]) / max(factors)
        warn(f"the quotes give the rate only as {rate:.1%} +- {doubt:.1%}: give rate to price beyond their expiries")


def _check_forwards(europeans: Quotes, setting: Setting, source: Source) -> None:
    """A wrong forward would be fitted as a step in the smile, where puts give way to calls."""
    for time, pairs in parity.pairs_of(europeans).items():
        discount, given = setting.discount_and_forward(time)
        if abs((quoted := parity.forward(pairs, discount)) - given) * discount > 2 * np.median(pairs.half_spread):
            warn(f"the forward at {source.expiries[time]} is {given:.6g} as given, but {quoted:.6g} by parity")
            return


def _forwards(quotes: Quotes, setting: Setting) -> dict[float, float]:
    pairs = parity.pairs_of(quotes)
    forwards = {time: parity.forward(each, setting.discount_and_forward(time)[0]) for time, each in pairs.items()}
    return {time: forward for time, forward in forwards.items() if forward > 0}


def _settle_forwards(quotes: Quotes, forwards: dict[float, float], source: Source, work: Work) -> None:
    """Parity holds for Americans less their premiums, which depend on the forwards. Near the money both are small."""
    near = np.zeros(len(quotes), dtype=bool)
    for time, pairs in parity.pairs_of(quotes).items():
        strikes = pairs.strike[np.argsort(np.abs(pairs.call_less_put))[:_NEAR_STRIKES]]
        near |= (quotes.time == time) & np.isin(quotes.strike, strikes)
    for _ in range(_MOST_ROUNDS):
        setting = source.setting()
        found = with_premiums(quotes[near], setting, work)
        found = found[found.premium >= 0]
        better = _forwards(replace(found, price=found.price - found.premium), setting)
        change = max((abs(better[time] / forwards.get(time, np.inf) - 1) for time in better), default=0.0)
        forwards |= better
        source.keys["forwards"] = _table(forwards, source)
        if change < _SETTLED:
            return
    if change > 100 * _SETTLED:
        warn(f"the forwards of these Americans are uncertain by {change:.1%}: give dividend_yield or forwards")


def _table(values: dict[float, float], source: Source) -> list[list[object]]:
    return [[source.expiries[time], float(f"{values[time]:.10g}")] for time in sorted(values)]
