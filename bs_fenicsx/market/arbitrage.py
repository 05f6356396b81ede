"""Quotes that no model can give: a butterfly or a calendar spread of them has a negative price."""

from collections.abc import Iterator
from functools import lru_cache
from math import erfc, prod

import numpy as np

from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.surface import Carry, Surface, carried, smiles

#: Of the forward. A smaller gain is round-off, or lies in quotes that are worth nothing.
_LEAST_GAIN = 1e-9
_erfc = np.vectorize(erfc, otypes=[float])


def black(forward: float, strikes: Array, deviations: Array, signs: Array | float) -> Array:
    """Undiscounted. The sign is 1 for a call and -1 for a put."""
    middle = np.log(forward / strikes) / deviations
    shares, cash = (_erfc(-signs * (middle + half * deviations) / 2**0.5) / 2 for half in (0.5, -0.5))
    return signs * (forward * shares - strikes * cash)


def arbitrages(surface: Surface) -> tuple[str, ...]:
    """In words, one for each kind and expiry."""
    return _arbitrages(surface.quotes.tobytes(), surface.carry)


@lru_cache(maxsize=16)
def _arbitrages(quotes: bytes, carry: Carry) -> tuple[str, ...]:
    return tuple(_found(np.frombuffer(quotes).reshape(-1, 3), carry))


def _found(quotes: Array, carry: Carry) -> Iterator[str]:
    earlier: list[tuple[float, Array, Array]] = []
    for smile, forward, stretches in zip(smiles(quotes), carry.forwards(), carry.periods, strict=True):
        time, strikes, least = smile[0, 0], smile[:, 1], _LEAST_GAIN * forward
        calls = black(forward, strikes, smile[:, 2] * time**0.5, 1.0)
        # A call struck at 0 is the forward, and none is worth more than the one before.
        places, prices = np.r_[0.0, strikes, 2 * strikes[-1]], np.r_[forward, calls, calls[-1]]
        gaps = np.diff(places)
        gains = -np.diff(np.diff(prices) / gaps) * gaps[1:] * gaps[:-1] / (gaps[1:] + gaps[:-1])
        if (gains > least).any():
            yield f"a butterfly at {time:.4g} years and {_strikes(strikes[gains > least])}"
        # With no vol since then, an earlier call would be so many calls of this expiry, at the strike carried forward.
        growth, lost = prod(each.growth * each.dividend.kept for each in stretches), carried(0.0, stretches)
        earlier = [(then, growth * at + lost, growth * worth) for then, at, worth in earlier]
        for then, at, worth in reversed(earlier):
            cheap = _lower_bound(at, worth, strikes) - calls > least
            dear = (worth - np.interp(at, places, prices) > least) & (at > 0)
            cheap[np.abs(strikes - at[dear, None]).argmin(axis=1)] = True
            if cheap.any():
                yield f"a calendar spread from {then:.4g} to {time:.4g} years at {_strikes(strikes[cheap])}"
                break
        earlier.append((time, strikes, calls))


def _lower_bound(strikes: Array, calls: Array, at: Array) -> Array:
    """A convex price is above the chords on either side, drawn on."""
    slopes = np.diff(calls) / np.diff(strikes)
    above = strikes.searchsorted(at)
    below, inside = np.maximum(above - 1, 0), np.minimum(above, len(strikes) - 1)
    from_left = calls[below] + np.r_[-1.0, slopes][below] * (at - strikes[below])
    from_right = calls[inside] + np.r_[slopes, 0.0][inside] * (at - strikes[inside])
    return np.maximum(np.where(above > 0, from_left, 0.0), np.where(above < len(strikes), from_right, 0.0))


def _strikes(strikes: Array) -> str:
    more = f" and {len(strikes) - 4} more" if len(strikes) > 4 else ""
    return f"strike{'s' * (len(strikes) > 1)} {', '.join(f'{each:g}' for each in strikes[:4])}{more}"
