"""`bs-fenicsx price`."""

import warnings
from dataclasses import asdict
from pathlib import Path

import click

from bs_fenicsx.case.case import Case
from bs_fenicsx.case.read import read_case
from bs_fenicsx.cli import status
from bs_fenicsx.cli.help import CONTRACT, MARKET, CaseCommand
from bs_fenicsx.cli.options import case_files_argument, case_keys, case_options, json_option
from bs_fenicsx.cli.progress import progress_bar
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.io.tables import json_text, result_table
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.stack import require_dolfinx


@click.command("price", cls=CaseCommand, common=(*CONTRACT, *MARKET, "tol", "greeks"))
@case_files_argument
@json_option
@click.option("--output", metavar="FILE.xdmf|.pvd", help="Write the solution over time, for ParaView.")
@click.option("--plot", metavar="FILE.png", help="Draw the solution.")
@case_options
def command(case_files: tuple[Path, ...], as_json: bool, output: str | None, plot: str | None, **flags: object) -> int:
    """Price one option, with its error and Greeks.

    The keys come from TOML or JSON case files, such as a trade and a market. Later files win, and flags win over all.

    \b
      bs-fenicsx price --payoff put --spot 36 --strike 40 --maturity 1 \\
          --rate 6% --vol 20% --exercise american
      bs-fenicsx price examples/basket_put.toml --spot 38 42
    """
    case = read_case(case_keys(case_files, flags))
    if output is None and plot is None:
        result = _price(case)
        _print(result, as_json)
    else:
        result = _solve_and_write(case, as_json, output, plot)
    if result.message:
        warnings.warn(result.message, AccuracyWarning, stacklevel=1)
    return status.DONE if result.converged else status.NOT_REACHED


def _price(case: Case) -> Result:
    require_dolfinx()
    from bs_fenicsx.pricing.price import price_case

    with progress_bar() as progress:
        return price_case(case, progress=progress)


def _solve_and_write(case: Case, as_json: bool, output: str | None, plot: str | None) -> Result:
    from bs_fenicsx.io.paraview import check_output
    from bs_fenicsx.io.plots import check_plot

    if output is not None:
        check_output(output)
    if plot is not None:
        check_plot(plot)
    require_dolfinx()
    from bs_fenicsx.io.paraview.export import write_surface
    from bs_fenicsx.pricing.surface import solve_case
    from bs_fenicsx.solution import Solution

    with progress_bar() as progress:
        surface = solve_case(case, progress=progress)
    _print(surface.result, as_json)  # first, so that a full disk does not cost the price too
    if output is not None:
        with progress_bar() as progress:
            write_surface(surface, output, progress)
    if plot is not None:
        Solution(surface).plot(plot)
    return surface.result


def _print(result: Result, as_json: bool) -> None:
    click.echo(json_text(asdict(result)) if as_json else result_table(result))
