"""Each method as a choice on `price` and `solve`."""

import json
import sys
import warnings

import numpy as np
import pytest
import pyvista

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.errors import AccuracyWarning
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.closed_forms import black_scholes

pytestmark = pytest.mark.filterwarnings("ignore:tol .* was not reached")

PUT = {"payoff": "put", "spot": 10, "strike": 10, "maturity": 1, "rate": 0.1, "vol": 0.2}
AMERICAN = PUT | {"exercise": "american", "tol": 1e-4}
TWO = PUT | {"spot": [40, 40], "strike": 40, "rate": 0.05, "vol": [0.3, 0.3], "correlation": 0.3, "underlying": "max"}
EXACT, AMERICAN_EXACT, TWO_EXACT = black_scholes(**PUT), 0.48162798, 1.5872024444
GRID = {"cells": 200, "steps": 100}


@pytest.mark.parametrize("domain", [{}, {"s_max": 20}], ids=["log", "plain"])
@pytest.mark.parametrize(
    ("keys", "allowed"),
    [
        ({"scheme": "theta", "degree": 1}, 3e-4),
        ({"scheme": "theta", "degree": 1, "element": "lagrange"}, 3e-4),
        ({"theta": 1, "degree": 2}, 2e-3),
        ({"scheme": "imex", "degree": 1}, 1e-3),
        ({"scheme": "characteristics", "degree": 1}, 2e-3),
        ({"scheme": "dg1", "element": "spline"}, 1e-7),
        ({"scheme": "dg1", "stabilization": "lps"}, 1e-7),
        ({"method": "finite-difference"}, 3e-4),
    ],
    ids=str,
)
def test_a_put_with_its_greeks_and_an_honest_error(keys, allowed, domain):
    result = bs.price(**PUT, **GRID, **keys, **domain, greeks="all")
    assert abs(result.price - EXACT.price) <= min(allowed, result.error)
    assert result.error < allowed + 1e-6
    for greek in ("delta", "gamma", "vega", "rho"):
        assert getattr(result, greek) == pytest.approx(getattr(EXACT, greek), rel=0.02)


def test_upwind_differences_are_of_first_order():
    coarse, fine = (
        harness.price_of(harness.option(PUT, convection="upwind", s_max=20, cells=n, steps=100)) for n in (200, 400)
    )
    assert (coarse - EXACT.price) / (fine - EXACT.price) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("keys", [{"scheme": "theta"}, {"element": "spline"}, {"method": "finite-difference"}], ids=str)
def test_what_is_left_open_is_refined_to_the_tolerance(keys):
    result = bs.price(**PUT, **keys, tol=1e-4)
    assert result.converged
    assert result.price == pytest.approx(EXACT.price, rel=1e-4)


CONTRACTS = [
    {"payoff": "call", "dividend_yield": 0.03},
    {"payoff": "digital-call"},
    {"exercise": "american", "payoff": "call", "dividends": [[0, 0.2], [0.4, 0.5], [1, 0.1]]},
    {"exercise": "bermudan", "exercise_times": [0, 0.3, 0.6]},
    {"lower_barrier": 8, "upper_barrier": 13, "rebate": 0.1},
    {"payoff": "call", "lower_barrier": 9, "knock": "in", "rebate": 0.2},
    {"payoff": "call", "lower_barrier": 8.5, "dividends": [[0.5, 0.4]], "proportional_dividends": [[0.7, 0.03]]},
    {"lower_barrier": 10.5, "rebate": 0.3},
    {"vol": "0.7*S**-0.5"},
    {"payoff": "call", "vol": "where(t < 0.5, 0.2, 0.3)", "rate": "0.02 + 0.04*t"},
    {"spot": 0},
    {"maturity": 0, "spot": 9},
]


@pytest.mark.parametrize("contract", CONTRACTS, ids=str)
def test_plain_prices_agree_with_log_price(contract):
    """Two posings and, with finite differences, two discretizations that share no form."""
    keys = PUT | contract | {"tol": 1e-4}
    default = bs.price(**keys)
    for method in ({"method": "finite-difference", "cells": 400}, {"s_max": 40, "cells": 100, "scheme": "sdirk4"}):
        chosen = harness.option(keys, **method, steps=100).quote(np.array([[keys["spot"]]], dtype=float))
        assert chosen.price[0] == pytest.approx(default.price, rel=5e-4)
        if keys["spot"]:
            assert chosen.delta[0, 0] == pytest.approx(default.delta, abs=2e-3)


def test_differences_give_a_knock_in_the_slope_of_what_it_becomes():
    """Until it is hit it has no shares, but at the far end it is all but a call."""
    keys = PUT | {"payoff": "call", "knock": "in", "upper_barrier": 12, "monitoring_times": [0.5, 1]}
    chosen = bs.price(**keys, method="finite-difference", s_max=15, cells=200, steps=100)
    assert chosen.price == pytest.approx(bs.price(**keys).price, rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        {"correlation": -0.6, "underlying": "basket", "payoff": "call"},
        {"correlation": 0.6, "underlying": "spread", "payoff": "call", "strike": 2},
        {"underlying": "min", "exercise": "bermudan", "exercise_times": [0.5]},
        {"underlying": "basket", "exercise": "american"},
    ],
    ids=str,
)
def test_differences_cross_check_two_assets(contract):
    keys = TWO | contract | {"vol": [0.25, 0.3], "tol": 1e-3}
    differences = harness.option(keys, method="finite-difference", cells=70, steps=20)
    assert harness.price_of(differences) == pytest.approx(bs.price(**keys).price, rel=4e-3)


def test_the_obstacle_solvers_solve_the_same_problem():
    keys = AMERICAN | GRID | {"s_max": 20, "degree": 1, "scheme": "theta"}
    for contract in ({}, {"payoff": "call", "dividend_yield": 0.15}):
        active, lu, gradient = (
            harness.price_of(harness.option(keys | contract, obstacle=name))
            for name in ("active-set", "projected-lu", "projected-gradient")
        )
        assert lu == pytest.approx(active, abs=1e-11)
        assert gradient == pytest.approx(active, abs=1e-8)
        assert contract or active == pytest.approx(AMERICAN_EXACT, abs=3e-4)


@pytest.mark.parametrize("keys", [{"scheme": "imex"}, {"scheme": "characteristics"}, {"method": "finite-difference"}])
def test_theta_is_right_next_to_the_exercise_boundary(keys):
    spots = np.linspace(8.4, 9.0, 61)[:, None]
    degree = {} if "method" in keys else {"degree": 1}
    run = harness.option(AMERICAN | keys | degree, s_max=20, cells=200, steps=200)
    theta = run.quote(spots).theta
    assert theta.max() < 0.03
    assert theta.min() > -0.12
    assert run.boundary[0, 2] == pytest.approx(8.63, abs=0.1)


def test_an_unstable_theta_warns_and_says_what_would_do():
    keys = PUT | {"theta": 0, "method": "finite-difference", "s_max": 20, "cells": 100}
    with pytest.warns(AccuracyWarning, match=r"unstable at theta 0 .* needs 3\.\d+ times as many steps"):
        assert not bs.price(**keys, steps=100).converged
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*unstable")
        assert bs.price(**keys, steps=400).price == pytest.approx(EXACT.price, abs=2e-3)
        assert bs.price(**keys).price == pytest.approx(EXACT.price, abs=2e-3)


def test_a_blown_up_solve_still_gives_a_result():
    with pytest.warns(AccuracyWarning, match="unstable"):
        result = bs.price(**PUT, theta=0, degree=1, cells=2000, steps=1000)
    assert not result.converged
    assert 0.1 < abs(result.price - EXACT.price) <= result.error < np.inf


def test_stabilization_changes_the_solution_even_without_convection():
    keys = PUT | {"element": "orthogonal", "degree": 1, "cells": 20}
    plain, stabilized = (harness.price_of(harness.option(keys, stabilization=each)) for each in ("none", "lps"))
    assert 1e-7 < abs(plain - stabilized) < 1e-2


def test_an_adapted_mesh_beats_a_uniform_one_of_as_many_vertices():
    spots = np.stack(np.meshgrid(*[np.linspace(30, 50, 12)] * 2), axis=-1).reshape(-1, 2)
    exact, keys = bs.solve(**TWO, tol=1e-5)(spots), TWO | {"s_max": 100, "degree": 1, "scheme": "sdirk4", "steps": 10}
    adapted, uniform = (
        harness.option(keys, cells=12, max_vertices=2000),
        harness.option(keys, element="lagrange", cells=44),
    )
    assert 1900 < adapted.method.dofs <= 2000 < uniform.method.dofs
    adapted_error, uniform_error = (np.linalg.norm(each.quote(spots).price - exact) for each in (adapted, uniform))
    assert adapted_error < uniform_error / 2.5
    assert adapted.method.steps == 10
    assert len({len(mesh.points) + 1j * mesh.points.sum() for mesh in adapted.method.adapted}) == 5


def test_adapted_meshes_are_written_and_serve_the_bumps(tmp_path):
    keys = TWO | {"adapt": True, "degree": 1, "cells": 6, "steps": 5, "tol": 1e-3}
    result, default = bs.price(**keys, greeks="all"), bs.price(**TWO, tol=1e-3, greeks="all")
    assert (*result.vega, result.rho, result.cega) == pytest.approx(
        (*default.vega, default.rho, default.cega), rel=0.05
    )
    bs.solve(**keys).write(tmp_path / "put.pvd")
    reader, meshes = pyvista.get_reader(tmp_path / "put_mesh.pvd"), []
    for time in reader.time_values:
        reader.set_active_time_value(time)
        meshes.append(reader.read()[0])
    assert len({mesh.points.tobytes() for mesh in meshes}) == len(meshes) == 5
    assert all(mesh.n_points <= 5 * 49 and set(mesh.celltypes) == {5} and mesh["price"].max() > 10 for mesh in meshes)


@pytest.mark.parametrize("keys", [{"element": "spline"}, {"method": "finite-difference"}], ids=str)
def test_a_solution_outlives_later_solves_and_can_be_written(keys, tmp_path):
    solution = bs.solve(**PUT, **keys, cells=100, steps=20)
    bs.price(**PUT | {"vol": 0.5}, **keys, cells=100, steps=20)
    spots = np.linspace(6, 18, 25)
    assert solution(spots) == pytest.approx(black_scholes(**PUT | {"spot": spots}).price, abs=3e-3)
    nodes = solution.function.function_space.tabulate_dof_coordinates()[:, 0]
    assert solution.function.x.array == pytest.approx(black_scholes(**PUT | {"spot": nodes}).price, abs=3e-3)
    solution.write(tmp_path / "put.xdmf")
    assert (tmp_path / "put_surface.xdmf").exists()


RANKS_SCRIPT = f"""
import json
from bs_fenicsx.verification import harness
from bs_fenicsx.parallel import world
methods = [
    dict(scheme="characteristics", s_max=80), dict(scheme="imex"), dict(scheme="dg1", element="lagrange"),
    dict(adapt=True, s_max=80), dict(obstacle="projected-gradient", exercise="american"),
    dict(element="lagrange", cells=1, theta=0, s_max=80), dict(method="finite-difference", degree=None),
]
prices = [harness.price_of(harness.option({TWO!r} | dict(cells=8, steps=5, degree=1) | keys)) for keys in methods]
everyone = world().gather(prices)
if everyone:
    print(json.dumps(everyone))
"""


def test_two_ranks_agree_with_one(mpirun, run):
    (alone,) = json.loads(run(sys.executable, "-c", RANKS_SCRIPT).stdout)
    shared = mpirun(2, "-c", RANKS_SCRIPT)
    assert shared.returncode == 0, shared.stderr
    first, second = json.loads(shared.stdout)
    assert first == second == pytest.approx(alone, rel=1e-9)
    assert alone[3] == pytest.approx(TWO_EXACT, rel=0.02)


def test_the_default_path_loads_none_of_this(run):
    code = f"import sys, bs_fenicsx as bs; bs.price(**{AMERICAN!r}); print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code).stdout.split())
    assert "bs_fenicsx.pricing.run" in loaded
    assert not [name for name in loaded if name.startswith("bs_fenicsx.methods")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"adapt": True}, "adapt applies only to two assets"),
        ({"convection": "upwind", "method": "finite-element"}, "convection applies only to method finite-difference"),
        ({"method": "finite-difference", "degree": 2}, "degree applies only to method finite-element"),
        ({"method": "finite-difference", "element": "spline"}, "element applies only to method finite-element"),
        ({"method": "finite-difference", "scheme": "imex"}, "scheme imex applies only to method finite-element"),
        ({"method": "finite-difference", "stabilization": "lps"}, "stabilization lps applies only to method"),
        ({"method": "finite-difference", "cells": 2}, "cells must be at least 3"),
        ({"method": "finite-difference", "average": "arithmetic"}, "method finite-difference with an Asian"),
        ({"s_max": 30, "average": "arithmetic"}, "s_max with an Asian"),
        ({"s_max": 9}, "s_max must be above the spot"),
        ({"s_max": 12, "upper_barrier": 13}, "s_max must be at least upper_barrier"),
        ({"s_max": 30, "scheme": "exponential"}, "scheme exponential needs constant coefficients"),
        ({"scheme": "exponential", "vol": "0.2 + S/100"}, "scheme exponential with a vol or yield in S"),
        ({"scheme": "characteristics", "element": "spectral"}, "scheme characteristics applies only to element"),
        ({"element": "spline", "degree": 2}, "element spline applies only to degree 3"),
        ({"stabilization": "lps", "element": "lagrange"}, "stabilization lps applies only to element orthogonal"),
        ({"lps_weight": 0.1, "stabilization": "none"}, "lps_weight applies only to stabilization lps"),
        ({"obstacle": "projected-lu"}, "obstacle applies only to exercise american"),
        (AMERICAN | {"scheme": "dg1"}, "scheme dg1 with American exercise"),
        (AMERICAN | {"element": "orthogonal"}, "element orthogonal with American exercise"),
        (AMERICAN | {"obstacle": "projected-lu", "petsc_options": "pc_type=lu"}, "petsc_options do not apply"),
        (TWO | {"element": "spline"}, "element spline with two assets"),
        (TWO | {"stabilization": "lps"}, "stabilization lps with two assets"),
        (TWO | {"exercise": "american", "obstacle": "projected-lu"}, "obstacle projected-lu with two assets"),
        (TWO | {"adapt": True, "element": "spectral"}, "adapt applies only to element lagrange"),
        (TWO | {"adapt": False, "max_vertices": 100}, "max_vertices applies only with adapt"),
        (TWO | {"max_vertices": 100, "cells": 30}, "max_vertices must be at least the 961"),
        (TWO | {"max_vertices": 3_000_000}, "max_vertices 3000000 of degree 2 make"),
        (TWO | {"element": "lagrange", "cells": 700}, "cells 700 of degree 3 make"),
        ({"cells": 100_000, "steps": 100_000}, "too much work: about 800,001 unknowns for 100,000 steps"),
        ({"cells": 1000, "steps": 100_000, "dividends": [[0.2, 1], [0.4, 1]]}, "too much work: .* for 300,000 steps"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_choice_that_does_not_fit_is_refused_by_name(keys, message):
    with pytest.raises(bs.InputError, match=message):
        read_case(PUT | keys)
