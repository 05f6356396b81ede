"""`bs-fenicsx converge`."""

from pathlib import Path

import click

from bs_fenicsx.cli import status
from bs_fenicsx.cli.help import CaseCommand
from bs_fenicsx.cli.options import case_files_argument, case_keys, case_options, json_option
from bs_fenicsx.cli.printing import print_table
from bs_fenicsx.cli.progress import progress_bar
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.atomic import check_writable
from bs_fenicsx.io.plots import check_plot
from bs_fenicsx.io.tables import json_text
from bs_fenicsx.parallel import together, world
from bs_fenicsx.stack import require_dolfinx
from bs_fenicsx.verification.refinements import REFINABLE, refinements


@click.command(
    "converge",
    cls=CaseCommand,
    common=("payoff", "strike", "maturity", "spot", "vol", "rate", "scheme", "degree", "cells", "steps"),
    short_help="Refine a case, and print its errors and their orders.",
)
@case_files_argument
@click.option(
    "--refine",
    type=click.Choice(REFINABLE),
    multiple=True,
    metavar="WORD",
    default=["cells"],
    help=f"{' | '.join(REFINABLE)}. Give it twice to refine two together. Default: cells.",
)
@click.option("--levels", type=click.IntRange(2, 20), default=5, metavar="N", help="How many solves. Default: 5.")
@json_option
@click.option("--latex", metavar="FILE", help="Write the table as LaTeX.")
@click.option("--plot", metavar="FILE.png", help="Draw the errors on logarithmic axes.")
@case_options
def command(
    case_files: tuple[Path, ...],
    refine: tuple[str, ...],
    levels: int,
    as_json: bool,
    latex: str | None,
    plot: str | None,
    **flags: object,
) -> int:
    """Refine a case, and print its errors, their ratios and their orders.

    Cells and steps double, and the degree rises by one, from the value given. The errors are the L2, H1 and maximum
    norms against the closed form where there is one, and otherwise the changes of the price.

    \b
      bs-fenicsx converge examples/european_call.toml --degree 1
      bs-fenicsx converge examples/basket_put.toml --refine steps --scheme dg1
    """
    refined = list(dict.fromkeys(refine))
    cases = refinements(case_keys(case_files, flags), refined, levels)
    if latex is not None:
        check_writable(latex, "latex")
        if Path(latex).expanduser().resolve() in [each.expanduser().resolve() for each in case_files]:
            raise InputError(f"latex {latex} is the case file itself: name another file")
    if plot is not None:
        check_plot(plot)
    require_dolfinx()
    from bs_fenicsx.verification.convergence import converge

    with progress_bar() as progress:
        study = converge(cases, refined, progress)
    if as_json:
        click.echo(json_text(study.record()))
    else:
        print_table(study.table())
    with together(world()):
        if latex is not None and world().rank == 0:
            study.table().write(latex)
        if plot is not None and world().rank == 0:
            from bs_fenicsx.io.plots.charts import plot_charts

            plot_charts(plot, study.caption, [study.orders.chart()])
    return status.DONE
