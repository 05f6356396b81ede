"""The flags that say how to read a book or an option chain."""

from collections.abc import Callable
from typing import Any

import click

from bs_fenicsx.books.reading.choices import Choices, given_columns
from bs_fenicsx.case.values.date_spelling import ORDERS
from bs_fenicsx.sheets.numbers import MARKS

_OPTIONS = (
    click.option("--column", multiple=True, metavar="HEADING=KEY", help="Read a column as this key."),
    click.option("--ignore", multiple=True, metavar="HEADING", help="Carry a column through, unread."),
    click.option("--sheet", metavar="NAME", help="The sheet to read. Default: the first that has a book's header."),
    click.option("--encoding", metavar="NAME", help="Of a CSV, such as cp1251 or gbk. Default: detected."),
    click.option("--decimal", type=click.Choice(list(MARKS), False), help="The mark, where 1,234 leaves it open."),
    click.option("--date-order", type=click.Choice(ORDERS, False), help="The order in dates such as 03/04/2027."),
)
#: A message names each of these where a file needs it.
RARE_FLAGS = ("sheet", "encoding", "decimal", "date_order")


def sheet_options[Command: Callable[..., Any]](command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def take_choices(flags: dict[str, Any]) -> Choices:
    """Takes these flags out, and leaves those of keys."""
    return Choices(
        columns=given_columns(flags.pop("column"), flags.pop("ignore")),
        decimal=MARKS.get(flags.pop("decimal") or ""),
        date_order=flags.pop("date_order"),
        sheet=flags.pop("sheet"),
        encoding=flags.pop("encoding"),
    )
