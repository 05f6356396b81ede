"""A case in words, for the title of a picture and the heading in a notebook."""

from collections.abc import Iterable, Iterator, Sequence
from textwrap import shorten

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.terms import TOUCHES, Contract
from bs_fenicsx.market.curve import Curve
from bs_fenicsx.market.market import Coefficient, Market
from bs_fenicsx.pricing.result import Result


def contract_caption(case: Case) -> str:
    """Such as "American put on the max of two assets, strike 40, maturity 1 year"."""
    contract = case.contract
    words = [f"{contract.average.capitalize()} Asian" if contract.average else contract.exercise.capitalize()]
    if contract.has_barrier:
        words.append(f"knock-{contract.knock}")
    words.append(
        shorten(f"option paying {contract.formula}", 75) if contract.formula else contract.payoff.replace("-", " ")
    )
    if contract.note or contract.payoff in TOUCHES:
        words = ["Autocallable note" if contract.note else contract.payoff.capitalize()]
    if case.assets == 2 and contract.is_option:
        words.append(f"on {'a' if contract.underlying == 'basket' else 'the'} {contract.underlying} of two assets")
    elif case.assets == 2:
        words.append(f"on {'the worse of ' * bool(contract.note)}two assets")
    if case.market.has_dynamics:
        name = "Merton" if not case.market.heston else "Bates" if case.market.jumps else "Heston"
        words.append(f"under {name}'s model")
    return ", ".join([" ".join(words), *_terms(contract)])


def market_caption(market: Market) -> str:
    """Such as "spot 36, vol 20%, rate 6%, 2 dividends"."""
    words = [f"{'futures price' if market.future else 'spot'} {_both(f'{spot:.8g}' for spot in market.spot)}"]
    if not market.heston:
        words.append(_coefficient("vol", market.vol))
    if len(market.spot) == 2:
        words.append(f"correlation {market.correlation:.4g}")
    words.append(_coefficient("rate", [market.rate]))
    if market.compounding != "continuous" and not isinstance(market.rate, Curve):
        words[-1] += f" {market.compounding}"
    if any(market.dividend_yield):
        words.append(_coefficient("dividend yield", market.dividend_yield))
    if count := len(market.dividends_by_date()):
        words.append(_counted(count, "escrowed dividend" if market.dividend_model == "escrowed" else "dividend"))
    if market.fx_vol:
        words.append("quanto")
    return ", ".join([*words, *_dynamics(market)])


def price_caption(result: Result) -> str:
    caveat = "" if result.converged else " (tolerance not reached)"
    return f"price {result.price:.7g}, estimated error {result.error:.1g}{caveat}"


def _terms(contract: Contract) -> Iterator[str]:
    if contract.is_option:
        yield f"strike {contract.strike:.8g}"
    elif contract.formula is None:
        yield f"{'notional' if contract.note else 'cash'} {contract.amount:.8g}"
    yield f"maturity {_counted(contract.maturity, 'year')}"
    if contract.rebate:
        yield f"rebate {contract.rebate:.8g}"
    if contract.exercise_start:
        yield f"exercise from {contract.exercise_start:.4g}"
    if times := contract.monitoring_times:
        yield f"monitored on {_counted(len(times), 'date')}"
    elif contract.barrier_start or contract.barrier_end < contract.maturity:
        yield f"monitored from {contract.barrier_start:.4g} to {min(contract.barrier_end, contract.maturity):.4g}"


def _dynamics(market: Market) -> Iterator[str]:
    if market.heston:
        yield f"variance {market.variance:.4g}"
        yield from (f"{name.replace('_', ' ')} {value:.4g}" for name, value in market.heston._asdict().items())
    if market.jumps:
        yield from (f"jump {name} {value:.4g}" for name, value in market.jumps._asdict().items())


def _coefficient(name: str, values: Sequence[Coefficient]) -> str:
    if numbers := [f"{100 * each:.4g}%" for each in values if not isinstance(each, Curve)]:
        if len(numbers) == len(values):
            return f"{name} {_both(numbers)}"
        return _both(_coefficient(name, [each]) for each in values)
    is_local = any(isinstance(each, Curve) and each.uses_spot for each in values)
    return (f"local {name}" if is_local else f"{name} term structure") + "s" * (len(values) > 1)


def _both(words: Iterable[str]) -> str:
    return " and ".join(words)


def _counted(count: float, noun: str) -> str:
    return f"{count:.4g} {noun}{'s' * (count != 1)}"
