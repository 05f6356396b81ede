"""The benchmarks run and report true errors. Their times are not tested."""

import sys

import pytest

from benchmarks.contests import EVERYDAY, HESTON
from benchmarks.grid_search import Search, Settings, solve
from tests.conftest import ROOT
from tests.oracles import independent_value
from tests.oracles.option import Option


def last_row(process):
    assert process.returncode == 0, process.stdout + process.stderr
    return [line for line in process.stdout.splitlines() if line.startswith("|")][-1].strip("| ").split(" | ")


def test_the_sweep_counts_its_cases_and_keeps_their_values(run, tmp_path):
    options = ("--family", "european", "--count", 8)
    process = run(sys.executable, "benchmarks/sweep.py", *options, env={"XDG_CACHE_HOME": tmp_path})
    assert last_row(process)[:4] == ["all", "8", "100.00%", "0"]
    assert len(list(tmp_path.glob("bs-fenicsx-sweep/*"))) == 8


def search_for(contest):
    price = independent_value(**contest.keys).price
    return Search(Option(**contest.keys), price, contest.tol * price)


@pytest.mark.parametrize(("part", "name"), [("everyday", "cash dividend"), ("heston", "down-and-out")])
def test_both_sides_of_a_race_are_within_the_target(run, tmp_path, part, name):
    options = (part, "--only", name)
    process = run(sys.executable, "benchmarks/versus_quantlib.py", *options, env={"XDG_CACHE_HOME": tmp_path})
    _, target, _, our_error, _, their_error, *_ = last_row(process)
    assert max(float(our_error), float(their_error)) <= float(target)


def test_a_random_race_keeps_the_settings_that_it_searched_for(run, tmp_path):
    options = ("random", "--only", "european", "--count", 1, "--tol", 1e-4, "--patience", 10)
    process = run(sys.executable, "benchmarks/versus_quantlib.py", *options, env={"XDG_CACHE_HOME": tmp_path})
    assert last_row(process)[-2:] == ["0", "0"]  # neither side is short of the target
    assert sum("true" in path.read_text() for path in tmp_path.glob("bs-fenicsx-sweep/*")) == 1


@pytest.mark.parametrize("contest", EVERYDAY, ids=lambda contest: f"{contest.name} {contest.tol}")
def test_quantlib_s_kept_settings_are_within_the_target(contest):
    search = search_for(contest)
    assert search.holds(contest.fastest)
    assert search.holds(contest.baseline)


@pytest.mark.parametrize("contest", [each for each in HESTON if each.reached], ids=lambda contest: contest.name)
def test_quantlib_s_kept_settings_under_heston_are_within_the_target(contest):
    price = contest.known_price or independent_value(**contest.keys).price
    assert Search(Option(**contest.keys), price, contest.tol * price).holds(contest.fastest)


def test_the_grid_found_is_enough_and_a_quarter_of_it_is_not():
    search = search_for(EVERYDAY[0])
    found, reached = search.fastest(cap=60)
    assert reached
    assert search.error(found) <= search.allowed < search.error(found.moved({0: -8, 1: -8}))


def test_errors_that_cancel_by_luck_do_not_count():
    option, coarse = Option(**EVERYDAY[0].keys), Settings("Douglas", 2, 0, (10, 20))
    assert not Search(option, solve(option, coarse).price, 1e-4).holds(coarse)


def test_two_checkouts_price_the_same_case(run):
    process = run(sys.executable, "benchmarks/against_release.py", ROOT, "prices", "--only", "European put, curves")
    assert last_row(process)[-2:] == ["0e+00", "yes, yes"]


def test_every_row_of_the_book_is_priced(run):
    assert last_row(run(sys.executable, "benchmarks/books.py", "--rows", 10))[:2] == ["1", "one rank"]


def test_every_quote_of_the_chains_has_a_vol(run):
    assert last_row(run(sys.executable, "benchmarks/books.py", "--implied", "--rows", 8))[:2] == ["2", "Americans"]


@pytest.mark.parametrize("contract", ["barrier", "surface"])
def test_a_term_sheet_is_within_tol_and_agrees_with_monte_carlo(run, contract):
    process = run(sys.executable, "benchmarks/term_sheets.py", "--only", contract, "--repeats", 1, "--batches", 2)
    *_, error, _, standard_errors = last_row(process)
    assert float(error) <= 1e-4
    assert float(standard_errors) < 4
