"""The market keys to a validated Market."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bs_fenicsx.case.dates import read_dividends
from bs_fenicsx.case.key import ManyValuesError, Values, required
from bs_fenicsx.case.keys import KEYS, QUANTO
from bs_fenicsx.case.limits import MAX_GROWTH, MAX_YEARS
from bs_fenicsx.case.tables import tables_of
from bs_fenicsx.case.values.function import wrap_function
from bs_fenicsx.case.values.scalars import ask_if_percent, warn
from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.errors import InputError
from bs_fenicsx.market import tables
from bs_fenicsx.market.arbitrage import arbitrages
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array, Curve
from bs_fenicsx.market.market import Coefficient, Dividend, Market, Payments
from bs_fenicsx.market.surface import surface_of

_CARRY = ("dividend_yield", "forwards", "dividends", "proportional_dividends", "asset_rate")


def read_market(values: Values, contract: Contract) -> Market:
    spots, asian = values["spot"], contract.average is not None
    if len(spots) == 2 and "correlation" not in values:
        rule = "correlation is required for two assets"
        raise ManyValuesError(rule, "spot") if len(values.get("vol", ())) == 1 else InputError(rule)
    if any(fraction == 1 for each in values.get("proportional_dividends", ()) for _, fraction in each):
        raise KEYS["proportional_dividends"].refuse("must have fractions below 1", 1)

    def for_each_asset(name: str, flat: bool = asian) -> tuple[Coefficient, ...]:
        given = zip(_each(name, values.get(name, (0.0,)), spots), spots, strict=True)
        return tuple([_coefficient(name, value, spot, contract.maturity, flat) for value, spot in given])

    dates = contract.dates if "dividends" in values or "proportional_dividends" in values else ()
    market = Market(
        spots,
        for_each_asset("vol") if "vol" in values else (0.0,) * len(spots),
        _rate(values, contract.maturity, flat=asian or len(spots) == 2),
        for_each_asset("dividend_yield"),
        values.get("correlation", 0.0),
        *_dividends(values, dates),
        values.get("compounding", "continuous") if "rate" in values else "continuous",
        values.get("future", False),
        values.get("dividend_model", "spot"),
    )
    if market.future and (carry := [name for name in _CARRY if any(map(np.any, values.get(name, ())))]):
        raise InputError(f"{carry[0]} applies only to an asset that is no future, which has no carry")
    if not values.keys().isdisjoint(QUANTO):
        if missing := [name for name in QUANTO[: 3 - market.future] if name not in values]:
            raise InputError(required(missing, "a quanto"))
        correlations = _each("fx_correlation", values["fx_correlation"], spots)
        market = replace(
            market,
            fx_vol=for_each_asset("fx_vol"),
            fx_correlation=tuple(correlations),
            asset_rate=for_each_asset("asset_rate", True),
        )
    if "forwards" in values:
        market = replace(market, dividend_yield=_yields(market, values))
    return market if "vol" in values or "variance" in values else replace(market, vol=_vols(market, values))


def _each[Value](name: str, given: Sequence[Value], spots: tuple[float, ...]) -> Sequence[Value]:
    """One value for each asset. A single yield, or a quanto's single currency, serves two."""
    if len(given) == 1 and name in ("dividend_yield", *QUANTO):
        return [given[0]] * len(spots)
    if len(given) != len(spots):
        kind = "table" if KEYS[name].kind == "table" else "value"
        rule = f"{name} must have one {kind} for each asset: spot has {len(spots)}, {name} has {len(given)}"
        raise ManyValuesError(rule, name) if len(spots) == 1 and kind == "value" else InputError(rule)
    return given


def _dividends(values: Values, dates: Sequence[float]) -> tuple[Payments, Payments]:
    cash, fractions = (
        read_dividends(name, values, dates) if name in values else ()
        for name in ("dividends", "proportional_dividends")
    )
    return cash, fractions


def _rate(values: Values, maturity: float, flat: bool) -> Coefficient:
    compounding, spot = values.get("compounding", "continuous"), values["spot"][0]
    if "zero_rates" in values:
        rate = tables.of_zero_rates(tables_of("zero_rates", values)[0], compounding)
    elif "discount_factors" in values:
        rate = tables.of_discount_factors(tables_of("discount_factors", values)[0])
    else:
        rate = values["rate"]
        if compounding != "continuous" and not isinstance(rate, float):
            raise InputError(
                "compounding applies only to zero_rates or a rate that is a number: a formula is instantaneous"
            )
        if (
            compounding != "continuous"
            and rate * {"annual": 1, "semiannual": 0.5, "simple": maturity}[compounding] <= -1
        ):
            raise KEYS["rate"].refuse(f"must leave something when compounded {compounding}", rate)
        return _coefficient("rate", rate, spot, maturity, flat)
    return _within_limits(rate, "zero_rates" if "zero_rates" in values else "discount_factors", maturity)


def _vols(market: Market, values: Values) -> tuple[Coefficient, ...]:
    name = "local_vols" if "local_vols" in values else "implied_vols"
    given = _each(name, tables_of(name, values), market.spot)
    if name == "local_vols":
        return tuple(map(tables.of_local_vols, given))
    return tuple(
        _term_structure(table) if table.shape[1] == 2 else _surface(table, market, asset, values)
        for asset, table in enumerate(given)
    )


def _surface(table: Array, market: Market, asset: int, values: Values) -> Curve:
    dividends = _all_dividends(market, values, asset)
    if market.dividend_model == "escrowed" and any(dividend.cash for dividend in dividends.values()):
        raise InputError("not supported: dividend_model escrowed with a surface of implied_vols")
    surface = surface_of(table, market, asset, dividends)
    if found := arbitrages(surface):
        more = f"; and {len(found) - 8} more" if len(found) > 8 else ""
        message = f"implied_vols has arbitrage, and is fitted as closely as can be: {'; '.join(found[:8])}{more}"
        warn(message)
    return surface


def _all_dividends(market: Market, values: Values, asset: int) -> dict[float, Dividend]:
    """An asset's own, those after maturity too."""
    cash, fractions = _dividends(values, (MAX_YEARS,))
    paid = replace(market, dividends=cash, proportional_dividends=fractions).dividends_by_date()
    return {date: own for date, each in paid.items() if (own := each.of(asset)) != Dividend()}


def _term_structure(table: Array) -> Curve:
    times, totals = table[:, 0], table[:, 1] ** 2 * table[:, 0]
    if len(falls := np.flatnonzero(np.diff(totals) < -1e-14 * totals[1:])):
        spans = ", ".join(f"from {times[row]:.4g} to {times[row + 1]:.4g}" for row in falls[:5])
        message = "implied_vols has a calendar arbitrage, and is fitted as closely as can be: "
        message += f"total variance falls {spans} years"
        warn(message)
    return tables.of_implied_vols(table)


def _yields(market: Market, values: Values) -> tuple[Coefficient, ...]:
    """What the forwards leave. They are in the asset's own currency, and count the dividends after maturity too."""
    yields = []
    for asset, table in enumerate(_each("forwards", tables_of("forwards", values), market.spot)):
        spot, rate = market.spot[asset], market.asset_rate[asset] if market.fx_vol else market.instantaneous_rate
        if not spot or (isinstance(rate, Curve) and rate.uses_spot):
            raise InputError("forwards applies only to a spot above 0, and a rate that does not depend on S")
        breaks = smooth_spans(Market((spot,), (0.0,), rate, (0.0,)), table[-1, 0])
        dividends = _all_dividends(market, values, asset)
        yields.append(
            _within_limits(tables.of_forwards(table, spot, rate, breaks, dividends), "forwards", table[-1, 0])
        )
    return tuple(yields)


def _within_limits(curve: Curve, name: str, maturity: float) -> Curve:
    """For the rate or the yield between a table's pillars."""
    ends = np.array([0.0, *(time for time in curve.times or () if time < maturity), maturity])
    values = curve(0.0, (ends[1:] + ends[:-1]) / 2)
    largest, key = int(np.abs(values).argmax()), KEYS[curve.key]
    implied = (
        f"{name} gives a {key.name} of {values[largest]:.4g} from {ends[largest]:.4g} to {ends[largest + 1]:.4g} years"
    )
    if abs(values[largest]) > key.high or np.abs(values) @ np.diff(ends) > MAX_GROWTH:
        raise InputError(f"{implied}, which is beyond the limit")
    if abs(values[largest]) > key.usual and abs(values[largest]) * np.diff(ends)[largest] > 0.1:
        warn(f"{implied}: is that meant?")
    return curve


def _coefficient(name: str, value: Any, spot: float, maturity: float, flat: bool) -> Coefficient:
    """The coefficient, after a look at its value at today's spot: most faults of a formula show there."""
    coefficient: Coefficient = value
    if isinstance(value, float):
        typical = value
    else:
        coefficient = curve = (
            value if isinstance(value, Curve) else wrap_function(name, value, spot, maturity, flat=flat)
        )
        if maturity == 0 or (spot == 0 and curve.uses_spot):
            return curve
        typical = float(curve(spot, maturity / 2))
        if not KEYS[name].low <= typical <= KEYS[name].high:
            raise KEYS[name].refuse(f"must be at most {KEYS[name].high:g} in size at today's spot", typical)
        if abs(typical) > KEYS[name].usual:
            ask_if_percent(KEYS[name], typical)
    if not name.endswith("vol") and abs(typical) * maturity > MAX_GROWTH:
        raise KEYS[name].refuse(f"times maturity must be at most {MAX_GROWTH:g} in size", typical * maturity)
    return coefficient
