"""Plots of whole terms, and plots that must agree with a test."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceRegressor, plot

from ..data import public, survival_problem, unwarned
from .test_displays import points

JOBS = public("carData/Prestige").dropna().assign(w=lambda table: table["women"] + 20)
FORMULA = "prestige ~ income + I(income**2) + type + education"
MODEL = InfluenceRegressor(formula=FORMULA).fit(JOBS, sample_weight=JOBS["w"])


def wls(formula):
    return smf.wls(formula, JOBS, weights=JOBS["w"]).fit()


def assert_points(ax, x, y):
    drawn, expected = points(ax), np.c_[x, y]
    assert_allclose(drawn[drawn[:, 1].argsort()], expected[expected[:, 1].argsort()], atol=1e-5)


def test_a_factor_or_a_curve_gets_one_panel():
    axes = plot.PartialResidualDisplay.from_estimator(MODEL, whole_terms=True).ax_
    assert [ax.get_xlabel() for ax in axes] == ["income", "type", "education"]
    assert [tick.get_text() for tick in axes[1].get_xticklabels()] == ["bc", "prof", "wc"]
    full = wls(FORMULA)
    term = np.polyval([full.params["I(income ** 2)"], full.params["income"], 0], JOBS["income"])
    assert_points(axes[0], JOBS["income"], term + full.resid)


@pytest.mark.parametrize(
    ("name", "others"),
    [("type", "income + I(income**2) + education"), ("income", "type + education")],
)
def test_a_whole_terms_added_variable_plot_compares_the_fits_with_and_without_it(name, others):
    ax = plot.AddedVariableDisplay.from_estimator(MODEL, name, whole_terms=True).ax_
    full, less = wls(FORMULA), wls(f"prestige ~ {others}")
    assert_points(ax, less.resid - full.resid, less.resid)


def test_the_influence_plot_draws_the_cutoff_that_it_colours_by():
    model = InfluenceRegressor(formula="time ~ dist + climb").fit(public("MASS/hills"))
    lines = plot.InfluenceDisplay.from_estimator(model).ax_.lines
    (line,) = (one for one in lines if one.get_label().startswith("Bonferroni"))
    assert line.get_ydata()[0] == approx(stats.t.isf(0.025 / 35, 31))


def test_a_row_of_leverage_one_is_drawn_and_labelled():
    with unwarned():
        model = InfluenceRegressor(formula="y4 ~ x4").fit(public("datasets/anscombe"))
    last = plot.DiagnosticsDisplay.from_estimator(model).ax_[1, 1]
    for ax in (plot.InfluenceDisplay.from_estimator(model).ax_, last):
        assert len(points(ax)) == 11
        assert "8" in [text.get_text() for text in ax.texts]


def test_a_logistic_qq_plot_labels_the_rows_that_the_fit_misses():
    vaso = public("robustbase/vaso")
    model = InfluenceClassifier(formula="Y ~ log(Volume) + log(Rate)").fit(vaso)
    ax = plot.QQDisplay.from_estimator(model, n_labels=2).ax_
    assert {text.get_text() for text in ax.texts} == {"4", "18"}


def test_the_schoenfeld_plot_spaces_time_as_the_test_does():
    X, *_ = survival_problem(0)
    times = np.random.default_rng(0).lognormal(0, 2, len(X))
    model = InfluenceCox().fit(X, pd.DataFrame({"time": times, "event": True}))
    ax = plot.SchoenfeldDisplay.from_estimator(model, 0).ax_
    # Without censoring, each death lowers the Kaplan-Meier curve alike.
    steps = np.diff(ax.xaxis.get_transform().transform(np.sort(times)))
    assert_allclose(steps, 1 / len(X), rtol=1e-4)


def test_the_schoenfeld_band_leaves_an_effect_that_fades_and_holds_a_constant_one():
    model = InfluenceCox(formula="Surv(time, status) ~ trt + karno").fit(public("survival/veteran"))
    for j, (name, holds) in enumerate([("trt", True), ("karno", False)]):
        ax = plot.SchoenfeldDisplay.from_estimator(model, name).ax_
        (band,) = (one for one in ax.collections if one.get_label() == "95% band")
        inside = band.get_paths()[0].contains_points([[t, model.coef_[j]] for t in (10, 30, 130)])
        assert inside.all() == holds


def test_the_page_has_the_formula_and_intervals_for_ratios():
    births = public("MASS/birthwt")
    model = InfluenceClassifier(formula="I(bwt < 2500) ~ smoke").fit(births)
    page = model.diagnostics_.to_html()
    assert "<code>I(bwt &lt; 2500) ~ smoke</code>" in page
    for end in np.exp(smf.logit("low ~ smoke", births).fit(disp=0).conf_int().loc["smoke"]):
        assert f">{end:.4g}</td>" in page


@pytest.mark.parametrize("display", [plot.AddedVariableDisplay, plot.PartialResidualDisplay])
def test_a_few_working_residuals_do_not_flatten_a_partial_plot(display):
    model = InfluenceClassifier(formula="Status ~ .", missing="drop")
    with unwarned():
        d = model.fit(public("modeldata/credit_data")).diagnostics_
    ax = display.from_estimator(d, "Amount", ax=Figure().add_subplot()).ax_
    assert np.nanmin(d.added_variable("Amount").y) < -200
    assert -60 < ax.get_ylim()[0] < -10
    assert "off the scale" in [text.get_text() for text in ax.get_legend().get_texts()]
