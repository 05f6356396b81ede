"""A flag for every key, and the keys of a case from its file and its flags."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.case.merge import merged
from bs_fenicsx.case.values.scalars import is_number
from bs_fenicsx.case.values.tables import SHEET_FILE, is_path
from bs_fenicsx.cli.help import KeyOption
from bs_fenicsx.io.case_file import read_case_files

_LISTS = ("numbers", "times", "dates", "schedule", "options")
_METAVARS = {
    "number": "X",
    "integer": "N",
    "date": "DATE",
    "coefficient": "X",
    "numbers": "X...",
    "time": "TIME",
    "times": "TIME...",
    "schedule": "TIME:X...",
    "table": "TABLE",
    "dates": "DATE...",
    "options": "NAME=VALUE...",
}
_BY_FLAG = {key.flag: key for key in KEYS.values()}
_JOINT = "\0"  # between the values of one flag: no argument of a process can hold it
_FLAG_OR_FILE = re.compile(r"--.*|-j\d+|-[a-rA-Ru-zT-Z]|[^=]*\.[A-Za-z]{3,4}", re.DOTALL)

case_files_argument = click.argument("case_files", metavar="[CASE.toml]...", nargs=-1, type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")


def case_options[Command: Callable[..., Any]](command: Command) -> Command:
    """Add every key's flag. The command gets each as a keyword: text for `read_case`, or None where not given."""
    for key in reversed(KEYS.values()):
        command = _option(key)(command)
    return command


def case_keys(case_files: Iterable[Path], flags: Mapping[str, object], extra: Iterable[str] = ()) -> dict[str, object]:
    """The keys of the case files, the later ones winning, and the flags over all. An empty flag takes a key out."""
    return merged(read_case_files(case_files, extra), flags)


def gather_values(args: Sequence[str], reads_sheet: bool = False) -> list[str]:
    """Join the values of a pair or a list, as in `--spot 40 40`, since click gives a flag a fixed number of them.

    Where the command `reads_sheet`, a second file after a table's flag may be that sheet, unless the sheet came first.
    """
    takes_two_files = not (reads_sheet and args and args[0].startswith("-"))
    gathered: list[str] = []
    rest = list(reversed(args))
    while rest and rest[-1] != "--":
        word = rest.pop()
        flag, equals, value = word.partition("=")
        key = _BY_FLAG.get(flag.replace("_", "-"))
        if key is None or key.kind == "flag":
            gathered.append(word)
        elif not equals and (not rest or rest[-1].startswith("--")):
            raise click.UsageError(f"{key.flag} needs a value")
        else:
            values = [value if equals else rest.pop()]
            may_pair = key.kind == "table" and key.pair and takes_two_files and is_path(values[0])
            if may_pair and rest and rest[-1][:1] != "-" and SHEET_FILE.fullmatch(rest[-1]):
                values.append(rest.pop())
            while rest and (key.pair or key.kind in (*_LISTS, "table")) and _is_value(rest[-1]):
                values.append(rest.pop())
            gathered += [key.flag, _JOINT.join(values)]
    return gathered + rest[::-1]


def _is_value(word: str) -> bool:
    return is_number(word) or not (_FLAG_OR_FILE.fullmatch(word) or os.path.exists(word))


def _option(key: Key) -> Callable[[Any], Any]:
    if key.kind == "flag":
        return click.option(f"{key.flag}/--no-{key.flag[2:]}", key.name, cls=KeyOption, default=None, help=key.help)
    if key.choices:
        metavar, text = "WORD", f"{' | '.join(key.choices)}. {key.help}"
    else:
        metavar, text = _METAVARS[key.kind], key.help + (f" [{key.unit}]" if key.unit else "")
        metavar += f" [{metavar}]" * (key.pair and key.kind not in _LISTS)
    return click.option(
        key.flag, key.name, cls=KeyOption, metavar=metavar, help=text, multiple=True, callback=partial(_value, key)
    )


def _value(key: Key, _context: click.Context, _option: click.Parameter, uses: Sequence[str]) -> object:
    """A list's flag adds up when it is repeated; of any other, the last counts."""
    if not uses:
        return None
    if key.kind in _LISTS:
        return " ".join(uses).replace(_JOINT, " ")
    values = uses[-1].split(_JOINT)
    return values if len(values) > 1 else values[0]
