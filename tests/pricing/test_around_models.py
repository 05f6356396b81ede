"""Heston's model and jumps in `solve`, its files and pictures, and at maturity."""

import json

import numpy as np
import pytest
import pyvista

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.io.paraview import export
from bs_fenicsx.pricing.price import price_spots
from tests.oracles.models import model_value

PUT = dict(payoff="put", spot=100, strike=100, maturity=0.5, rate=0.03)
HESTON = dict(model="heston", variance=0.04, mean_reversion=1.5, long_variance=0.05, vol_of_vol=0.5, correlation=-0.7)
JUMPS = dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.15)
MERTON = JUMPS | dict(vol=0.2)


def exact(keys, **changes):
    return model_value(keys | changes)[0]


def frame(path, time):
    reader = pyvista.get_reader(path)
    reader.set_active_time_value(time)
    grid = reader.read()
    return grid[0] if path.suffix == ".pvd" else grid


@pytest.fixture
def few_frames(monkeypatch):
    monkeypatch.setattr(export, "_STEPS", {1: 2, 2: 2})


@pytest.mark.parametrize("changes", [{}, {"variance": 0}, {"vol_of_vol": 0}, {"maturity": 0.01}, JUMPS])
def test_prices_over_spot_and_variance(changes):
    keys, spots, variances = PUT | HESTON | changes, [50, 98, 200], [0.0, 0.03, 0.4]  # the last is beyond the solve
    solution = bs.solve(**keys, tol=1e-4)
    expected = [[exact(keys, spot=spot, variance=variance) for spot in spots] for variance in variances]
    assert solution(spots, variance=np.c_[variances]) == pytest.approx(np.array(expected), rel=1e-4, abs=1e-4)
    assert [solution(98), solution(98, keys["variance"])] == pytest.approx([exact(keys, spot=98)] * 2, rel=1e-4)
    assert solution.bounds.shape == (2,)


def test_a_variance_that_makes_no_sense_is_refused():
    with pytest.raises(bs.InputError, match="variance applies only to model heston"):
        bs.solve(**PUT, vol=0.2)(100, variance=0.04)
    solution = bs.solve(**PUT | HESTON | {"maturity": 0})
    for variance, words in ((-1, "from 0 to"), ("high", "a number"), ([0.1] * 3, "shape"), (np.nan, "finite")):
        with pytest.raises(bs.InputError, match=f"variance .*{words}"):
            solution([90, 100], variance)


def test_the_files_have_the_greeks_over_spot_variance_and_time(tmp_path, few_frames):
    bs.solve(**PUT, **HESTON, tol=1e-4, greeks="all").write(tmp_path / "put.xdmf")
    assert [path.name for path in tmp_path.glob("*.xdmf")] == ["put.xdmf"]
    grid = frame(tmp_path / "put.xdmf", 0.25)
    at = np.abs(grid.points[:, :2] / [95, 0.1] - 1).sum(axis=1).argmin()
    spot, variance, _ = grid.points[at].tolist()
    keys = PUT | HESTON | {"spot": spot, "variance": variance, "maturity": 0.25}

    def slope(name, step):
        return (exact(keys, **{name: keys[name] + step}) - exact(keys, **{name: keys[name] - step})) / (2 * step)

    expected = {"price": exact(keys), "delta": slope("spot", 0.01), "theta": -slope("maturity", 1e-4)}
    expected |= {"vega": 2 * variance**0.5 * slope("variance", 1e-4), "rho": slope("rate", 1e-4)}
    assert {name: grid[name][at] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_theta_at_maturity_is_at_each_points_own_variance(tmp_path):
    bs.solve(payoff="S**2", spot=10, maturity=0, rate=0, **HESTON).write(tmp_path / "square.pvd")
    grid = frame(tmp_path / "square.pvd", 0)
    assert grid["theta"] == pytest.approx(-(grid.points[:, 0] ** 2) * grid.points[:, 1], rel=1e-5, abs=1e-6)


def test_a_certain_variance_goes_on_along_its_path(tmp_path, few_frames):
    keys = PUT | HESTON | {"vol_of_vol": 0, "variance": 0.2}
    bs.solve(**keys).write(tmp_path / "put.pvd")
    line = frame(tmp_path / "put.pvd", 0.25)
    later = exact(keys, spot=line.points[150, 0], maturity=0.25, variance=0.05 + 0.15 * np.exp(-1.5 * 0.25))
    assert line["price"][150] == pytest.approx(later, rel=1e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american", "lower_barrier": 70},
        {"exercise": "bermudan", "exercise_times": [0.1, 0.3]},
        {"exercise": "american", "payoff": "call", "dividends": [[0.3, 4]]},
    ],
)
def test_with_little_vol_of_vol_the_boundary_is_black_scholes(terms):
    quiet = HESTON | {"vol_of_vol": 0.01, "long_variance": 0.04}
    found = np.transpose(bs.solve(**PUT | terms, **quiet, tol=1e-2).exercise_boundary())
    times, *ends = bs.solve(**PUT | terms, vol=0.2).exercise_boundary()
    found = found[np.isfinite(found[:, 1]) & (found[:, 0] < 0.5)]
    assert len(found)
    assert pytest.approx(np.array([np.interp(found[:, 0], times, end) for end in ends]), rel=7e-3) == found[:, 1:].T


def test_two_ranks_write_and_draw_the_exercise_region(tmp_path, mpirun):
    keys = PUT | HESTON | {"exercise": "bermudan", "exercise_times": [0.25], "tol": 1e-3}
    (tmp_path / "case.json").write_text(json.dumps(keys))
    files = ("--output", tmp_path / "put.pvd", "--plot", tmp_path / "put.svg")
    done = mpirun(2, "-m", "bs_fenicsx", "price", tmp_path / "case.json", *files)
    assert done.returncode == 0, done.stderr
    assert "Exercise region at t = 0.25" in (tmp_path / "put.svg").read_text()
    today, then = (frame(tmp_path / "put.pvd", time) for time in (0, 0.25))
    assert today["price"] == pytest.approx(bs.solve(**keys)(*today.points.T[:2]), abs=1e-7)
    ends = (then.points[:, 0] * then["exercise"]).reshape(121, 121).max(axis=1)
    assert 100 > ends[0] > ends[30] > ends[-1] > 60  # the more variance, the longer it pays to wait


def test_jumps_hold_the_boundary_of_an_american_down(tmp_path):
    solution = bs.solve(**PUT, **MERTON, exercise="american", tol=1e-4)
    (_, _, upper), (_, _, plain) = (
        solution.exercise_boundary(),
        bs.solve(**PUT, vol=0.2, exercise="american").exercise_boundary(),
    )
    assert upper[0] < plain[0] - 1
    assert solution(0.99 * upper[0]) == pytest.approx(100 - 0.99 * upper[0])
    assert solution(1.02 * upper[0]) > 100 - 1.02 * upper[0] + 1e-3
    solution.plot(tmp_path / "put.svg")
    assert "under Merton's model" in (tmp_path / "put.svg").read_text()


@pytest.mark.parametrize("model", [HESTON, MERTON, MERTON | {"vol": 0.01}])
def test_spots_that_share_a_solve(model):
    spots = [70, 90, 100, 115, 150]
    results = price_spots(read_case(PUT | model | {"tol": 1e-4}), spots)
    expected = [exact(PUT | model, spot=spot) for spot in spots]
    assert [each.price for each in results] == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"exercise": "american"},
        {"jump_vol": 0},
        {"payoff": "digital-call", "strike": 103},
        {"payoff": "S**2", "strike": None},
        {"lower_barrier": 85, "rebate": 1},
        {"lower_barrier": 85, "knock": "in"},
    ],
)
def test_theta_at_maturity_is_the_limit_from_before(terms):
    keys = PUT | MERTON | {"strike": 95, "vol": 0.02, "tol": 1e-4} | terms
    expired, live = (bs.price(**keys | {"maturity": maturity}).theta for maturity in (0, 1e-4))
    assert expired == pytest.approx(live, rel=5e-3)
