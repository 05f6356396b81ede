"""Uses of release 0.1.0 (commit 94d6f0c), and how recorded/ was made from them.

    git worktree add ../release 94d6f0c
    PYTHONPATH=../release .venv/bin/python tests/release/record.py

Never record with a later release: the tests would then compare it with itself.
"""

import io
import json
import re
import runpy
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import h5py
import pyvista

import bs_fenicsx
from bs_fenicsx.cli.main import main

GIVEN, RECORDED = Path(__file__).parent / "given", Path(__file__).parent / "recorded"
PUT = "--payoff put --spot 40 --strike 42 --maturity 1 --rate 5%"

COMMANDS = {path.stem: ["price", path] for path in sorted(GIVEN.glob("*.toml"))} | {
    "flags": ["price", GIVEN / "american_put.toml", "--exercise", "european", "--vol", "30%", "--greeks", "all"],
    "implied-vol": f"implied-vol {PUT} --price 4.82 --exercise american --dividends 0.5:1".split(),
    "converge": f"converge {PUT} --vol 0.3 --degree 1 --s-max 160 --levels 2".split(),
    "reproduce": ["reproduce", "lps"],
}
#: By the name of the output.
BOOKS = {
    "book.csv": [GIVEN / "book.csv"],
    "own_columns.csv": [GIVEN / "own_columns.csv"],
    "semicolons.csv": [GIVEN / "semicolons.csv", "--valuation-date", "2027-01-15"],
    "workbook.xlsx": [GIVEN / "workbook.xlsx"],
}
PARAVIEW = {
    "american.xdmf": [GIVEN / "american_put.toml"],
    "american.pvd": [GIVEN / "american_put.toml"],
    "basket.xdmf": [GIVEN / "basket_put.toml", "--tol", "1e-3"],
    "adapted.pvd": [GIVEN / "basket_put.toml", "--adapt", "--cells", 4, "--degree", 1, "--steps", 5, "--tol", 0.5],
}


def command(*args):
    """The exit status and the standard output."""
    with redirect_stdout(io.StringIO()) as output:
        try:
            main([str(each) for each in args])
        except SystemExit as end:
            return end.code, output.getvalue()


def json_of(args):
    status, text = command(*args, "--json")
    return {"status": status, "json": json.loads(text)}


def program():
    with redirect_stdout(io.StringIO()) as output:
        runpy.run_path(str(GIVEN / "program.py"))
    return json.loads(output.getvalue())


def book(args, output, *more):
    return command("book", *args, "--output", output, "--jobs", 1, *more)[0]


def paraview(name, folder):
    """Writes it, and gives the names in the folder, each with the fields that it holds."""
    command("price", *PARAVIEW[name], "--output", folder / name)
    return {re.sub(r"[0-9a-f]{8}", "*", path.name): _fields(path) for path in sorted(folder.iterdir())}


def _fields(path):
    if path.suffix == ".xdmf":
        attributes = ElementTree.parse(path).iter("Attribute")
        return sorted({"{Name} {AttributeType} {Center}".format(**each.attrib) for each in attributes})
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return sorted(file)
    return sorted(pyvista.read(path)[0].array_names) if path.suffix == ".pvd" else []


def record():
    assert not hasattr(bs_fenicsx, "__version__"), "this is not release 0.1.0"
    found = {"program": program()} | {name: json_of(args) for name, args in COMMANDS.items()}
    for name, args in BOOKS.items():
        found[name] = book(args, RECORDED / name)
    (RECORDED / "interrupted.csv.partial").unlink(missing_ok=True)
    with mock.patch("bs_fenicsx.cli.book.write_book", side_effect=KeyboardInterrupt):  # Ctrl-C after the last row
        book(BOOKS["book.csv"], RECORDED / "interrupted.csv")
    for name in PARAVIEW:
        with tempfile.TemporaryDirectory() as folder:
            found[name] = paraview(name, Path(folder))
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found.items())
    (RECORDED / "results.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    record()
