"""Every snippet and command of the manual runs, and its links lead somewhere."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest

from tests.conftest import ENVIRONMENT, ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# These run the tests themselves or take minutes; test_benchmarks.py runs the benchmarks at small sizes.
TOO_LONG = re.compile(r"pytest|benchmarks/")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def each(language, parts):
    found = [(page, part) for page in PAGES for block in blocks(page, language) for part in parts(block)]
    return [pytest.param(part, id=f"{page.stem}-{index}") for index, (page, part) in enumerate(found)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder that looks like the repository's root, and takes the output."""
    for name in ("examples", "scripts"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("code", each("python", lambda block: [block]))
def test_python_snippets_run(checkout, code):
    exec(code, {})


def commands(block):
    """A line that ends in && goes with the next."""
    return [line for line in block.replace("&&\n", "&& ").splitlines() if not TOO_LONG.search(line)]


@pytest.mark.parametrize("line", each("sh", commands))
def test_commands_run(checkout, run, line):
    path = os.pathsep.join([str(Path(sys.executable).parent), ENVIRONMENT["PATH"]])
    for launcher, *command in (shlex.split(part, comments=True) for part in line.split(" && ")):
        assert launcher == "scripts/run"
        done = run(*command, cwd=checkout, env={"PATH": path})
        assert done.returncode == 0, done.stderr


def test_the_readme_shows_the_real_output(capsys):
    exec(blocks(PAGES[0], "python")[0], {})
    assert capsys.readouterr().out == blocks(PAGES[0], "text")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)$", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
