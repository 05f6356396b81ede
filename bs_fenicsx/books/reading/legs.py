"""A call and a put in one row, side by side or mirrored around the strike."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from bs_fenicsx.case.headings import PRICE_KEYS, Column, folded
from bs_fenicsx.case.values.scalars import warn

_QUOTES = {*PRICE_KEYS, "vendor_vol", "symbol"}
_LABEL = re.compile(r"(call|put)s?(?: options?)?")


def with_legs(columns: list[Column], above: Sequence[str]) -> list[Column]:
    """Where quotes' headings come twice, the first of each is one leg's and the second the other's.

    The words Calls and Puts, in the header or in the cells `above` it, say which leg comes first.
    """
    places = defaultdict(list)
    for place, column in enumerate(columns):
        if column.key and not column.leg:
            places[folded(column.name).removesuffix(".1"), column.slot].append(place)
    if not any(len(pair) == 2 and slot in _QUOTES for (_, slot), pair in places.items()):
        return columns
    for texts in ([column.name for column in columns], above):
        labels = list(dict.fromkeys(label[1] for text in texts if (label := _LABEL.fullmatch(folded(text)))))
        if len(labels) == 2:
            break
    else:
        labels = ["call", "put"]
        warn("the quotes come twice in a row, and nothing says which are the calls: the first are taken for them")
    legs = {place: leg for pair in places.values() if len(pair) == 2 for place, leg in zip(pair, labels, strict=True)}
    return [replace(column, leg=legs[place]) if place in legs else column for place, column in enumerate(columns)]
