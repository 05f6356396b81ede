"""Write keys as a case file."""

import json
import re
from collections.abc import Mapping

from bs_fenicsx.case.limits import MAX_CASE_FILE_BYTES
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.atomic import PathLike, check_writable, replacing

_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")


def check_case_file(path: PathLike) -> None:
    check_writable(path, "output", (".toml", ".json"))


def write_case_file(path: PathLike, keys: Mapping[str, object], heading: str) -> None:
    """As TOML under the comment `heading`, or as JSON. The values are numbers, text, flags and lists of them."""
    check_case_file(path)
    if functions := [name for name, value in keys.items() if callable(value)]:
        raise InputError(f"{functions[0]} is a Python function, which a case file cannot hold: give it as a formula")
    if str(path).lower().endswith(".json"):
        lines = [json.dumps(keys)]
    else:
        lines = [*(f"# {line}" for line in heading.splitlines()), *(f"{name} = {_toml(keys[name])}" for name in keys)]
    content = "\n".join([*lines, ""]).encode()
    if len(content) > MAX_CASE_FILE_BYTES:
        raise InputError(f"output would have {len(content):,} bytes, and a case file may have {MAX_CASE_FILE_BYTES:,}")
    with replacing(path) as draft:
        draft.write_bytes(content)


def _toml(value: object) -> str:
    if not isinstance(value, list | tuple):
        return value if isinstance(value, str) and _DATE.fullmatch(value) else json.dumps(value)
    if value and isinstance(value[0], list | tuple):
        return "[\n" + "".join(f"  {_toml(row)},\n" for row in value) + "]"
    return f"[{', '.join(map(_toml, value))}]"
