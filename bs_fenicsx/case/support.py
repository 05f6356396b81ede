"""Which features combine. Any two do, but for the pairs in REFUSED."""

from collections.abc import Callable

from bs_fenicsx.case.case import Coefficient, Contract, Market
from bs_fenicsx.contracts.options import portfolio_of
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.curve import Curve


def _use_spot(*coefficients: Coefficient) -> bool:
    return any(isinstance(each, Curve) and each.uses_spot for each in coefficients)


# Each feature under the name that a message gives it, with the keys that ask for it.
FEATURES: dict[str, tuple[str, Callable[[Contract, Market], bool]]] = {
    "two assets": ("spot", lambda contract, market: len(market.spot) == 2),
    "a digital": ("payoff", lambda contract, market: contract.digital),
    "American exercise": ("exercise american", lambda contract, market: contract.exercise == "american"),
    "Bermudan exercise": ("exercise bermudan", lambda contract, market: contract.exercise == "bermudan"),
    "a knock-out": (
        "lower_barrier, upper_barrier",
        lambda contract, market: contract.has_barrier and contract.knock == "out",
    ),
    "a knock-in": (
        "knock, lower_barrier, upper_barrier",
        lambda contract, market: contract.has_barrier and contract.knock == "in",
    ),
    "an Asian": ("average", lambda contract, market: contract.average is not None),
    "discrete dividends": (
        "dividends, proportional_dividends",
        lambda contract, market: bool(market.dividends or market.proportional_dividends),
    ),
    "a vol or yield in S": (
        "vol, dividend_yield",
        lambda contract, market: _use_spot(*market.vol, *market.dividend_yield, *market.fx_vol, *market.asset_rate),
    ),
    "a rate in S": ("rate", lambda contract, market: _use_spot(market.rate)),
}

REFUSED: tuple[tuple[str, ...], ...] = (
    ("two assets", "an Asian"),
    ("two assets", "a rate in S"),
    ("two assets", "a digital", "American exercise"),
    ("an Asian", "a digital"),
    ("an Asian", "American exercise"),
    ("an Asian", "Bermudan exercise"),
    ("an Asian", "a knock-out"),
    ("an Asian", "a knock-in"),
    ("an Asian", "discrete dividends"),
    ("an Asian", "a vol or yield in S"),
    ("an Asian", "a rate in S"),
)


def check_support(contract: Contract, market: Market) -> None:
    if market.dividend_model == "escrowed" and market.dividends:
        if len(market.spot) == 2:
            raise InputError("not supported: dividend_model escrowed with two assets")
        if sum(cash for _, cash in market.dividends) >= market.spot[0]:
            raise InputError("dividends that are escrowed must not add up to more than the spot")
        if market.proportional_dividends:
            raise InputError("not supported: dividend_model escrowed with proportional_dividends")
        if _use_spot(market.rate, *market.dividend_yield, *market.fx_vol, *(market.vol if market.fx_vol else ())):
            raise InputError("not supported: dividend_model escrowed with a drift that depends on S")
    if contract.has_barrier and (contract.barrier_moves or len(market.spot) == 2):
        _check_watches(contract, len(market.spot))
    if len(market.spot) == 1 and contract.average is None:
        return  # each of REFUSED has one of these
    present = {name for name, (_, holds) in FEATURES.items() if holds(contract, market)}
    for features in REFUSED:
        if present.issuperset(features):
            first, *others = (f"{name} ({FEATURES[name][0]})" for name in features)
            raise InputError(f"not supported: {first} with {' and '.join(others)}")


def _check_watches(contract: Contract, assets: int) -> None:
    """Of the first three, any one will do."""
    watches = [watch for _, schedule in portfolio_of(contract, assets) for watch in schedule.watches]
    hard = {
        "two assets (spot)": assets == 2,
        "a barrier that moves smoothly (lower_barrier, upper_barrier)": any(watch.path for watch in watches),
        "early exercise and a knock-in or a rebate at maturity (exercise, knock, paid_at)": any(
            watch.rule.then for watch in watches
        ),
    }
    if len(present := [name for name, holds in hard.items() if holds]) > 1:
        raise InputError(f"not supported: {' with '.join(present)}, unless the barriers have monitoring_times")
    if contract.digital and contract.exercise == "american" and any(watch.path for watch in watches):
        raise InputError(f"not supported: {present[0]} with American exercise of a digital (exercise, payoff)")
