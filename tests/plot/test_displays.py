import pickle
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from statsmodels.nonparametric.smoothers_lowess import lowess

from sklearn_influence import InfluenceRegressor, OutlierFilter, plot

from ..data import LINE, VECTORS, X8, A, contaminated, problem, unwarned
from ..oracles import refit_each

X, Y, W = problem(0)
EXPECTED = refit_each(X, Y, W)
MODEL = InfluenceRegressor().fit(pd.DataFrame(X, index=[f"r{i}" for i in range(40)]), Y, W)
SPECIAL = ("Loss", "Group", "Martingale", "Schoenfeld")
DISPLAYS = [getattr(plot, name) for name in plot.__all__ if not name.startswith(SPECIAL)]


def scatters(ax):
    return [c for c in ax.collections if isinstance(c, PathCollection)]


def points(ax):
    return np.concatenate([np.asarray(c.get_offsets()) for c in scatters(ax)])


def assert_drawn(ax, x, y):
    drawn = points(ax)
    assert_allclose(drawn[np.argsort(drawn[:, 1])], np.c_[x, y][np.argsort(y)], atol=1e-9)


def line(ax, start):
    (found,) = (item for item in ax.lines if item.get_label().startswith(start))
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def test_the_four_classic_panels():
    display = plot.DiagnosticsDisplay.from_estimator(MODEL)
    first, second, third, fourth = display.ax_.flat
    r, fitted = EXPECTED["standardized_residuals"], EXPECTED["fitted_values"]
    assert first.figure is display.figure_
    assert_drawn(first, fitted, EXPECTED["residuals"])
    assert_drawn(second, stats.norm.ppf((stats.rankdata(r) - 0.5) / 40), r)
    assert_drawn(third, fitted, np.sqrt(abs(r)))
    assert_drawn(fourth, EXPECTED["leverage"], r)
    for name, level in [("Cook 0.5", 0.5), ("Cook 1", 1), ("Cook F", stats.f.median(4, 36))]:
        h, contour = line(fourth, name)
        assert_allclose(contour[h < 1] ** 2 * h[h < 1] / (4 * (1 - h[h < 1])), level)
    assert first.texts[0].get_text() == "r1"
    assert fourth.texts[0].get_text() == f"r{EXPECTED['cooks_distance'].argmax()}"


def test_the_trend_is_lowess():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    model = InfluenceRegressor().fit(x[:, None], 3 * x + x**2 + noise)
    d, curve = model.diagnostics_, plot.DiagnosticsDisplay.from_estimator(model).ax_[0, 0].lines[-1]
    expected = lowess(d.residuals, d.fitted_values, it=2, xvals=curve.get_xdata())
    assert_allclose(curve.get_ydata(), expected, atol=0.1)


def test_bubble_areas_follow_cooks_distance_and_the_legend_agrees():
    ax = plot.InfluenceDisplay.from_estimator(MODEL).ax_
    assert_drawn(ax, EXPECTED["leverage"], EXPECTED["studentized_residuals"])
    areas = np.sort(np.concatenate([c.get_sizes() for c in scatters(ax)]))[-4:]
    per_unit = areas / np.sort(EXPECTED["cooks_distance"])[-4:]
    assert_allclose(per_unit, per_unit[0])
    legend = next(a for a in ax.artists if hasattr(a, "legend_handles"))
    for handle, text in zip(legend.legend_handles, legend.texts, strict=True):
        assert handle.get_markersize() ** 2 == approx(per_unit[0] * float(text.get_text()))
    assert line(ax, "2p/n")[0] == approx(0.2)


@pytest.mark.parametrize("measure", VECTORS)
def test_index_plot_of_every_vector(measure):
    model = InfluenceRegressor("huber").fit(X, Y)
    drawn = points(plot.IndexDisplay.from_estimator(model, measure).ax_)
    assert_allclose(drawn[np.argsort(drawn[:, 0]), 1], getattr(model.diagnostics_, measure))


def test_long_names_keep_their_ends_and_their_own_panels():
    names = [f"columntransformer__onehotencoder__colour_{end}" for end in ("red", "tan", "sky")]
    model = InfluenceRegressor().fit(pd.DataFrame(X, columns=names), Y)
    axes = plot.IndexDisplay.from_estimator(model, "dfbetas").ax_.ravel()
    assert [ax.get_title()[-3:] for ax in axes] == ["ept", "red", "tan", "sky"]


def test_index_plots_per_term_and_of_curvature():
    for j, ax in enumerate(plot.IndexDisplay.from_estimator(MODEL, "dfbetas").ax_.flat):
        assert_drawn(ax, np.arange(40), EXPECTED["dfbetas"][:, j])
        assert line(ax, "2/sqrt(n)")[1] == approx(2 / np.sqrt(40))
    ax = plot.IndexDisplay.from_estimator(MODEL, "dfbeta", feature="intercept").ax_
    assert_drawn(ax, np.arange(40), EXPECTED["dfbeta"][:, 0])
    curvature = 2 * EXPECTED["semistudentized_residuals"] ** 2 * EXPECTED["leverage"]
    assert_drawn(plot.IndexDisplay.from_estimator(MODEL, "curvature").ax_, range(40), curvature)


@pytest.mark.parametrize(
    ("threshold", "level", "rows"), [(0.2, 0.2, [6, 7]), ("4/n", 0.5, [7]), (3, 3, [])]
)
def test_a_filters_plots_draw_its_own_cutoff(threshold, level, rows):
    pipe = make_pipeline(OutlierFilter(criterion="cooks_distance", threshold=threshold), Ridge())
    ax = plot.IndexDisplay.from_estimator(pipe.fit(X8, A)).ax_
    assert ax.lines[-1].get_ydata() == approx([level, level])
    assert ax.get_ylim()[1] > level
    removed = [c.get_offsets()[:, 0] for c in scatters(ax) if c.get_label() == "removed"]
    assert list(np.ravel(removed)) == rows
    contours = plot.DiagnosticsDisplay.from_estimator(pipe).ax_[1, 1].lines
    assert any(item.get_label().endswith(f" {level:g}") for item in contours)


def test_partial_plots_draw_the_views_and_their_slopes():
    d = MODEL.diagnostics_
    for display, view in [
        (plot.AddedVariableDisplay, d.added_variable(1)),
        (plot.PartialResidualDisplay, d.partial_residuals(1)),
    ]:
        ax = display.from_estimator(MODEL, 1).ax_
        assert_drawn(ax, view.x, view.y)
        x, y = line(ax, "slope")
        assert_allclose(y, MODEL.coef_[1] * x)
        assert display.from_estimator(MODEL).ax_.shape == (3,)


def test_the_envelope_holds_the_stated_share_of_order_statistics():
    ax = plot.QQDisplay.from_estimator(MODEL, confidence=0.8).ax_
    t = EXPECTED["studentized_residuals"]
    assert_allclose(
        np.sort(points(ax)[:, 0]), stats.t.ppf((np.arange(40) + 0.5) / 40, 35), atol=1e-4
    )
    assert_allclose(np.sort(points(ax)[:, 1]), np.sort(t))
    band = next(c for c in ax.collections if "envelope" in c.get_label()).get_paths()[0]
    samples = np.sort(np.random.default_rng(0).standard_t(35, size=(2000, 40)))
    for rank in (1, 20, 35):
        x = np.full(2000, np.sort(points(ax)[:, 0])[rank])
        assert band.contains_points(np.c_[x, samples[:, rank]]).mean() == approx(0.8, abs=0.03)


def test_spread_level_line_has_the_reported_slope():
    model = InfluenceRegressor().fit(X, Y + 100, W)
    ax = plot.SpreadLevelDisplay.from_estimator(model).ax_
    assert_drawn(ax, EXPECTED["fitted_values"] + 100, abs(EXPECTED["studentized_residuals"]))
    x, y = np.log(line(ax, "slope"))
    assert np.diff(y) / np.diff(x) == approx(
        model.diagnostics_.check_assumptions().spread_level_slope
    )


def test_collinearity_bars_are_the_vifs_with_infinite_ones_first():
    model = InfluenceRegressor().fit(np.c_[X, X[:, 2]], Y)
    ax = plot.CollinearityDisplay.from_estimator(model).ax_
    vif = np.sort(np.diag(np.linalg.inv(np.corrcoef(X.T)))[:2])[::-1]
    assert [bar.get_width() for bar in ax.patches][2:] == approx(vif)
    assert [text.get_text() for text in ax.texts][:2] == ["∞", "∞"]


@pytest.mark.parametrize("size", [(5, 4), (9, 3)])
def test_labels_of_a_tight_cluster_do_not_overlap(size):
    X, y, _ = contaminated(0, n=100, share=0)
    X[:10], y[:10] = X[0] + 1e-3 * X[:10], 30
    frame = pd.DataFrame(X, index=[f"record {i}" for i in range(100)])
    model = InfluenceRegressor("mm").fit(frame, y)
    display = plot.InfluenceDisplay.from_estimator(model, n_labels=12)
    display.figure_.set_size_inches(size)
    display.figure_.canvas.draw()
    boxes = [text.get_window_extent() for text in display.ax_.texts if text.get_visible()]
    assert len(boxes) == 12
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_large_data_is_a_density_that_loses_no_row():
    X, y, bad = contaminated(0, n=200_000, share=0.002)
    model = InfluenceRegressor().fit(X, y)
    ax = plot.DiagnosticsDisplay.from_estimator(model).ax_[0, 0]
    (mesh,) = (c for c in ax.collections if isinstance(c, QuadMesh))
    assert len(points(ax)) < 5000
    assert mesh.get_array().sum() + len(points(ax)) == 200_000
    assert np.isin(model.diagnostics_.residuals[bad], points(ax)[:, 1]).all()


def test_an_infinite_value_is_drawn_at_the_edge():
    model = InfluenceRegressor().fit(X8, np.r_[LINE[:7], 30])
    ax = plot.IndexDisplay.from_estimator(model, "studentized_residuals").ax_
    ((x, y),) = next(c for c in scatters(ax) if c.get_label() == "infinite").get_offsets()
    assert x == 7
    assert 3 < y < ax.get_ylim()[1]


WIDE = np.random.default_rng(0).normal(size=(400, 301))
HARD = {
    "exact": ("ols", X8, LINE, None),
    "infinite": ("ols", X8, np.r_[LINE[:7], 30], None),
    "collapsed": ("huber", X8, A, None),
    "leverage one": ("ols", np.c_[X8, X8 == 8], A, None),
    "zero weights": ("mm", X, Y, np.arange(40) % 3),
    "saturated": ("ols", X8[:2], A[:2], None),
    "one spare row": ("ols", X8[:3], A[:3], None),
    "negative and offset": ("ols", X8 + 1e9, -1e9 - A, None),
    "300 features": ("ols", WIDE[:, 1:], WIDE[:, 0], None),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HARD)
def test_hard_fits_give_a_figure_with_data_or_a_reason(case):
    method, *data = HARD[case]
    with unwarned():
        model = InfluenceRegressor(method).fit(*data)
    for kind in DISPLAYS:
        display = kind.from_estimator(model)
        display.figure_.canvas.draw()
        assert max(display.figure_.get_size_inches()) < 14
        for ax in np.ravel(display.ax_):
            assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
            has_data = scatters(ax) or ax.patches or kind is plot.CoefficientDisplay
            assert has_data or "Nothing to draw" in ax.texts[0].get_text()


@pytest.mark.filterwarnings("ignore:Glyph")  # on a machine without a Chinese font
@pytest.mark.parametrize("name", [r"$\frac{$", "$x_1$", "温度", "_under"])
@pytest.mark.slow
def test_user_text_is_never_read_as_mathematics(name):
    frame = pd.DataFrame({name: X8[:, 0]}, index=[name] * 8)
    model = InfluenceRegressor().fit(frame, A)
    for kind in DISPLAYS:
        figure = kind.from_estimator(model).figure_
        figure.canvas.draw()
        texts = [t for t in figure.findobj(plt.Text) if name in t.get_text()]
        assert texts
        assert not any(text.get_parse_math() for text in texts)


def test_given_axes_are_used_and_a_display_can_be_drawn_again():
    figure, axes = plt.subplots(2, 3)
    display = plot.DiagnosticsDisplay.from_estimator(MODEL, ax=axes[:, :2])
    assert (display.ax_ == axes[:, :2]).all()
    assert plot.QQDisplay.from_estimator(MODEL, ax=axes[0, 2]).ax_ is axes[0, 2]
    assert display.plot(axes[1, 2]).figure_ is figure
    assert display.plot().figure_ is not figure
    with pytest.raises(ValueError, match="4 axes"):
        display.plot(axes)


def test_the_diagnostics_are_found_inside_a_search():
    search = GridSearchCV(make_pipeline(OutlierFilter(), InfluenceRegressor()), {}, cv=2)
    with unwarned():
        search.fit(X, Y)
    assert_drawn(
        plot.IndexDisplay.from_estimator(search, "leverage").ax_,
        range(40),
        refit_each(X, Y)["leverage"],
    )


def test_bad_arguments_are_named():
    with pytest.raises(NotFittedError, match="OutlierFilter is not fitted"):
        plot.QQDisplay.from_estimator(make_pipeline(OutlierFilter(), Ridge()))
    with pytest.raises(TypeError, match="Ridge has no diagnostics_"):
        plot.QQDisplay.from_estimator(Ridge().fit(X, Y))
    with pytest.raises(ValueError, match="measure must be one of"):
        plot.IndexDisplay.from_estimator(MODEL, "cook")
    with pytest.raises(ValueError, match="no cut-off"):
        plot.IndexDisplay.from_estimator(MODEL, "residuals", threshold=2)


def test_a_gross_error_filter_is_drawn_in_local_scales():
    X, y, bad = contaminated(0)
    ax = plot.IndexDisplay.from_estimator(OutlierFilter(criterion="gross_error").fit(X, y)).ax_
    drawn = points(ax)[np.argsort(points(ax)[:, 0]), 1]
    assert list(np.abs(drawn) > line(ax, "cut-off: 5")[1][0]) == list(bad)
    assert drawn[~bad].std() == approx(1, abs=0.25)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-01", periods=40, freq="h", tz="Europe/Paris"),
        pd.date_range("2021-10-30 01:00", periods=40, freq="D", tz="Europe/Paris"),
        [
            f"a name with a long start {i:02} and a long end that is always the same"
            for i in range(40)
        ],
        ["same"] * 40,
    ],
)
def test_labels_tell_rows_apart(index):
    X, y, _ = contaminated(0, n=40, share=0)
    y[[2, 3, 26]] += 30
    model = InfluenceRegressor("huber").fit(pd.DataFrame(X, index=index), y)
    names = [text.get_text() for text in plot.QQDisplay.from_estimator(model).ax_.texts]
    assert len(set(names)) == 3
    assert max(map(len, names)) <= 24


@pytest.mark.parametrize(
    "kind", [plot.InfluenceDisplay, plot.IndexDisplay, plot.SpreadLevelDisplay]
)
def test_shared_axes_keep_both_plots_in_view(kind):
    d = InfluenceRegressor().fit(X, Y + 100).diagnostics_
    axes = plt.subplots(1, 2, sharex=True, sharey=True)[1]
    for ax, fit in zip(axes, (d, d.without([0, 1])), strict=True):
        kind.from_estimator(fit, ax=ax)
    for ax in axes:
        assert ax.viewLim.count_contains(points(ax)) == len(points(ax))


@pytest.mark.slow
def test_any_style_is_readable():
    plain = MODEL.diagnostics_.to_html()
    with plt.style.context(["dark_background", {"axes.titlelocation": "left"}]):
        assert MODEL.diagnostics_.to_html() == plain
        for ax in plot.DiagnosticsDisplay.from_estimator(MODEL).ax_.flat:
            assert ax.get_title("center")
            assert not ax.get_title("left")
            assert all(min(to_rgb(item.get_color())) > 0.4 for item in ax.lines)


def test_no_trend_is_drawn_where_there_are_no_rows():
    rng, level = np.random.default_rng(0), np.arange(200) % 4
    y = np.array([0, 1, 5, 20])[level] + rng.normal(size=200)
    model = InfluenceRegressor().fit(np.eye(4)[level], y)
    assert len(plot.DiagnosticsDisplay.from_estimator(model).ax_[0, 0].lines) == 1  # the zero line
    x = rng.uniform(size=200) + 10 * (level > 1)
    model.fit(x[:, None], x + rng.normal(size=200) / 10)
    trend = plot.DiagnosticsDisplay.from_estimator(model).ax_[0, 0].lines[-1].get_xdata()
    assert np.nanmax(np.diff(trend)) < 1 < 9 < np.nanmax(trend)


@pytest.mark.parametrize("kind", DISPLAYS)
@pytest.mark.slow
def test_every_figure_can_be_pickled(kind):
    figure = kind.from_estimator(InfluenceRegressor().fit(X, Y + 100)).figure_
    pictures = []
    for one in (pickle.loads(pickle.dumps(figure)), figure):
        one.canvas.draw()
        pictures.append(np.asarray(one.canvas.buffer_rgba()))
    assert (pictures[0] == pictures[1]).all()
