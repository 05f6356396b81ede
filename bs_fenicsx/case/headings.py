"""What a heading means by itself: `Strike Price` is the strike, `Vol 2 (%)` the second vol in percent, `id` nothing."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from bs_fenicsx.case.keys import KEYS

PAIR_KEYS = [name for name, key in KEYS.items() if key.pair]
DATE_KEYS = {"maturity", *(name for name, key in KEYS.items() if key.kind == "date")}
LIST_KEYS = {name for name, key in KEYS.items() if key.kind in ("time", "times", "numbers", "schedule")}
PRICE_KEYS = ("market_price", "bid", "ask", "last")
NUMBER_KEYS = {name for name, key in KEYS.items() if key.kind in ("number", "integer", "coefficient")}
NUMBER_KEYS |= {*PRICE_KEYS, "quantity", "multiplier"}

# How sure a heading's meaning is, the surest first: by the user's word, the key's own name, a usual name, and from
# VENDOR on, a name in brokers' and exchanges' files. Those last may mean something else in a user's own book, so they
# give way to flags, and a cell that makes no sense under them is passed over.
GIVEN, OWN, USUAL, VENDOR = range(4)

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
    "observation_times": "observation dates",
    "call_level": "call levels",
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
# Each key's names in order of preference.
_VENDOR_SPELLINGS = {
    "payoff": "option typ, option right, call put flag, put call flag, put call indicator",
    "strike": "strike pr, strk",
    "spot": "underlying last, underlying last price, underlying mid, underlying value, underlying close, und price,"
    " stock last, index level",
    "vol": "mid iv, iv mid, mark iv, impl vol, impl volatility, imp vol",
    "maturity": "dte, days to expiry, days to expiration, days to maturity, days to exp",
    "expiry": "expiry dt, expire date, expires, exp",
    "valuation_date": "quote date, quote datetime, quote time, data date, snapshot date",
    "market_price": "mid, midpoint, mark, mark price",
    "bid": "bid, bid price, best bid",
    "ask": "ask, ask price, best ask, offer, offer price, best offer",
    "last": "last, last price, last sale, ltp, last traded price, last trade price, close, close price, settle,"
    " settle price, settlement price",
    "quantity": "net quantity, net qty, net position, pos, lots",
    "side": "side, buy sell, b s, long short, l s, buy or sell, direction, action",
    "multiplier": "multiplier, contract multiplier, mult, contract size, lot size",
    "symbol": "option symbol, contract symbol, symbol",
}
#: The keys of version 0.1. A column named like any other, such as `model` or `notional`, may be the user's own.
_FIRST_KEYS = {*_SPELLINGS, "rebate", "underlying", "average", "average_so_far", "elapsed", "past_fixings", "greeks"}
_FIRST_KEYS |= {"proportional_dividends", "method", "scheme", "theta", "damping_steps", "element", "degree", "cells"}
_FIRST_KEYS |= {"steps", "s_max", "stabilization", "lps_weight", "convection", "obstacle", "adapt", "max_vertices"}
_FIRST_KEYS |= {"petsc_options"}
_FIRST_KEYS -= {"observation_times", "call_level"}

PER_UNIT = {"%": 100, "pct": 100, "percent": 100, "bp": 10_000, "bps": 10_000}
PER_YEAR = {"years": 1, "year": 1, "yrs": 1, "yr": 1, "y": 1, "months": 12, "weeks": 365 / 7, "days": 365, "d": 365}
_NO_UNIT = re.compile(r"[$€£¥]|usd|eur|gbp|chf|jpy|p\.?a\.?|annual|decimal|c/p|call/put|[a-z]|[dmy]+([-/.][dmy]+){2}")
_UNIT = re.compile(
    r"(.+?)[ _]*(?:[(\[](?:in )?(.*)[)\]]|(?:\bin )?(%)|[ _](?:in[ _])?(pct|percent|bps?|years|months|days))"
)
_LEG = r"(calls?|puts?|\b[cp]e?\b)"
_LEG_FIRST, _LEG_LAST = re.compile(rf"{_LEG} ?(.*)"), re.compile(rf"(.+?) ?{_LEG}")


def folded(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


#: The key and the rank of each name, squeezed.
NAMES = {
    squeezed(name): (key, rank)
    for key, names in _VENDOR_SPELLINGS.items()
    for rank, name in enumerate(names.split(","), VENDOR)
}
NAMES |= {squeezed(name): (key, USUAL) for key, names in _SPELLINGS.items() for name in names.split(",")}
NAMES |= {squeezed(key): (key, OWN) for key in (*KEYS, "market_price", "quantity")}


@dataclass(frozen=True)
class Column:
    """A heading and the key it gives, if any: for one `asset` of a pair, and in units of 1 / `divisor`."""

    name: str
    key: str = ""
    rank: int = OWN
    asset: int = 0
    divisor: float = 1
    unit: str = ""
    #: "call" or "put", where a row has both and the column is about one.
    leg: str = ""
    #: Whether it is a vendor's implied vol, which a market price may contradict.
    quoted: bool = False
    #: What to say on each row that fills it.
    doubt: str = ""

    @property
    def slot(self) -> str:
        return "vendor_vol" if self.quoted else f"{self.key}{self.asset or ''}"

    @property
    def lenient(self) -> bool:
        """Whether it is read only on the rows where it applies and makes sense."""
        return self.rank >= VENDOR or (self.rank != GIVEN and self.key in KEYS and self.key not in _FIRST_KEYS)


@lru_cache(maxsize=4096)
def recognise(heading: str, unit: str = "") -> Column:
    """One heading's meaning, whatever its letter case, spaces and punctuation. `unit` counts if it has none itself."""
    heading = " ".join(heading.split())
    if len(heading) > 60:
        return Column(heading)
    name = folded(heading)
    if "%" in name or squeezed(name) not in NAMES:
        name, own_unit = split_unit(name)
        unit = own_unit or unit
    column = _named(heading, name)
    unit = re.sub(r"(?<=%) ?(?:p\.?a\.?|annual)$", "", unit)
    if column.key in ("maturity", "expiry") and unit in PER_YEAR:
        return replace(column, key="maturity", rank=max(column.rank, USUAL), divisor=PER_YEAR[unit], unit=unit)
    if column.key in KEYS and KEYS[column.key].percent and unit in PER_UNIT:
        return replace(column, rank=max(column.rank, USUAL), divisor=PER_UNIT[unit], unit=unit)
    return column if not unit or _NO_UNIT.fullmatch(unit) else Column(heading)


def split_unit(name: str) -> tuple[str, str]:
    split = _UNIT.fullmatch(name)
    return (split[1], "".join(split.groups("")[1:]).strip()) if split else (name, "")


def is_unit(text: str) -> bool:
    if text[:1] == "%" or text in PER_UNIT or text in PER_YEAR:
        return True
    return bool(_NO_UNIT.fullmatch(text)) and not (len(text) == 1 and text.isalpha())


def _named(heading: str, name: str) -> Column:
    word = squeezed(name)
    if word.endswith(("1", "2")) and NAMES.get(word[:-1], ("",))[0] in PAIR_KEYS:
        return Column(heading, *NAMES[word[:-1]], asset=int(word[-1]))
    if word not in NAMES:
        return _of_a_leg(heading, " ".join(re.findall(r"[^\W_]+", name)))
    key, rank = NAMES[word]
    if key == "maturity" and rank >= VENDOR:
        return Column(heading, key, rank, divisor=365, unit="days")
    is_quoted = key == "vol" and (rank >= VENDOR or word.startswith("i"))
    return Column(heading, key, rank, quoted=is_quoted, unit="years" if word.startswith("years") else "")


def _of_a_leg(heading: str, words: str) -> Column:
    """`Call Bid`, `P_IV`, `ask_put`. With no other word, or with `price`, it is the market price."""
    if first := _LEG_FIRST.fullmatch(words):
        leg, rest = first.groups()
    elif last := _LEG_LAST.fullmatch(words):
        rest, leg = last.groups()
    else:
        return Column(heading)
    is_price = rest == "price" or (not rest and len(leg) > 2)
    key, rank = ("market_price", VENDOR) if is_price else NAMES.get(squeezed(rest), ("", 0))
    if key not in (*PRICE_KEYS, "vol", "symbol"):
        return Column(heading)
    return Column(heading, key, max(rank, VENDOR), leg="call" if leg[0] == "c" else "put", quoted=key == "vol")
