"""`bs-fenicsx reproduce`."""

from dataclasses import asdict
from pathlib import Path

import click

from bs_fenicsx.case.key import shown
from bs_fenicsx.case.suggestions import suggestion
from bs_fenicsx.cli import status
from bs_fenicsx.cli.options import json_option
from bs_fenicsx.cli.printing import print_table
from bs_fenicsx.errors import InputError
from bs_fenicsx.io.atomic import check_writable
from bs_fenicsx.io.tables import json_text
from bs_fenicsx.parallel import world
from bs_fenicsx.stack import require_dolfinx
from bs_fenicsx.verification.studies import STUDIES, run_study


@click.command("reproduce", short_help="List the published studies, or compute one.")
@click.argument("study", required=False)
@json_option
@click.option("--output", metavar="DIR", help="Write the study's picture, LaTeX tables and ParaView files there.")
def command(study: str | None, as_json: bool, output: str | None) -> int:
    """List the published studies, or compute one and print its figures beside the published ones.

    The exit status is 3 where a figure does not agree.

    \b
      bs-fenicsx reproduce step-78 --output out/step-78
    """
    if study is None:
        if output is not None:
            raise InputError("output needs a STUDY; `bs-fenicsx reproduce` lists them")
        _list(as_json)
        return status.DONE
    if study not in STUDIES:
        hint = suggestion(study, STUDIES) or f"; the studies are {', '.join(STUDIES)}"
        raise InputError(f"unknown study {shown(study)}{hint}")
    if output is not None:
        check_writable(Path(output, f"{study}.png"), "output")
    require_dolfinx()
    findings, title = run_study(study), f"{study}: {STUDIES[study]}"
    if as_json:
        click.echo(json_text({"study": study, "rows": [asdict(row) for row in findings.rows]}))
    else:
        for table in findings.tables.values():
            print_table(table)
            click.echo()
        print_table(findings.comparison(title))
    if output is not None:
        findings.write(Path(output), study, title, world())
    return status.DONE if findings.agrees else status.NOT_REACHED


def _list(as_json: bool) -> None:
    if as_json:
        click.echo(json_text({"studies": [{"study": name, "title": title} for name, title in STUDIES.items()]}))
    else:
        width = max(map(len, STUDIES))
        click.echo("\n".join(f"{name:{width}}  {title}" for name, title in STUDIES.items()))
