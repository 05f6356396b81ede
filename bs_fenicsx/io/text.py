"""Read a text file in the encodings that editors and spreadsheets save."""

import codecs
from functools import partial
from os import PathLike

from bs_fenicsx.errors import InputError

MAX_BYTES = 500_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | PathLike[str], limit: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, without its byte-order mark.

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
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").removesuffix("\x1a")  # old Windows tools end a file with Ctrl-Z
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(data: bytearray) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
    start = data[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return [encoding]
    return ["utf-8", "cp1252"]
