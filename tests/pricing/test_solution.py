"""`Solution`: prices at any spots, ParaView files read back with PyVista, and pictures."""

import errno
import os
import re
import shutil
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.stats import norm

import bs_fenicsx as bs
from bs_fenicsx.io.plots import relief
from tests.io.test_paraview_writers import each_format, read

PUT = {"payoff": "put", "spot": 97, "strike": 100, "maturity": 2, "rate": 0.05, "vol": 0.3}
# The option to give the second asset for the first. Its vols differ, so swapped axes would show.
EXCHANGE = {
    "payoff": "call",
    "underlying": "spread",
    "spot": [42, 40],
    "strike": 0,
    "maturity": 1,
    "rate": 0.05,
    "vol": [0.3, 0.2],
    "correlation": 0.25,
    "tol": 1e-3,
}
EXCHANGE_VOL = np.sqrt(0.3**2 + 0.2**2 - 2 * 0.25 * 0.3 * 0.2)


def black(forward, strike, deviation):
    """An undiscounted call, and its first two derivatives in the forward."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    call = forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)
    return call, norm.cdf(d1), norm.pdf(d1) / (forward * deviation)


def exact_put(spots, years_left):
    strike = 100 * np.exp(-0.05 * years_left)
    call, delta, gamma = black(spots, strike, 0.3 * np.sqrt(years_left))
    return call - spots + strike, delta - 1, gamma


def assert_exact_put(grid, time):
    for name, exact in zip(["price", "delta", "gamma"], exact_put(grid.points[:, 0], 2 - time), strict=True):
        assert np.abs(grid[name] - exact).max() < 1e-3 * np.abs(exact).max(), (name, time)


def words(svg):
    """Matplotlib keeps each text of an SVG file as a comment."""
    return "\n".join(re.findall("<!-- (.*) -->", svg.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def put():
    return bs.solve(**PUT)


@pytest.fixture(scope="module")
def american():
    return bs.solve(**PUT, exercise="american", tol=1e-3)


@pytest.fixture(scope="module")
def exchange():
    return bs.solve(**EXCHANGE)


@pytest.fixture(scope="module")
def exchange_file(exchange, tmp_path_factory):
    path = tmp_path_factory.mktemp("exchange") / "exchange.xdmf"
    exchange.write(path)
    return path


@pytest.mark.parametrize("spots", [90, np.float32(90), [90], (80, 120), np.full((2, 3), 110), range(80, 83), []])
def test_one_asset_prices_have_the_shape_of_the_spots(put, spots):
    prices = put(spots)
    assert np.shape(prices) == np.shape(spots)
    assert isinstance(prices, float) == np.isscalar(spots)
    assert prices == pytest.approx(exact_put(np.asarray(spots, dtype=float), 2)[0], rel=1e-6)


def test_two_asset_prices_lose_the_last_axis(exchange):
    spots = np.random.default_rng(0).uniform(35, 50, (3, 4, 2))
    assert exchange(spots) == pytest.approx(black(spots[..., 0], spots[..., 1], EXCHANGE_VOL)[0], rel=1e-3)
    assert exchange((42, 40)) == pytest.approx(exchange.result.price)
    assert exchange([]).shape == (0,)
    with pytest.raises(bs.InputError, match="pair"):
        exchange([40, 41, 42])


@pytest.mark.parametrize("spots", ["ninety", None, np.nan, [90, [91]], 90 + 1j, True, -1, 1e9])
def test_bad_spots_are_refused(put, spots):
    with pytest.raises(bs.InputError, match="spot"):
        put(spots)


def test_bounds_are_the_ends_of_what_can_be_priced(put, exchange):
    lower, upper = put.bounds
    assert put([lower, upper]) == pytest.approx(exact_put(put.bounds, 2)[0], abs=1e-4)
    with pytest.raises(bs.InputError, match="outside"):
        put(upper * 1.001)
    put.bounds[:] = 0
    assert list(put.bounds) == [lower, upper]
    assert exchange.bounds.shape == (2, 2)


def test_the_function_is_in_real_prices_and_made_once(put):
    spots = put.function.function_space.tabulate_dof_coordinates()[:, 0]
    assert put.function.x.array == pytest.approx(exact_put(spots, 2)[0], abs=1e-4)
    assert put.function is put.function


def test_only_early_exercise_has_a_boundary(put, american):
    times, lower, upper = american.exercise_boundary()
    assert (times[0], lower[0]) == (0, 0)
    assert american(upper[0] - 1) == pytest.approx(101 - upper[0])
    assert american(upper[0] + 3) > 97 - upper[0] + 0.01
    with pytest.raises(bs.InputError, match="american or bermudan"):
        put.exercise_boundary()


@each_format
def test_one_asset_output_is_the_closed_form_over_time(put, tmp_path, suffix):
    put.write(tmp_path / "new" / f"put{suffix}")
    grids = read(tmp_path / "new" / f"put{suffix}")
    assert (min(grids), max(grids)) == (0, 2)
    last = grids.pop(2)
    assert last["price"] == pytest.approx(np.maximum(100 - last.points[:, 0], 0))
    for time, grid in grids.items():
        spots = grid.points[:, 0]
        assert grid.point_data.keys() == ["price", "payoff", "delta", "gamma", "theta"]
        assert {97, 100} < set(spots)
        assert grid["payoff"] == pytest.approx(np.maximum(100 - spots, 0))
        if time <= 1.8:
            assert_exact_put(grid, time)

    (surface,) = read(tmp_path / "new" / f"put_surface{suffix}").values()
    assert surface.compute_cell_sizes()["Area"].sum() == pytest.approx(2 * np.ptp(spots))
    between = surface.point_data_to_cell_data().cell_centers()  # as a viewer interpolates
    spots, times, _ = between.points.T
    early = times < 1.8
    assert between["price"][early] == pytest.approx(exact_put(spots, 2 - times)[0][early], abs=0.02)


def test_the_frames_just_before_maturity_are_the_closed_form_too(put, tmp_path):
    put.write(tmp_path / "put.xdmf")
    for time, grid in read(tmp_path / "put.xdmf").items():
        if 1.8 < time < 2:
            assert_exact_put(grid, time)


def test_two_asset_output_is_margrabes_formula(exchange_file):
    grids = read(exchange_file)
    assert (min(grids), max(grids)) == (0, 1)
    for time in (0, 0.5):
        grid = grids[time]
        first, second, _ = grid.points.T
        price, delta, gamma = black(first, second, EXCHANGE_VOL * np.sqrt(1 - time))
        exact = {
            "price": price,
            "payoff": np.maximum(first - second, 0),
            "delta1": delta,
            "delta2": (price - first * delta) / second,
            "gamma11": gamma,
            "gamma12": -gamma * first / second,
            "gamma22": gamma * (first / second) ** 2,
            "theta": -((EXCHANGE_VOL * first) ** 2) * gamma / 2,
        }
        assert grid.point_data.keys() == list(exact)
        for name, values in exact.items():
            assert np.abs(grid[name] - values).max() < 0.01 * np.abs(values).max(), name


def test_two_ranks_write_and_draw_what_one_does(exchange_file, tmp_path, mpirun):
    code = f"""
import bs_fenicsx as bs
solution = bs.solve(**{EXCHANGE})
solution.write({str(tmp_path / "two.pvd")!r})
solution.plot({str(tmp_path / "two.png")!r})
try:
    solution.write({str(tmp_path / "two.png" / "below.xdmf")!r})
except bs.InputError:
    print("refused")
"""
    done = mpirun(2, "-c", code)
    assert done.stdout.count("refused") == 2, done.stderr
    one, two = read(exchange_file), read(tmp_path / "two.pvd")
    assert list(two) == list(one)
    for time, grid in one.items():
        assert np.abs(two[time]["price"] - grid["price"]).max() < 1e-7
    assert imread(tmp_path / "two.png").std() > 0.1
    assert len(os.listdir(tmp_path)) == 3


def test_the_boundary_file_parts_the_exercise_field(american, tmp_path):
    american.write(tmp_path / "put.xdmf")
    (boundary,) = read(tmp_path / "put_boundary.xdmf").values()
    assert set(boundary["side"]) == {1}
    assert boundary.connectivity()["RegionId"].max() == 0
    for time, grid in read(tmp_path / "put.xdmf").items():
        level = np.interp(time, boundary.points[:, 1], boundary.points[:, 0])
        spots = grid.points[:, 0]
        clear = np.abs(spots - level) > 1.5
        assert np.array_equal(grid["exercise"][clear], spots[clear] < level)


@pytest.mark.parametrize(
    "keys",
    [
        {"exercise": "bermudan", "exercise_times": [0.6, 1.7]},
        {"exercise": "american", "payoff": "call", "dividends": [[0.6, 8], [1.7, 8]]},
    ],
    ids=["bermudan", "call before dividends"],
)
def test_exercise_dates_are_not_joined(tmp_path, keys):
    bs.solve(**PUT | keys, tol=1e-3).write(tmp_path / "dates.pvd")
    (boundary,) = read(tmp_path / "dates_boundary.pvd").values()
    assert boundary["time"][:2] == pytest.approx([0.6, 1.7])
    assert boundary.compute_cell_sizes()["Length"].sum() == 0


@pytest.mark.parametrize(
    "keys",
    [
        PUT | {"maturity": 0, "exercise": "american"},
        PUT | {"vol": 0},
        PUT | {"spot": 0, "greeks": "none"},
        PUT | {"lower_barrier": 80, "upper_barrier": 120, "rebate": 1},
        PUT | {"average": "arithmetic", "fixings": [1, 2], "tol": 1e-3},
        PUT | {"vol": "2.5*S**-0.5", "greeks": "all", "tol": 1e-3},
        EXCHANGE | {"maturity": 0, "greeks": "all"},
    ],
    ids=["expired", "no vol", "no spot", "barriers", "asian", "local vol", "two expired"],
)
def test_every_kind_writes_and_draws_todays_result(tmp_path, keys):
    solution = bs.solve(**keys)
    solution.write(tmp_path / "case.xdmf")
    today = read(tmp_path / "case.xdmf")[0]
    at_spot = today.find_closest_point(np.append(keys["spot"], [0.0, 0.0])[:3])
    assert today["price"][at_spot] == pytest.approx(solution.result.price)
    assert ("rho" in today.point_data) == (keys.get("greeks") == "all")
    solution.plot(tmp_path / "case.svg")
    assert f"price {solution.result.price:.7g}" in words(tmp_path / "case.svg")


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
def test_paraviews_readers_see_one_block_over_time(put, exchange_file, tmp_path, run):
    put.write(tmp_path / "put.pvd")
    (tmp_path / "open.py").write_text(f"""
from paraview.simple import *
xdmf, pvd = [{str(exchange_file)!r}], {str(tmp_path / "put.pvd")!r}
for reader in XDMFReader(FileNames=xdmf), Xdmf3ReaderS(FileName=xdmf), Xdmf3ReaderT(FileName=xdmf), PVDReader(FileName=pvd):
    reader.UpdatePipeline(0.5)
    kind = reader.GetDataInformation().GetDataSetTypeAsString()
    print(kind, len(reader.TimestepValues), reader.PointData["price"].GetRange()[1])
""")  # noqa: E501
    # ParaView would take the virtual environment's Python for its own.
    done = run(shutil.which("pvpython"), tmp_path / "open.py", env={"PATH": os.defpath})
    series = [read(exchange_file)] * 3 + [read(tmp_path / "put.pvd")]
    expected = [f"vtkUnstructuredGrid {len(grids)} {grids[0.5]['price'].max()}" for grids in series]
    assert done.stdout.splitlines() == expected, done.stderr


def test_the_one_asset_picture_has_its_panels_and_units(american, tmp_path):
    american.plot(tmp_path / "put.SVG")
    ElementTree.parse(tmp_path / "put.SVG")
    for text in ["American put", "payoff", "Delta", "Gamma", "Theta", "Exercise boundary", "(years)", "S (currency)"]:
        assert text in words(tmp_path / "put.SVG")
    with pytest.raises(bs.InputError, match=r"plot must end in \.png"):
        american.plot(tmp_path / "put.txt")


def test_the_two_asset_picture_shows_the_exercise_region(tmp_path):
    keys = EXCHANGE | {"exercise": "american", "dividend_yield": [0.1, 0], "tol": 1e-2}
    bs.solve(**keys).plot(tmp_path / "two.svg")
    assert {"Level lines of the price", "Mesh", "Exercise region today", "exercise"} < set(
        words(tmp_path / "two.svg").splitlines()
    )


def test_a_crash_of_the_renderer_gives_a_message_and_the_same_picture(exchange, tmp_path, monkeypatch, recwarn):
    exchange.plot(tmp_path / "usual.png")
    if any("needs OpenGL" in str(warning.message) for warning in recwarn):
        pytest.skip("there is no OpenGL to compare with")
    crash = tmp_path / "crash.py"
    crash.write_text("import os, signal; os.kill(os.getpid(), signal.SIGKILL)")
    monkeypatch.setattr(relief, "_RENDERER", crash)
    with pytest.warns(RuntimeWarning, match="needs OpenGL"):
        exchange.plot(tmp_path / "fallback.png")
    difference = np.abs(imread(tmp_path / "usual.png") - imread(tmp_path / "fallback.png")).max(axis=2)
    assert difference.any()
    assert (difference > 0.3).mean() < 0.005


def test_a_full_disk_leaves_the_earlier_picture(put, tmp_path, monkeypatch):
    def half_save(figure, path, **options):
        path.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "put.png").write_text("earlier")
    monkeypatch.setattr(Figure, "savefig", half_save)
    with pytest.raises(OSError, match=r"No space.*put\.png"):
        put.plot(tmp_path / "put.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_drawing_needs_no_screen_and_leaves_matplotlib_alone(tmp_path, run):
    code = f"""
import sys, matplotlib, bs_fenicsx as bs
before = dict(matplotlib.rcParams)
bs.solve(**{PUT}).plot({str(tmp_path / "put.png")!r})
assert dict(matplotlib.rcParams) == before and "matplotlib.pyplot" not in sys.modules
"""
    done = run(sys.executable, "-c", code, env={"MPLBACKEND": "TkAgg", "DISPLAY": ""})
    assert done.returncode == 0, done.stderr
    assert imread(tmp_path / "put.png").std() > 0.05
