"""`bs-fenicsx calibrate`: from an option chain to a market file."""

from pathlib import Path

import click

from bs_fenicsx.calibration import MODEL, fit_quotes
from bs_fenicsx.calibration.fit import check_output
from bs_fenicsx.calibration.reading import TAKEN
from bs_fenicsx.cli.help import CaseCommand
from bs_fenicsx.cli.options import case_options, json_option
from bs_fenicsx.cli.progress import progress_bar
from bs_fenicsx.cli.sheet_options import RARE_FLAGS, sheet_options, take_choices
from bs_fenicsx.io.plots import check_plot
from bs_fenicsx.io.tables import json_text

_FIELDS = ("market", "quotes", "rms_vol_error", "max_vol_error", "inside_spread", "dropped")


def _with_own_model(command: click.Command) -> click.Command:
    """Here --model says what to fit, in place of the key of that name."""
    text = f"{' | '.join(MODEL.choices)}. {MODEL.help}"
    own = click.Option(["--model"], default="local-vol", metavar="WORD", help=text)
    command.params = [own, *(each for each in command.params if each.name != "model")]
    return command


@_with_own_model
@click.command(
    "calibrate",
    cls=CaseCommand,
    common=("valuation_date", "exercise", "spot", "rate", "dividend_yield", "dividends"),
    rare=RARE_FLAGS,
    taken={*TAKEN, "model"},
    short_help="Fit a market to an option chain.",
)
@click.argument("quotes", type=Path)
@click.argument("markets", metavar="[MARKET.toml]...", nargs=-1, type=Path)
@click.option("--output", "-o", metavar="FILE.toml", help="Write the market, as a case file.")
@click.option("--plot", metavar="FILE.png", help="Draw the fitted smiles against the quotes.")
@json_option
@sheet_options
@case_options
def command(
    quotes: Path,
    markets: tuple[Path, ...],
    model: str,
    output: str | None,
    plot: str | None,
    as_json: bool,
    **flags: object,
) -> None:
    """Fit a market to an option chain, or to a case file that has implied_vols.

    QUOTES is read as a book is. Market files and flags say what it lacks, such as --spot or --exercise american.
    Rates and forwards that nothing gives come from put-call parity. A parameter given as a flag is held.

    \b
      bs-fenicsx calibrate examples/chain/quotes.csv --output out/market.toml
      bs-fenicsx price examples/chain/barrier_put.toml out/market.toml
      bs-fenicsx calibrate examples/dax/market.toml --model heston
    """
    choices = take_choices(flags)
    if output is not None:
        check_output(output, [quotes, *markets])
    if plot is not None:
        check_plot(plot)
    with progress_bar() as progress:
        fit = fit_quotes(quotes, markets, model, flags, choices, progress=progress)
    click.echo(json_text({name: getattr(fit, name) for name in _FIELDS}) if as_json else str(fit))
    if output is not None:
        fit.write(output)
    elif not as_json:
        click.echo("Nothing was written: --output MARKET.toml keeps the market.")
    if plot is not None:
        fit.plot(plot)
