"""Which of Windows's code pages some bytes are in. No byte says so, and a book has only a few labels to go by."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

_LABEL = re.compile(rb'(?<![^,;\t\r\n"])[^,;\t\r\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*')  # a cell beyond ASCII
_LABELS_READ = 5000
# Western letters come alone or in twos among ASCII ones. Other scripts make runs, or in Shift JIS, pairs of pairs.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xa1-\xff][\xc0-\xff]+(?![A-Za-z\x80-\xff])"
    rb"|(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2}|[\x81\x8d\x8f\x90\x9d]"
)
_SIGNS = r"\0-\x7f\xa0«»№\u2010-\u203b\u3000-\u3015\uff01-\uff5e"
_CAPITAL, _SMALL = r"[\u0400-\u042f]", r"[\u0430-\u045f]"
#: A code page, the codec of its everyday part, and what everyday text looks like. The more exacting come first.
_EVERYDAY = (
    ("cp1251", "cp1251", rf"(?s:(?=.*?[\u0400-\u045f]{{3}}))(?:[{_SIGNS}]|(?:{_CAPITAL}?{_SMALL}++|{_CAPITAL}++)\b)*+"),
    ("cp949", "euc_kr", rf"[{_SIGNS}\uac00-\ud7a3]*"),  # Hangul
    ("gb18030", "gb2312", rf"[{_SIGNS}\u4e00-\u9fff]*"),
    ("cp932", "shift_jis", rf"[{_SIGNS}\u3040-\u30ff\u4e00-\u9fff]*"),
)


def likely_code_pages(data: bytes | bytearray) -> Iterator[str]:
    """The likeliest first. The library, which wants running text, decides what the labels' letters do not."""
    labels = {bytes(label[0]) for label in islice(_LABEL.finditer(data), _LABELS_READ)}
    if 2 * sum(bool(_NOT_WESTERN.search(label)) for label in labels) < len(labels):
        yield "cp1252"
    sample = b"\n".join(sorted(labels))
    for page, part, pattern in _EVERYDAY:
        with suppress(UnicodeError):
            if re.fullmatch(pattern, sample.decode(part)):
                yield page

    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp950", *(page for page, _, _ in _EVERYDAY)]
    yield from (codecs.lookup(match.encoding).name for match in from_bytes(sample, cp_isolation=pages, threshold=1.0))
    yield "cp1252"
