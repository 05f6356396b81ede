"""From a market as it is quoted to the plain one that models know: a vol, a rate and a yield at each moment."""

from dataclasses import replace

import numpy as np

from bs_fenicsx.market.arbitrage import arbitrages
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array, Curve, combined
from bs_fenicsx.market.dynamics import Heston
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.market.market import Coefficient, Market
from bs_fenicsx.market.surface import Surface

#: A miss in vol that is worth a warning.
_NOTABLE = 1e-4


def plain_market(market: Market, maturity: float) -> Market:
    market = instantaneous(market)
    if market.heston and not market.has_random_vol:
        market = replace(market, vol=(_certain_vol(market.heston, market.variance),), heston=None)
    if not (market.future or market.fx_vol or market.dividend_model == "escrowed"):
        return market
    yields = [_yield(market, asset) for asset in range(len(market.spot))]
    plain = Market(
        market.spot,
        market.vol,
        market.rate,
        tuple(yields),
        market.correlation,
        market.dividends,
        market.proportional_dividends,
        heston=market.heston,
        jumps=market.jumps,
    )
    return _escrowed(plain, maturity) if market.dividend_model == "escrowed" and market.dividends else plain


def instantaneous(market: Market) -> Market:
    """With a rate that is continuously compounded, and the local vol of any surface."""
    if market.curves and any(isinstance(vol, Surface) for vol in market.vol):
        market = replace(market, vol=tuple(_local_vol(market, asset) for asset in range(len(market.spot))))
    if market.compounding == "continuous":
        return market
    return replace(market, rate=market.instantaneous_rate, compounding="continuous")


def _certain_vol(heston: Heston, variance: float) -> Coefficient:
    if not heston.mean_reversion or variance == heston.long_variance:
        return float(variance**0.5)
    return Curve("vol", lambda _, time: np.sqrt(heston.mean(variance, time)), uses_spot=False, kinked=False)


def _local_vol(market: Market, asset: int) -> Coefficient:
    from bs_fenicsx.smile.fit import local_vol_of

    vol = market.vol[asset]
    return local_vol_of(vol, vol.carry_in(market, asset)) if isinstance(vol, Surface) else vol


def fit_error(market: Market) -> tuple[float | None, str]:
    """The most by which a surface's local vol misses a quote; and words, if no arbitrage was named to explain that."""
    largest, doubt = None, ""
    for surface in market.curves:
        if isinstance(surface, Surface):
            from bs_fenicsx.smile.fit import fit_of

            misses = np.abs(fit_of(surface).vols - surface.quotes[:, 2])
            (time, strike, _), miss = surface.quotes[misses.argmax()], float(misses.max())
            largest = max(miss, largest or 0.0)
            if miss > _NOTABLE and not arbitrages(surface):
                doubt = f"the local vol misses implied_vols by {miss:.1e} at {time:.4g} years and strike {strike:g}: "
                doubt += "the quotes there are close to an arbitrage, or too rough"
    return largest, doubt


def _yield(market: Market, asset: int) -> Coefficient:
    """Whatever the drift lacks of the rate. A future has none of its own, and a quanto has that of its own currency."""
    if not market.fx_vol:
        return market.rate if market.future else market.dividend_yield[asset]
    growth = (0.0, 0.0) if market.future else (market.asset_rate[asset], market.dividend_yield[asset])
    correlation = market.fx_correlation[asset]
    return combined(
        "dividend_yield",
        lambda rate, own, carry, fx_vol, vol: rate - own + carry + correlation * fx_vol * vol,
        market.rate, *growth, market.fx_vol[asset], market.vol[asset],
    )  # fmt: skip


def _escrowed(market: Market, maturity: float) -> Market:
    """The vol acts on the price less the dividends to come, so it is a local vol on the whole price.

    They are discounted at the rate less the yield, which leaves the forward as it is without escrow.
    """
    (spot,), (vol,), (carry,), spans = market.spot, market.vol, market.dividend_yield, smooth_spans(market, maturity)
    if vol == 0 or not maturity:
        return market
    interest, carried = integral(spot, spans, market.rate), integral(spot, spans, carry)
    dates, cash = np.transpose(market.dividends)
    to_come = np.append(np.cumsum((cash * np.exp(carried(dates) - interest(dates)))[::-1])[::-1], 0.0)

    def at_risk(prices: Array, times: Array) -> Array:
        escrow = to_come[dates.searchsorted(times, "right")] * np.exp(interest(times) - carried(times))
        return np.where(prices > escrow, 1 - escrow / prices, 0.0)

    share = Curve("vol", at_risk, times=(*spans[1:-1], *dates.tolist()), prices=())
    return replace(market, vol=(combined("vol", lambda whole, part: whole * part, vol, share),))
