"""The `bs-fenicsx` command: finds the sub-command, and turns errors into one line and an exit status."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from bs_fenicsx import __version__
from bs_fenicsx.case.key import ManyValuesError
from bs_fenicsx.cli import status
from bs_fenicsx.cli.options import gather_values
from bs_fenicsx.cli.ranks import report_once, silence_other_ranks
from bs_fenicsx.errors import InputError, SolverError
from bs_fenicsx.stack import use_one_blas_thread

# Each is the attribute `command` of the module of that name in this folder.
COMMANDS = ("price", "book", "implied-vol", "calibrate", "converge", "reproduce", "doctor")


class LazyGroup(click.Group):
    """Imports a sub-command only to run it or to show its help."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__package__}.{cmd_name.replace('-', '_')}").command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple[str, click.Command | None, list[str]]:
        name = args[0].replace("_", "-")
        if name not in COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"unknown command {args[0]!r}; the commands are {', '.join(COMMANDS)}")
        return name, self.get_command(ctx, name), gather_values(args[1:], reads_sheet=name in ("book", "calibrate"))


@click.group(
    cls=LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    epilog="Exit status: 0 done, 2 bad input, 3 tol not reached or some rows of a book failed, 1 anything else.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def group() -> None:
    """Price options to a stated tolerance, by finite elements on FEniCSx."""


def main(args: Sequence[str] | None = None) -> NoReturn:
    use_one_blas_thread()
    silence_other_ranks()
    # Slurm and Docker stop a job with SIGTERM. It ends the run as Ctrl-C does: drafts go, and finished rows stay.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            sys.exit(_run(args))
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _run(args: Sequence[str] | None) -> int:
    try:
        return int(group.main(args, prog_name="bs-fenicsx", standalone_mode=False) or status.DONE)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return status.BAD_INPUT
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("BS_FENICSX_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        message, code = _explain(error)
    report_once(f"error: {_one_line(message)}", code)
    return code


def _explain(error: BaseException) -> tuple[str, int]:
    match error:
        case ManyValuesError():
            return f"{error.rule}; for many contracts, use `bs-fenicsx book`", status.BAD_INPUT
        case InputError():
            return str(error), status.BAD_INPUT
        case click.ClickException():
            return error.format_message(), error.exit_code
        case click.Abort() | KeyboardInterrupt():
            return "interrupted", status.FAILED
        case MemoryError():
            return "out of memory; ask for a looser tol or fewer cells", status.FAILED
        case SolverError() | OSError():
            return str(error), status.FAILED
    return f"unexpected {type(error).__name__}: {error}; BS_FENICSX_TRACEBACK=1 shows where", status.FAILED


def _show_warning(message: Warning | str, *_place: object, **_more: object) -> None:
    click.echo(f"warning: {_one_line(str(message))}", err=True)


def _one_line(text: str) -> str:
    return " ".join(text.split())
