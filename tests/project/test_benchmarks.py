"""The benchmarks run and report true errors. Their times are not tested."""

import sys

from benchmarks.contests import HEADLINE
from benchmarks.grid_search import cheapest_run, moved, solve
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


def test_both_sides_of_a_race_are_within_the_target(run, tmp_path):
    options = ("loose", "--only", "cash dividend")
    process = run(sys.executable, "benchmarks/versus_quantlib.py", *options, env={"XDG_CACHE_HOME": tmp_path})
    _, target, _, our_error, _, their_error, *_ = last_row(process)
    assert max(float(our_error), float(their_error)) <= float(target)


def test_the_grid_found_is_enough_and_a_quarter_of_it_is_not():
    keys = HEADLINE[0].keys
    option, price = Option(**keys), independent_value(**keys).price
    found = cheapest_run(option, price, 1e-4 * price, cap=60, engines=1)
    coarser = solve(option, found.engine, moved(found.grid, (-6, -6)))
    assert abs(found.price - price) <= 1e-4 * price < abs(coarser.price - price)
