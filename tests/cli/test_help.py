"""Help, and what the command says to a flag or a file that it does not know."""

import re

import pytest

from bs_fenicsx.case.keys import KEYS
from bs_fenicsx.cli.main import COMMANDS, group

WITH_KEYS = ("price", "book", "implied-vol", "converge")


def groups_in(text):
    """The flags under each title."""
    sections = re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.MULTILINE)
    return {title: re.findall(r"^  (?:-\w, )?(--[\w-]+)", lines, re.MULTILINE) for title, lines in sections}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_a_screen(call, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    status, output, _ = call(command, "--help")
    assert status == 0
    assert len(output.splitlines()) <= 36
    assert max(map(len, output.splitlines())) <= 80
    assert ("--help-all" in output) == (command in (*WITH_KEYS, "calibrate"))


@pytest.mark.parametrize("command", WITH_KEYS)
def test_help_all_has_every_flag_once_in_its_group(call, command):
    status, output, _ = call(command, "--help-all")
    groups = groups_in(output)
    flags = [flag for each in group.get_command(None, command).params for flag in each.opts if flag[:2] == "--"]
    assert status == 0
    assert sorted(flag for each in groups.values() for flag in each) == sorted([*flags, "--help", "--help-all"])
    assert {key.flag for key in KEYS.values()} == set(flags) - set(groups["Options"])
    assert "--rebate" in groups["Barriers"]
    assert "--spot" in groups_in(call(command, "-h")[1])["Market"]


def test_calibrate_lists_only_what_it_takes(call):
    groups = groups_in(call("calibrate", "--help-all")[1])
    assert {"--model", "--sheet"} <= set(groups["Options"])
    assert "--vol-of-vol" in groups["Heston's model and jumps"]
    assert "Barriers" not in groups


@pytest.mark.parametrize(
    ("command", "flag", "ending"),
    [
        ("price", "--volatility", "did you mean --vol?"),
        ("price", "--barrier", "did you mean --lower-barrier or --upper-barrier?"),
        ("price", "--option_type", "did you mean --payoff?"),
        ("price", "--premium", "--help-all lists the flags"),
        ("price", "-strike", "--help-all lists the flags"),
        ("implied-vol", "--market-price", "did you mean --price?"),
        ("book", "--ouput", "did you mean --output?"),
        ("calibrate", "--kappa", "did you mean --mean-reversion?"),
        ("calibrate", "--barrier", "--help-all lists the flags"),
        ("converge", "--level", "did you mean --levels?"),
    ],
)
def test_an_unknown_flag(call, command, flag, ending):
    status, _, errors = call(command, flag, "1")
    assert status == 2
    assert errors.startswith("error: unknown flag")
    assert errors.endswith(f"; {ending}\n")


@pytest.mark.parametrize("command", ["price", "implied-vol", "converge"])
@pytest.mark.parametrize("args", [["book.csv"], ["--rate", "0.05", "Book.XLSX"], ["book.csv", "-o", "priced.csv"]])
def test_a_book_is_pointed_to_its_command(call, command, args):
    status, _, errors = call(command, *args)
    assert status == 2
    assert re.search(r"`bs-fenicsx book book\.(csv|xlsx) --output", errors, re.IGNORECASE)


def test_so_are_many_spots(call):
    assert call("price", "--spot", 38, 40, 42)[2].endswith("for many contracts, use `bs-fenicsx book`\n")
