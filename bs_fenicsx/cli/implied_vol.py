"""`bs-fenicsx implied-vol`: the vol that gives a price."""

import warnings
from pathlib import Path

import click

from bs_fenicsx.cli import status
from bs_fenicsx.cli.help import CONTRACT, MARKET, CaseCommand
from bs_fenicsx.cli.options import case_files_argument, case_keys, case_options, json_option
from bs_fenicsx.cli.progress import progress_bar
from bs_fenicsx.errors import AccuracyWarning, InputWarning
from bs_fenicsx.implied import PRICE, VOL_RANGE, find, sought
from bs_fenicsx.io.tables import json_text


@click.command(
    "implied-vol", cls=CaseCommand, common={*CONTRACT, *MARKET} - {"vol"}, short_help="Find the vol that gives a price."
)
@case_files_argument
@click.option("--price", metavar="X", help=PRICE.help)
@click.option("--vol-range", nargs=2, metavar="LOW HIGH", help=f"{VOL_RANGE.help} It picks one of two solutions.")
@json_option
@case_options
def command(case_files: tuple[Path, ...], as_json: bool, **flags: object) -> int:
    """Find the vol at which a contract on one asset has a given price.

    With jumps it is the vol between them, and under Heston's model the square root of today's variance.
    For a file of many options, use `bs-fenicsx book`.
    """
    keys = case_keys(case_files, flags, extra=(PRICE.name, VOL_RANGE.name))
    if flags[name := sought(keys)] is None and keys.pop(name, None) is not None:
        warnings.warn(f"the {name} in the case file is not used", InputWarning, stacklevel=1)
    price, vol_range = keys.pop(PRICE.name, None), keys.pop(VOL_RANGE.name, None)
    with progress_bar() as progress:
        found = find(price, vol_range, keys | {"greeks": "none"}, progress=progress)

    result = found.result
    if message := result.message or found.doubt:
        warnings.warn(message, AccuracyWarning, stacklevel=1)
    if as_json:
        record = {"implied_vol": found.vol, "error": found.error, "price": result.price, "solves": found.solves}
        click.echo(json_text(record | {"converged": result.converged, "message": message}))
    else:
        click.echo(f"implied vol  {found.vol:.8f}  ({found.vol:.4%} a year)")
        if name == "variance":
            click.echo(f"variance     {found.vol**2:.8f}  (its square)")
        click.echo(f"error        {found.error:.1e}     (estimated, from {found.solves} solves)")
    return status.DONE if result.converged else status.NOT_REACHED
