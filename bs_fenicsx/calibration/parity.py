"""Forwards and discount factors from put-call parity: call - put = discount * (forward - strike)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.market.curve import Array

_USUAL_RATE = 0.1  # the spread about 0 that is expected of a rate before the quotes are seen
_RATE_DRIFT = 0.01  # and that of a forward rate from one year to the next
_OUTLIER = 2.5  # in deviations: further out, a pair counts less and less
_MOST_PAIRS = 400  # for the first guess, whose cost is their square


class Pairs(NamedTuple):
    """One expiry's strikes that have a call and a put, call less put at the mid, and the half spread of that."""

    strike: Array
    call_less_put: Array
    half_spread: Array


def pairs_of(quotes: Quotes) -> dict[float, Pairs]:
    """By the time to expiry, for the expiries that have any."""
    found = {}
    for time, expiry in quotes.by_expiry().items():
        calls, puts = expiry[expiry.sign > 0], expiry[expiry.sign < 0]
        strikes, of_calls, of_puts = np.intersect1d(calls.strike, puts.strike, return_indices=True)
        if len(strikes):
            calls, puts = calls[of_calls], puts[of_puts]
            doubt = np.hypot(calls.ask - calls.bid, puts.ask - puts.bid) / 2
            doubt = np.where(np.isnan(doubt), 0.002 * (calls.price + puts.price), doubt)
            least = max(np.median(doubt) / 10, 1e-9 * strikes[0])  # a locked quote is not beyond all doubt
            found[time] = Pairs(strikes, calls.price - puts.price, np.maximum(doubt, least))
    return found


def forward(pairs: Pairs, discount: float) -> float:
    forwards, doubt = pairs.strike + pairs.call_less_put / discount, pairs.half_spread / discount
    start = np.quantile(forwards, 0.5, weights=1 / doubt, method="inverted_cdf")
    return float(_robust(np.ones((len(doubt), 1)), forwards, doubt, np.array([start]))[0][0])


def discounts(pairs: Mapping[float, Pairs]) -> tuple[dict[float, float], float]:
    """A discount factor for each expiry whose pairs have a slope, and the doubt in the last one's zero rate.

    A week's interest is less than a spread, so the expiries are fitted together: each holds to its own slope as firmly
    as its quotes allow, and otherwise to its neighbours' forward rates.
    """
    slopes = {time: slope for time, each in pairs.items() if (slope := _slope(each))}
    if not slopes:
        return {}, np.inf
    times, (factors, doubts) = np.array(list(slopes)), np.transpose(list(slopes.values()))
    lengths, each_rate = np.diff(times, prepend=0.0), np.eye(len(times))
    growth = np.tril(np.ones_like(each_rate)) * lengths  # from forward rates to -log(discount)
    drifts = _RATE_DRIFT * np.sqrt((lengths[1:] + lengths[:-1]) / 2)
    design = np.vstack(
        [growth * (factors / doubts)[:, None], np.diff(each_rate, axis=0) / drifts[:, None], each_rate[0] / _USUAL_RATE]
    )
    estimator = growth @ np.linalg.pinv(design)
    fitted = np.exp(estimator[:, : len(times)] @ (np.log(factors) * factors / doubts))
    return dict(zip(slopes, fitted.tolist(), strict=True)), float(np.linalg.norm(estimator[-1]) / times[-1])


def _slope(pairs: Pairs) -> tuple[float, float] | None:
    """One expiry's own discount factor and its standard error, starting from Siegel's repeated medians."""
    from scipy.stats import siegelslopes

    if len(pairs.strike) < 2:
        return None
    away, some = pairs.strike - np.median(pairs.strike), slice(None, None, 1 + len(pairs.strike) // _MOST_PAIRS)
    start = np.array(siegelslopes(pairs.call_less_put[some], away[some]))
    design = np.column_stack([away, np.ones_like(away)])
    (slope, _), errors = _robust(design, pairs.call_less_put, pairs.half_spread, start)
    return (-slope, errors[0]) if slope < 0 else None


def _robust(design: Array, values: Array, doubt: Array, start: Array) -> tuple[Array, Array]:
    """Weighted least squares that stale quotes cannot pull (Cauchy's loss), and the standard errors."""
    from scipy.optimize import least_squares

    design, values = design / doubt[:, None], values / doubt
    scatter = max(1.5 * float(np.median(np.abs(design @ start - values))), 0.1)
    fit = least_squares(
        lambda x: design @ x - values, start, lambda _: design.copy(), loss="cauchy", f_scale=_OUTLIER * scatter
    )
    return fit.x, max(scatter, 1.0) * np.linalg.norm(np.linalg.pinv(design), axis=1)
