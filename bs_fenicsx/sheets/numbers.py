"""Numbers as people spell them: 1,234.5 and 1.234,5 and 1 234,5 and $1'234.50 and 20 % and (100)."""

import re

MARKS = {"point": ".", "comma": ","}

_PLAIN = re.compile(r"-?[0-9]+(\.(?![0-9]{3}$)[0-9]+)?")
_CURRENCY = r"(?:[$€£¥₹]|US\$|USD|EUR|GBP|CHF|JPY)"
_DRESSED = re.compile(
    rf"([+-]?) ?{_CURRENCY}? ?([+-]?)([\d.,](?:[\d.,' ]*[\d.,])?)([eE][+-]?\d{{1,3}})? ?(%?){_CURRENCY}?(-?)"
)
_THOUSANDS = r"[1-9]\d{0,2}(?:GAP\d{3})+|[1-9]\d?(?:GAP\d{2})+GAP\d{3}"  # the second is India's 12,34,567
_DIGITS = {
    mark: re.compile(
        rf"(\d*|{'|'.join(_THOUSANDS.replace('GAP', gap) for gap in (other, ' ', chr(39)))})(?:[{mark}](\d*))?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}


def has_decimal_point(text: str) -> bool:
    """Whether `text` is a plain number with a point that cannot be between thousands."""
    return bool((plain := _PLAIN.fullmatch(text)) and plain[1])


def readings(text: str) -> dict[str, str]:
    """The plain spelling of `text` under each decimal mark that makes a number of it.

    `0,25` has one reading, `1,234` two different ones, `100` the same one twice, and `put` none.
    """
    if plain := _PLAIN.fullmatch(text):  # most cells, so worth a short cut
        return {".": text} if plain[1] else {".": text, ",": text}
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1].strip()}"
    if not (dressed := _DRESSED.fullmatch(text)):
        return {}
    before, after, digits, exponent, percent, trailing = dressed.groups("")
    if len(sign := before + after + trailing) > 1:
        return {}
    found = {}
    for mark, pattern in _DIGITS.items():
        if (parts := pattern.fullmatch(digits)) and any(parts.groups()):
            whole, fraction = re.sub(r"\D", "", parts[1]) or "0", parts[2]
            grouped = len(parts[1]) > len(whole)
            if not (grouped and (exponent or percent)):  # 4,125% is never four thousand percent
                found[mark] = f"{sign}{whole}{'.' if fraction else ''}{fraction or ''}{exponent}{percent}"
    return found
