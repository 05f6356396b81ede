"""What an unknown word may have been meant for. A wrong guess misleads, so in doubt there is none."""

import re
from collections.abc import Collection, Iterable
from itertools import zip_longest

from bs_fenicsx.case.headings import NAMES, squeezed
from bs_fenicsx.case.key import shown
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.errors import InputError

# What quants call the keys, besides the headings of books. A word may stand for several.
_OTHER_WORDS = {
    "lower_barrier upper_barrier": "barrier, barriers, barrier level",
    "dividend_yield dividends": "dividend, div, divs",
    "dividend_yield": "dividend rate, div rate, foreign rate",
    "rate": "domestic rate, rd, discount rate, riskless rate",
    "rate dividend_yield": "rf",  # risk-free, or foreign
    "discount_factors": "discount",
    "rate zero_rates": "zero rate",
    "zero_rates": "curve, yield curve, zero curve, rate curve",
    "spot forwards": "forward, fwd, forward price",
    "vol vol_of_vol": "sigma",
    "vol implied_vols": "implied vol, implied volatility, iv",
    "vol local_vols": "local vol, local volatility",
    "implied_vols": "vol surface, volatility surface, surface, smile",
    "maturity": "tau, term",
    "expiry exercise_times": "exercise date",
    "valuation_date": "today, evaluation date, reference date, date",
    "day_count compounding": "convention",
    "day_count": "day counter, day count convention",
    "payoff": "kind, call, put, is call",
    "exercise": "american, european, bermudan",
    "knock": "barrier type, knock in, knock out",
    "average": "asian, averaging",
    "call_level": "autocall level, autocall barrier",
    "coupon_level": "coupon barrier",
    "protection_level": "protection barrier",
    "correlation": "rho",
    "variance": "v0, var, initial variance",
    "mean_reversion": "kappa",
    "long_variance": "vbar, theta v, long run variance, long term variance",
    "vol_of_vol": "xi, vol vol, sigma v",
    "jump_intensity": "lambda, lam, lambd, intensity, jump rate",
    "jump_mean": "mu j",
    "jump_vol": "sigma j, jump std, jump volatility",
    "steps": "time steps, n steps, num steps",
    "price": "premium",
    # A hint of maturity would have days read as years.
    "": "dte, days to expiry, days to expiration, days to maturity, days to exp",
}
_MEANINGS = {word: ["price" if key == "market_price" else key] for word, (key, _) in NAMES.items()}
_MEANINGS |= {squeezed(word): keys.split() for keys, words in _OTHER_WORDS.items() for word in words.split(",")}

_SHORT = 4  # letters: with one of them changed, such a word is another word


def unknown_key(name: object, known: Collection[str] = KEYS) -> InputError:
    return InputError(f"unknown key {shown(name)}{did_you_mean(keys_meant(str(name), known))}")


def keys_meant(name: str, known: Collection[str]) -> list[str]:
    """Those of `known` that the name is another word for, or else a slip for."""
    word, meanings = squeezed(name.lower()), _MEANINGS | {squeezed(each): [each] for each in known}
    if word not in meanings and (stem := word.rstrip("12")) in meanings and len(stem) > 2:  # as in a book: spot1
        return [key for key in meanings[stem] if key in known and key in KEYS and KEYS[key].pair]
    words = _nearest(word, meanings)
    found = {tuple(meanings[each]) for each in words} or {(each,) for each in _started(word, known)}
    return [key for key in found.pop() if key in known] if len(found) == 1 else []


def suggestion(word: str, choices: Collection[str]) -> str:
    """The end of a message that offers the one choice that the word is a slip for, or the start of."""
    word, spelled = squeezed(word.lower()), {squeezed(each): each for each in choices}
    found = [spelled[each] for each in _nearest(word, spelled)] or _started(word, choices)
    return did_you_mean(found if len(found) == 1 else [])


def did_you_mean(words: Iterable[str]) -> str:
    return f"; did you mean {listed}?" if (listed := " or ".join(words)) else ""


def _nearest(word: str, known: Collection[str]) -> list[str]:
    return [word] if word in known else [each for each in known if _is_slip(word, each)]


def _is_slip(word: str, meant: str) -> bool:
    """Of two words that differ: one letter added, dropped, changed or swapped with the next, but not the first."""
    # With digits, a slip makes another convention: 30e/360 is not 30/360.
    if min(len(word), len(meant)) < 3 or word[0] != meant[0] or re.search(r"\d", word):
        return False
    same = next(at for at, (one, other) in enumerate(zip_longest(word, meant)) if one != other)
    rest, its = word[same:], meant[same:]
    is_changed = rest[1:] == its[1:] and len(word) > _SHORT
    return rest[1:] == its or rest == its[1:] or rest[1::-1] + rest[2:] == its or is_changed


def _started(word: str, known: Iterable[str]) -> list[str]:
    """Those that the word is cut from, as `amer` is. A whole word has its own meaning: `asset` is not `asset_rate`."""
    found = [each for each in known if len(word) >= _SHORT and squeezed(each).startswith(word)]
    return [] if any(word == re.split(r"[_/-]", each)[0] for each in found) else found
