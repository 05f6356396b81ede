"""Sort out what a calibration is given: the quotes, the market's keys, and what fills in the rows."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bs_fenicsx.books.reading.choices import Choices
from bs_fenicsx.books.rows import read_defaults
from bs_fenicsx.calibration.cleaning import quotes_of_chain, quotes_of_table
from bs_fenicsx.calibration.quotes import Quotes
from bs_fenicsx.calibration.setting import MARKET, written_key
from bs_fenicsx.calibration.source import Source
from bs_fenicsx.case.keys import KEYS, MODEL_KEYS, QUANTO, VOLS
from bs_fenicsx.case.merge import merged
from bs_fenicsx.case.suggestions import unknown_key
from bs_fenicsx.case.values.scalars import warn
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.book.chain import read_chain
from bs_fenicsx.io.case_file import read_case_file, read_case_files

_OF_ROWS = ("payoff", "exercise", "expiry", "maturity")
_OF_MODELS = ("correlation", *(key.name for key in MODEL_KEYS))
_GIVEN = [name for name in MARKET if name not in (*VOLS, *_OF_MODELS, *QUANTO)]
#: The keys that some calibration takes.
TAKEN = (*_GIVEN, *_OF_ROWS, *_OF_MODELS, "vol", "implied_vols", "tol")


def read_quotes(
    quotes: Any, markets: Sequence[Path], keys: Mapping[str, object], choices: Choices, parameters: Sequence[str]
) -> tuple[Quotes, Source]:
    """Of market files only the market counts, less its model: so yesterday's fit can lend today's its dividends."""
    if isinstance(quotes, str | os.PathLike) and Path(quotes).suffix.lower() in (".toml", ".json"):
        quotes, markets = None, [Path(quotes), *markets]
    for name in merged(keys):
        if name not in KEYS:
            raise unknown_key(name)
        if name not in (*_GIVEN, *parameters, "tol", *(["implied_vols"] if quotes is None else _OF_ROWS)):
            is_parameter = name in ("vol", *_OF_MODELS)
            which = " of this model" if is_parameter else " of these quotes" * (name in VOLS + _OF_ROWS)
            raise InputError(f"{name} does not apply to a calibration{which}")
    filed = read_case_files([path.expanduser() for path in markets])
    if unused := [name for name in filed if name not in (*_GIVEN, *VOLS, *_OF_MODELS)]:
        warn(f"only the market of a case file is used, not its {', '.join(unused)}")
    given = merged({name: value for name, value in filed.items() if name not in unused}, keys)
    market = {name: written_key(name, given[name]) for name in _GIVEN if name in given}
    source = Source(market, given.get("tol"), _held(merged(keys), parameters))
    if quotes is None:
        layers = [*(read_case_file(path.expanduser()) for path in markets), keys]  # no later model displaces the table
        if not (table := merged(*({"implied_vols": each.get("implied_vols")} for each in layers))):
            raise InputError("quotes are required: a chain, or implied_vols")
        return quotes_of_table(table["implied_vols"], source), source
    defaults = read_defaults({name: given.get(name) for name in (*_OF_ROWS, "valuation_date")})
    return quotes_of_chain(read_chain(quotes, replace(choices, defaults=defaults)), source), source


def _held(keys: Mapping[str, object], parameters: Sequence[str]) -> dict[str, float]:
    held = {name: written_key(name, keys[name]) for name in parameters if name in keys}
    if not isinstance(held.get("vol", 0.0), float):
        raise InputError("vol must be a number, to be held in a calibration")
    return held
