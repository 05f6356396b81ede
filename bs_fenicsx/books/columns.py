"""What a book's headings mean: `Strike Price` is the strike, `Vol 2 (%)` the second vol in percent, `id` nothing."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from bs_fenicsx.books.outcome import FIGURES
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.errors import InputError, InputWarning

PAIR_KEYS = [name for name, key in KEYS.items() if key.pair]
DATE_KEYS = {"maturity", *(name for name, key in KEYS.items() if key.kind == "date")}
LIST_KEYS = {name for name, key in KEYS.items() if key.kind in ("times", "schedule")}
BOOK_KEYS = ("market_price", "quantity")
NUMBER_KEYS = {*BOOK_KEYS, *(name for name, key in KEYS.items() if key.kind in ("number", "integer", "coefficient"))}

_SPELLINGS = {
    "payoff": "type, option type, opt type, call put, put call, call or put, put or call, cp, pc, cp flag, right,"
    " payoff type",
    "strike": "strike price, exercise price, k",
    "spot": "spot price, underlying price, stock price, share price, asset price, underlying spot, s, s0",
    "vol": "volatility, sigma, \u03c3, implied vol, implied volatility, iv",
    "rate": "interest rate, risk free rate, risk free, interest, rf, r",
    "dividend_yield": "div yield, div yld, yield, q",
    "maturity": "time to maturity, time to expiry, time to expiration, years to maturity, years to expiry, years,"
    " tenor, ttm, t",
    "expiry": "expiry date, expiration, expiration date, maturity date, exp date",
    "valuation_date": "valuation, val date, pricing date, as of, as of date",
    "exercise": "exercise style, exercise type, option style, style",
    "exercise_times": "exercise dates",
    "fixings": "fixing dates, fixing times",
    "dividends": "cash dividends",
    "lower_barrier": "barrier lower, down barrier, low barrier",
    "upper_barrier": "barrier upper, up barrier, high barrier",
    "knock": "knock type",
    "correlation": "corr, correl",
    "weights": "weight",
    "cash": "payout, cash amount",
    "tol": "tolerance",
    "market_price": "mkt price, option price, market quote, mid price",
    "quantity": "qty, position, contracts",
}
_PER_UNIT = {"%": 100, "pct": 100, "percent": 100, "bp": 10_000, "bps": 10_000}
_PER_YEAR = {"years": 1, "year": 1, "yrs": 1, "yr": 1, "y": 1, "months": 12, "days": 365, "d": 365}
_NO_UNIT = r"[$€£¥]|usd|eur|gbp|chf|jpy|p\.?a\.?|annual|decimal|c/p|call/put|[a-z]|[dmy]+([-/.][dmy]+){2}"
_UNIT = re.compile(
    r"(.+?)[ _]*(?:[(\[](?:in )?(.*)[)\]]|(?:\bin )?(%)|[ _](?:in[ _])?(pct|percent|bps?|years|months|days))"
)
# Words that say a column bears on the price, though not how.
_TELLING = {"barrier", "dividend", "dividends", "div", "yield", "rebate", "knock", "exercise", "fixing", "average"}


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


_OWN_NAMES = {_squeezed(key): key for key in (*KEYS, *BOOK_KEYS)}
_NAMES = {_squeezed(name): key for key, names in _SPELLINGS.items() for name in names.split(",")} | _OWN_NAMES


@dataclass(frozen=True)
class Column:
    """A heading and the key it gives, if any: for one `asset` of a pair, and in units of 1 / `divisor`."""

    name: str
    key: str = ""
    asset: int = 0
    divisor: int = 1
    by_own_name: bool = False
    #: Why it is passed over, where it looks as if it should count.
    doubt: str = ""

    @property
    def slot(self) -> str:
        return f"{self.key}{self.asset or ''}"


@lru_cache(maxsize=4096)
def recognise(heading: str) -> Column:
    """One heading's meaning, whatever its letter case, spaces and punctuation."""
    heading = " ".join(heading.split())
    if len(heading) > 60:
        return Column(heading)
    name, unit = unicodedata.normalize("NFKC", heading).casefold(), ""
    if ("%" in name or _squeezed(name) not in _NAMES) and (split := _UNIT.fullmatch(name)):
        name, unit = split[1], "".join(split.groups("")[1:]).strip()
    name, asset = _squeezed(name), 0
    if name.endswith(("1", "2")) and _NAMES.get(name[:-1]) in PAIR_KEYS:
        name, asset = name[:-1], int(name[-1])
    key = _NAMES.get(name, "")
    if key in ("maturity", "expiry") and unit in _PER_YEAR:
        return Column(heading, "maturity", divisor=_PER_YEAR[unit])
    if key in KEYS and KEYS[key].percent and unit in _PER_UNIT:
        return Column(heading, key, asset, _PER_UNIT[unit])
    if key and (not unit or re.fullmatch(_NO_UNIT, unit)):
        return Column(heading, key, asset, by_own_name=name in _OWN_NAMES)
    return Column(heading)


def read_header(headings: Sequence[str]) -> list[Column]:
    """Each heading's meaning, with a warning for any that is passed over but looks as if it should count.

    Where two headings give one key, the one that is the key's own name wins.
    """
    stale = earlier_results(headings)
    columns = [Column(name) if place in stale else recognise(name) for place, name in enumerate(headings)]
    for place, column in enumerate(columns):
        if not column.key and place not in stale and (keys := _resembled(column.name)):
            columns[place] = Column(column.name, doubt=f"column {column.name!r} is not used: did you mean {keys}?")
            _doubt(columns[place].doubt)
        if column.key == "theta" and not any(other.key == "scheme" for other in columns):
            _doubt(f"column {column.name!r} is taken for a Greek and not used: the scheme's theta needs a scheme too")
            columns[place] = Column(column.name)
    for slot in dict.fromkeys(column.slot for column in columns if column.key):
        rivals = [column for column in columns if column.slot == slot]
        chosen = [column for column in rivals if column.by_own_name] or rivals
        if len(chosen) > 1:
            raise InputError(f"columns {chosen[0].name!r} and {chosen[1].name!r} both give {slot}: rename one")
        for loser in (column for column in rivals if column not in chosen):
            _doubt(f"column {loser.name!r} is not used: {slot} comes from column {chosen[0].name!r}")
            columns[columns.index(loser)] = Column(loser.name)
    return columns


def earlier_results(headings: Sequence[str]) -> set[int]:
    """Where a priced book comes in again: the places of the results, whose `theta` and `implied_vol` are no input."""
    for start in range(len(headings)):
        if list(headings[start : start + 2]) == ["price", "error"]:
            end = next((place for place in range(start, len(headings)) if headings[place] not in FIGURES), start)
            if list(headings[end : end + 2]) == ["status", "message"]:
                return set(range(start, end + 2))
    return set()


def _resembled(heading: str) -> str:
    """The keys that an unknown heading may have been meant for."""
    name = heading.casefold()
    if name in FIGURES or name.startswith("input_"):
        return ""
    stem = _squeezed(re.sub(r"[(\[].*", "", name)).rstrip("12")
    own = [known for known in _OWN_NAMES if len(stem) > 2 and sorted(known) == sorted(stem)]  # letters swapped
    whole_word = [key for key in KEYS if stem in key.split("_") and stem in _TELLING]  # "barrier" is either of two
    close = own or difflib.get_close_matches(stem, [known for known in _NAMES if len(known) > 2], 1, cutoff=0.8)
    if close and not whole_word:
        return _NAMES[close[0]]
    words = _TELLING.intersection(re.findall("[a-z]+", name))
    return " or ".join(key for key in KEYS if any(word in key for word in words))


def _doubt(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=5)
