"""The keys of Heston's model and of jumps."""

from dataclasses import replace

from bs_fenicsx.case.key import Values, required
from bs_fenicsx.case.keys import HESTON, JUMPS, is_heston
from bs_fenicsx.case.limits import MAX_JUMPS
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.errors import InputError
from bs_fenicsx.market.dynamics import Heston, Jumps
from bs_fenicsx.market.market import Market

#: A vol of 71%. Few markets are above it, and few vols that are typed for a variance are below.
_USUAL_VARIANCE = 0.5


def with_dynamics(market: Market, values: Values, maturity: float) -> Market:
    """Under Heston's model `vol` is the square root of today's variance."""
    if is_heston(values):
        if "theta" in values and "long_variance" not in values:
            raise InputError("long_variance is required: it is Heston's theta, and the key theta is the time scheme's")
        _require(values, (*HESTON, "correlation"), "model heston")
        _ask_if_vols(values)
        heston = Heston(*(values[name] for name in Heston._fields))
        market = replace(market, vol=(values["variance"] ** 0.5,), correlation=0.0, heston=heston)
    if values.keys().isdisjoint(JUMPS) or values.get("jump_intensity") == 0:
        return market
    _require(values, JUMPS, "jumps")
    jumps = Jumps(*(values[name] for name in JUMPS))
    if (count := max(jumps.intensity, jumps.weighted(1.0).intensity) * maturity) > MAX_JUMPS:
        raise InputError(
            f"jump_intensity, jump_mean and jump_vol make about {count:.3g} jumps up to maturity, counted by the price "
            f"that they lead to; the limit is {MAX_JUMPS:,}"
        )
    if jumps.vol > 1.5 or abs(jumps.mean) > 3:
        warn(f"jump_mean {jumps.mean:g} and jump_vol {jumps.vol:g} are in log price: a jump of -10% is about -0.1")
    return replace(market, jumps=jumps) if jumps.variance else market


def _require(values: Values, names: tuple[str, ...], purpose: str) -> None:
    if missing := [name for name in names if name not in values]:
        raise InputError(required(missing, purpose))


def _ask_if_vols(values: Values) -> None:
    """One is suspect if it is very large, or large and about the square root of the other."""
    for name, other in (("variance", "long_variance"), ("long_variance", "variance")):
        given, known = values[name], values[other]
        is_its_root = given >= 0.1 and given > 3 * known and abs(given * given - known) <= 0.02 * known
        if given > _USUAL_VARIANCE or is_its_root:
            vol = given / 100 if given > 3 else given
            warn(f"{name} {given:g} means a vol of {given**0.5:.0%}; for a vol of {vol:.0%} it is {vol * vol:.4g}")
