"""Read the keys of a case from a TOML or JSON file."""

import json
import re
import tomllib
import warnings
from collections.abc import Iterable
from pathlib import Path

from bs_fenicsx.case.keys import KEYS, plain_name
from bs_fenicsx.case.limits import MAX_CASE_FILE_BYTES
from bs_fenicsx.case.merge import merged
from bs_fenicsx.case.suggestions import unknown_key
from bs_fenicsx.case.values.by_kind import read_value
from bs_fenicsx.case.values.tables import SHEET_FILE, located
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.sheets.text import read_text

# TOML's parser takes quadratic time on a key such as a.a.a.a..., which no case has.
_LONG_DOTTED_KEY = re.compile(r"""\.(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){20}""")


def read_case_file(path: Path, extra: Iterable[str] = ()) -> dict[str, object]:
    """The file's keys, in their own spelling whatever the letter case; `read_case` checks the values.

    `extra` names what a command takes besides the keys of a case. The path of a table starts at the file's folder.
    """
    refuse_book(path)
    text = "\n".join(read_text(path, MAX_CASE_FILE_BYTES).replace("\N{NO-BREAK SPACE}", " ").splitlines())
    known = [*KEYS, *extra]
    try:
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        keys = _without_repeats((_parse_json(text) if is_json else _parse_toml(text)).items())
        for name, value in keys.items():
            if name in known:
                continue
            if isinstance(value, dict) and any(plain_name(inner) in known for inner in value):
                raise InputError(f"the keys of a case stand at the top level, not in a table [{name}]")
            raise unknown_key(name, known)
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    tables = [name for name, value in keys.items() if name in KEYS and KEYS[name].kind == "table"]
    return keys | {name: located(keys[name], path.parent) for name in tables}


def read_case_files(paths: Iterable[Path], extra: Iterable[str] = ()) -> dict[str, object]:
    """The keys of several files, the later ones winning."""
    files = [(path, read_case_file(path, extra)) for path in paths]
    dated = [(path, keys["valuation_date"]) for path, keys in files if keys.get("valuation_date")]
    for path, day in dated[:-1]:
        if len({read_value(KEYS["valuation_date"], each) for each in (day, dated[-1][1])}) > 1:
            message = f"{path} is of {day}, but valuation_date is {dated[-1][1]}, from {dated[-1][0]}"
            warnings.warn(message, InputWarning, stacklevel=2)
    return merged(*(keys for _, keys in files))


def refuse_book(path: Path) -> None:
    """Where a case file belongs. One that ends in .txt may be either."""
    if SHEET_FILE.fullmatch(path.name) and path.suffix.lower() != ".txt":
        raise InputError(
            f"{path} is not a case file, which is TOML or JSON; for the prices and implied vols of a book, use "
            f"`bs-fenicsx book {path} --output priced.csv`; a table goes after its flag, such as --implied-vols"
        )


def _parse_toml(text: str) -> dict[str, object]:
    if _LONG_DOTTED_KEY.search(text):
        raise InputError("a key has too many dots")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.split("\n")
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1].strip()
        needs_quotes = re.search(r"=.*[A-Za-z%*/]", line.partition("#")[0]) and '"' not in line
        hint = "; words, formulas and percents go in straight double quotes" if needs_quotes else ""
        raise InputError(f"not valid TOML: {error} in {line[:60]!r}{hint}") from None


def _parse_json(text: str) -> dict[str, object]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError('a case in JSON is one object, such as {"payoff": "put", ...}')
    return document


def _without_repeats(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    keys: dict[str, object] = {}
    for written, value in pairs:
        # The keys of a schedule are times, whose hyphens must stay.
        name = plain_name(written) if written.strip()[:1].isalpha() else written
        if name in keys:
            raise InputError(f"{name!r} is given twice")
        keys[name] = value
    return keys
