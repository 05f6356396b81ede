"""Read a text file in the encodings that editors and spreadsheets save."""

import codecs
from collections.abc import Iterator
from functools import partial
from os import PathLike

from bs_fenicsx.errors import InputError
from bs_fenicsx.sheets.code_pages import likely_code_pages

SURE_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | PathLike[str], limit: int) -> str:
    return read_encoded(path, limit)[0]


def read_encoded(path: str | PathLike[str], limit: int, encoding: str | None = None) -> tuple[str, str]:
    """The text of a file without its byte-order mark, and its encoding, which is detected unless it is given.

    Line ends are left as they are. A file of more than `limit` bytes is refused.
    """
    data = bytearray()
    try:
        with open(path, "rb") as file:
            for chunk in iter(partial(file.read, 1 << 20), b""):  # a pipe has no size to ask for
                data += chunk
                if len(data) > limit:
                    raise InputError(f"{path} is too large; the limit is {limit / 1e6:g} MB")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for each in [_known(encoding)] if encoding else _likely_encodings(data):
        try:
            text = data.decode(each)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").removesuffix("\x1a"), each  # old Windows tools end a file with Ctrl-Z
    raise InputError(f"{path} is not text in {encoding or 'UTF-8, UTF-16 or a Windows code page'}; save it as UTF-8")


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"encoding must be one such as utf-8, cp1251, gbk or cp932, not {encoding!r}") from None
    return codecs.lookup(encoding).name


def _likely_encodings(data: bytearray) -> Iterator[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            yield encoding
            return
    # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
    start = data[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            yield encoding
            return
    yield "utf-8"
    if b"\0" not in data:
        yield from likely_code_pages(data)
