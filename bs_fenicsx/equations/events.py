"""What happens to one asset's value on a date: maturity, exercise, a dividend."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bs_fenicsx.case.model import Contract
from bs_fenicsx.equations.features import NONE, Features
from bs_fenicsx.equations.payoff import obstacle, payoff
from bs_fenicsx.equations.window import FLOOR, Motion
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.roots import find_roots

#: Extra quadrature breaks around a strike, so that a cell many units of log price wide still integrates exp(x).
_LADDER = np.array([-32.0, -16.0, -8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 16.0, 32.0])
_WITHIN = np.linspace(0, 1, 6, endpoint=False)


@dataclass(frozen=True)
class Value:
    """The contract's value in cash against log price, at one moment; smooth between `breaks`."""

    at: Callable[[Array], Array]
    breaks: Array
    features: Features


def at_maturity(contract: Contract, motion: Motion, less: float) -> Value:
    strike = motion.log(contract.strike)
    return Value(lambda x: payoff(contract, motion.prices(x)[None]) - less, strike + _LADDER, NONE.plus(strike))


def knocked_out(value: Value, contract: Contract, motion: Motion) -> Value:
    """The rebate beyond the lower barrier, where a dividend can take the price."""
    if contract.lower_barrier is None:
        return value
    barrier = motion.log(contract.lower_barrier)
    return Value(
        lambda x: np.where(x > barrier, value.at(x), contract.rebate),
        np.append(value.breaks, barrier),
        value.features.plus(barrier),
    )


def before_dividend(value: Value, motion: Motion, kept: float, cash: float) -> Value:
    """V(S) = V after (max(kept S - cash, 0))."""
    breaks, features = value.breaks, value.features.before_dividend(motion, kept, cash)
    if cash:
        breaks = np.concatenate([breaks, motion.log(cash) + _LADDER, [FLOOR]])
        # Where the dividend takes all there is a kink, unless a nearly worthless asset gives the same value as none.
        worthless, nearly = value.at(np.array([FLOOR, max(float(motion.log(0.2 * cash)), FLOOR)]))
        if abs(nearly - worthless) > 1e-9 * cash:
            features = features.plus(motion.log(cash / kept))
    return Value(
        lambda x: value.at(np.maximum(motion.log(kept * motion.prices(x) - cash), np.minimum(x, FLOOR) + np.log(kept))),
        motion.log((motion.prices(breaks) + cash) / kept),
        features,
    )


def with_exercise(
    value: Value, contract: Contract, motion: Motion, lower: float, upper: float
) -> tuple[Value, tuple[float, float]]:
    """The larger of holding and exercising on [lower, upper], and the prices between which exercise is the larger."""
    strike = float(motion.log(contract.strike))
    lower, upper = (max(lower, strike + 1e-14), upper) if contract.sign > 0 else (lower, min(upper, strike - 1e-14))
    if lower >= upper:
        return value, (np.nan, np.nan)

    def gain(x: Array) -> Array:
        return payoff(contract, motion.prices(x)[None]) - value.at(x)

    edges = np.unique(np.clip(np.concatenate([value.breaks, [lower, upper]]), lower, upper))
    x = np.append(edges[:-1, None] + np.diff(edges)[:, None] * _WITHIN, upper)
    gains = gain(x)
    change = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
    kinks = find_roots(gain, x[change], x[change + 1], gains[change], gains[change + 1], 1e-4) if len(change) else x[:0]
    # Where holding and exercising are worth the same, round-off makes kinks that are not worth a finer mesh.
    steepest = np.argsort(-np.abs(gains[change + 1] - gains[change]) / (x[change + 1] - x[change]))[:3]
    # Where holding is worth nothing, exercise pays right up to the strike, and the payoff's own kink is the one.
    at_strike = contract.digital or gains[0 if contract.sign > 0 else -1] > 0
    sharp = np.append(kinks[steepest], [strike] if at_strike else [])
    exercised = Value(
        lambda x: np.maximum(value.at(x), obstacle(contract, motion.prices(x)[None])),
        np.concatenate([value.breaks, kinks, strike + _LADDER]),
        value.features.plus(sharp),
    )
    if not (gains > 0).any():
        return exercised, (np.nan, np.nan)
    ends = [0.0 if contract.sign < 0 else contract.strike] if gains[0] > 0 else []
    ends += motion.prices(kinks).tolist()
    ends += [np.inf if contract.sign > 0 else contract.strike] if gains[-1] > 0 else []
    return exercised, (ends[0], ends[-1])
