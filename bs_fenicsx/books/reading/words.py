"""The words and symbols that brokers and exchanges put in cells."""

import re
from datetime import date
from functools import lru_cache

from bs_fenicsx.case.keys import KEYS

_CALLS, _PUTS = ("c", "ce", "calls", "call option"), ("p", "pe", "puts", "put option")
SHORT_NAMES = {
    "payoff": dict.fromkeys(_CALLS, "call") | dict.fromkeys(_PUTS, "put"),
    "exercise": {"e": "european", "a": "american", "b": "bermudan"},
}
_SIDES = {
    1: re.compile(r"b|l|long|bot|bought|bt[oc]|buy(?:[ _].*)?|\+?1(?:\.0)?"),
    -1: re.compile(r"s|short|sld|sold|st[oc]|written|sell(?:[ _].*)?|-1(?:\.0)?"),
}
# The Options Clearing Corporation's symbol: root, yymmdd, C or P, and the strike in thousandths as eight digits.
# After a leading dash or dot, brokers write the strike as it is.
_SYMBOL = re.compile(r"(?:O:|([-.]))?[A-Z][A-Z\d./]{0,5} *(\d\d)(\d\d)(\d\d)([CP])(\d{8}|(?(1)\d{1,5}(?:\.\d+)?|(?!)))")
HOLDING_WORDS = re.compile(
    r"(?:common |preferred )?(?:stocks?|shares?)|stk|equity|equities|etfs?|(?:mutual )?funds?|bonds?|futures?|fut"
    r"|cash(?: (?:and|&) .*| balance)?|money market",
    re.IGNORECASE,
)
INSTRUMENT_WORDS = re.compile(
    rf"{HOLDING_WORDS.pattern}|(?:(?:equity|index|stock|etf|listed|and) )*(?:options?|opt|optidx|optstk)", re.IGNORECASE
)
OPTION_WORDS = re.compile(
    r"\b(?:calls?|puts?|options?|opt|[cp]e)\b|\d ?[cp]\b|(?<![\w&])[cp] ?\d|\d[cp]\d", re.IGNORECASE
)


def choice(key: str, text: str) -> str | None:
    """The payoff or the exercise that `text` names."""
    word = text.lower()
    word = SHORT_NAMES[key].get(word) or word.replace(" ", "-").replace("_", "-")
    return word if word in KEYS[key].choices else None


@lru_cache(maxsize=256)
def sign(text: str) -> int | None:
    """1 for a purchase, -1 for a sale."""
    return next((each for each, words in _SIDES.items() if words.fullmatch(text.lower())), None)


def read_symbol(text: str) -> tuple[str, float, str] | None:
    """The payoff, strike and expiry in a symbol such as AAPL250620C00190000."""
    if len(text) < 9 or not (parts := _SYMBOL.fullmatch(text.upper())):
        return None
    _, year, month, day, letter, strike = parts.groups()
    try:
        expiry = date(2000 + int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None
    in_thousandths = len(strike) == 8 and strike.isdigit()
    return "call" if letter == "C" else "put", int(strike) / 1000 if in_thousandths else float(strike), expiry
