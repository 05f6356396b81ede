"""Figures, their titles and legends, and what a notebook shows."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.io.captions import market_caption
from bs_fenicsx.io.plots.outline import smooth_outline
from tests.conftest import ROOT

PUT = dict(payoff="put", spot=36, strike=40, maturity=1, rate=0.06, vol=0.2)
HESTON = dict(model="heston", variance=0.04, mean_reversion=2, long_variance=0.09, vol_of_vol=0.5, correlation=-0.7)
AXIS = np.linspace(0, 1, 161)
X, Y = np.meshgrid(AXIS, AXIS)


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(bs.AccuracyWarning, match="the fit is poor"):
        return bs.calibrate(ROOT / "examples/chain/quotes.csv", model="heston")


@pytest.fixture(scope="module")
def american():
    return bs.solve(**PUT, exercise="american")


@pytest.mark.parametrize("name", ["american", "fit"])
def test_with_no_path_plot_gives_a_figure_that_a_notebook_shows(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure = request.getfixturevalue(name).plot()
    assert isinstance(figure, Figure)
    assert imread(BytesIO(figure._repr_png_())).std() > 0.05
    assert not list(tmp_path.iterdir())

    figure.draw_without_rendering()
    (title,) = (text.get_window_extent() for text in figure.texts)
    assert 0 < title.x0 < title.x1 < figure.bbox.x1
    legends = [axes.get_legend().get_window_extent() for axes in figure.axes if axes.get_legend()]
    assert legends and not any(legend.overlaps(axes.bbox) for legend in legends for axes in figure.axes)


def test_every_rank_gets_the_figure(mpirun):
    done = mpirun(2, "-c", f"import bs_fenicsx as bs; print(bs.solve(**{PUT}).plot().get_suptitle())")
    assert done.stdout.count("spot 36, vol 20%, rate 6%") == 2, done.stderr


@pytest.mark.parametrize(
    ("keys", "caption"),
    [
        (
            dict(dividend_yield=0.015, dividends=[[0.5, 1]]),
            "spot 36, vol 20%, rate 6%, dividend yield 1.5%, 1 dividend",
        ),
        (dict(vol="2*S**-0.5", rate="0.05 + t/100"), "spot 36, local vol, rate term structure"),
        (dict(future=True, compounding="annual"), "futures price 36, vol 20%, rate 6% annual"),
        (
            dict(spot=[36, 40], vol=[0.2, "0.3 + t/10"], correlation=0.5, underlying="min"),
            "spot 36 and 40, vol 20% and vol term structure, correlation 0.5, rate 6%",
        ),
        (
            HESTON | dict(vol=None, jump_intensity=1, jump_mean=-0.1, jump_vol=0.2),
            "spot 36, rate 6%, variance 0.04, mean reversion 2, long variance 0.09, vol of vol 0.5, correlation -0.7, "
            "jump intensity 1, jump mean -0.1, jump vol 0.2",
        ),
    ],
)
def test_a_market_in_words(keys, caption):
    assert market_caption(read_case(PUT | keys).market) == caption


def test_a_knock_outs_payoff_ends_at_its_barrier():
    lines = {line.get_label(): line for line in bs.solve(**PUT, lower_barrier=30).plot().axes[0].lines}
    spots, payoff = lines["payoff if not knocked out"].get_data()
    assert spots[0] < 30 == spots[np.isfinite(payoff)][0]


def test_a_solution_shows_its_terms_as_text_and_its_result():
    solution = bs.solve(**PUT | dict(payoff="where(S<40, 1, 0)", strike=None))
    shown = solution._repr_html_()
    assert "where(S&lt;40, 1, 0)" in shown and "spot 36, vol 20%, rate 6%" in shown
    assert solution.result._repr_html_() in shown


def test_a_fit_shows_its_report_with_what_it_quotes_as_text(fit):
    shown = replace(fit, _dropped=type(fit._dropped)({"unreadable, as '<b>' is no number": [3]}))._repr_html_()
    assert "&lt;b&gt;" in shown and shown.count("<b>") == 1
    (row,) = (line.split() for line in str(fit).splitlines() if line.startswith("2027-06-18"))
    assert "</td><td>".join(row) in shown


def seen(outline):
    return outline.vertices[((outline.vertices >= 0) & (outline.vertices <= 1)).all(axis=1)].T


def test_an_outline_loses_the_waves_of_the_mesh_and_keeps_its_bend():
    x, y = seen(smooth_outline(AXIS, AXIS, 0.3 + 0.4 * X**2 + 0.008 * np.sin(50 * X) > Y))
    assert np.ptp(x) > 0.98
    assert np.abs(y - 0.3 - 0.4 * x**2)[(x > 0.1) & (x < 0.9)].max() < 0.002


def test_an_outline_keeps_a_narrow_gap_and_drops_a_speck():
    inside = np.abs(X - Y) > 0.01
    inside[120, 20] = False
    x, y = seen(smooth_outline(AXIS, AXIS, inside))
    assert {-1, 1} == set(np.sign(x - y))
    assert np.abs(x - y) == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize("inside", [np.hypot(X - 0.5, Y - 0.5) < 0.2, (X > 0.5) & (Y > 0.5), X >= 0, X + Y == 0])
def test_an_outline_holds_its_region(inside):
    held = smooth_outline(AXIS, AXIS, inside).contains_points(np.column_stack([X.ravel(), Y.ravel()]))
    assert np.count_nonzero(held != inside.ravel()) <= 0.03 * inside.sum()


def test_each_of_the_full_greeks_has_a_panel_with_its_value_at_the_spot():
    solution = bs.solve(**PUT, greeks="full")
    panels = solution.plot().axes[1:]
    marked = {axes.get_title("left").lower().replace(" ", "_"): axes.lines[1].get_ydata()[0] for axes in panels}
    names = ("delta", "gamma", "theta", "vega", "rho", "yield_rho", "vanna", "volga", "charm")
    assert marked == pytest.approx({name: getattr(solution.result, name) for name in names})
