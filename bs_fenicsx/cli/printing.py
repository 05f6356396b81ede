"""A table of text on standard output."""

import click

from bs_fenicsx.verification.findings import Table


def print_table(table: Table) -> None:
    """Plain columns, never wrapped or cut to a terminal's width: a figure is no use without all its digits."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    click.echo(table.caption)
    for row in (table.header, *table.rows):
        cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        click.secho("  ".join(cells).rstrip(), bold=row is table.header)
