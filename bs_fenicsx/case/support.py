"""Which features combine. Any two do, but for the pairs in REFUSED."""

from collections.abc import Callable

from bs_fenicsx.case.case import Coefficient, Contract, Market
from bs_fenicsx.case.key import Values
from bs_fenicsx.case.keys import is_heston
from bs_fenicsx.contracts.growth import exponents_of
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
    "Heston": ("model", lambda contract, market: market.heston is not None),
    "jumps": ("jump_intensity", lambda contract, market: market.jumps is not None),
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
    ("an Asian", "Heston"),
    ("an Asian", "jumps"),
    ("Heston", "a vol or yield in S"),
    ("Heston", "a rate in S"),
)


def check_model(values: Values) -> None:
    """What Heston's model or jumps leave no meaning to."""
    heston = is_heston(values)
    if not (heston or values.get("jump_intensity")):
        return
    others = {
        "two assets (spot)": len(values["spot"]) == 2,
        "dividend_model escrowed": values.get("dividend_model") == "escrowed" and "dividends" in values,
        "a quanto (fx_vol)": heston and "fx_vol" in values,
        "implied_vols, which have any jumps in them already": not heston and "implied_vols" in values,
    }
    for other in (other for other, holds in others.items() if holds):
        raise InputError(f"not supported: {'Heston (model)' if heston else 'jumps (jump_intensity)'} with {other}")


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
    if market.heston and contract.formula:
        _check_moments(contract, market)
    if contract.has_barrier and (contract.barrier_moves or len(market.spot) == 2):
        _check_watches(contract, len(market.spot))
    if len(market.spot) == 1 and contract.average is None and market.heston is None:
        return  # each of REFUSED has one of these
    present = {name for name, (_, holds) in FEATURES.items() if holds(contract, market)}
    for features in REFUSED:
        if present.issuperset(features):
            first, *others = (f"{name} ({FEATURES[name][0]})" for name in features)
            raise InputError(f"not supported: {first} with {' and '.join(others)}")


def _check_moments(contract: Contract, market: Market) -> None:
    assert contract.formula is not None and market.heston is not None
    for power in exponents_of(contract.formula, contract, market):
        if (time := market.heston.explosion(power)) <= contract.maturity:
            raise InputError(
                f"the price is infinite: payoff grows as S^{power:g}, and with this vol_of_vol, mean_reversion and "
                f"correlation that has no mean from {time:.3g} years on"
            )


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
