"""Columns that are not used but look as if they should count."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace

from bs_fenicsx.books.outcome import FIGURES
from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.case.headings import NAMES, OWN, USUAL, VENDOR, Column, folded, recognise, squeezed
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.suggestions import keys_meant
from bs_fenicsx.case.values.scalars import warn

# Words that say a column bears on the price, though not how.
_TELLING = re.compile(
    r"\b(?:barriers?|dividends?|divs?|yield|rebate|knock\w*|exercise|fixings?|borrow|repo|carry|monitoring|quanto"
    r"|compounding|day ?count|(?:foreign|domestic|funding|discount) (?:interest )?rate|averag(?:e|ing)(?! (?:cost|price"
    r"|vol|fill|daily|open|entry)))\b"
)
_VAGUE = ("barrier", "barrierlevel", "div", "dividend", "foreignrate", "domesticrate")
_SPELLED = [name for name, (key, rank) in NAMES.items() if len(name) > 2 and rank < (VENDOR if key in KEYS else USUAL)]
_ALIKE = 0.85  # difflib's ratio for one slip in a word of four letters or more


def doubted(
    column: Column, texts: Collection[str], taken: Collection[str], idle: Collection[str], choices: Choices
) -> Column:
    """The unused column, with a doubt and a warning if it has earned them.

    `taken` are the keys that others give, and `idle` those that no row has a use for.
    """
    name = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name))
    if name in FIGURES or name.startswith("input_"):
        return column
    keys = "" if recognise(column.name).key else _meant(name)  # a known heading whose cells are of something else
    keys = "" if keys in idle else keys
    if not keys and texts and {text.lower() for text in texts} <= set(KEYS["exercise"].choices):
        keys = "" if "exercise" in taken else "exercise"
    if "quantity" in taken and texts and squeezed(name) in ("side", "buysell", "longshort"):
        warn(f"column {column.name!r} is not used in the totals: it says neither buy nor sell, long nor short")
    if not (keys or _TELLING.search(name.replace("_", " "))):
        return column
    hint = f"did you mean {keys}?" if keys and keys not in taken else "it may bear on the price."
    key = keys if keys in KEYS and keys not in taken else "KEY"
    cure = f"Settle it by {choices.to_read(column.name, key)} or {choices.to_ignore(column.name)}"
    warn(f"column {column.name!r} is not used: {hint} {cure}")
    return replace(column, doubt=f"column {column.name!r} is not used")


def _meant(name: str) -> str:
    """The keys that an unknown heading is a slip for."""
    stem = squeezed(re.sub(r"[(\[].*", "", name)).rstrip("12")
    if stem in _VAGUE:
        return " or ".join(keys_meant(stem, KEYS))
    swapped = [known for known in _SPELLED if NAMES[known][1] == OWN and sorted(known) == sorted(stem)]
    alike = swapped or difflib.get_close_matches(stem, _SPELLED, 1, _ALIKE)
    return NAMES[alike[0]][0] if alike and alike[0][0] == stem[0] and abs(len(alike[0]) - len(stem)) < 3 else ""
