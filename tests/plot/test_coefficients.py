"""The forest plot, and the terms that displays choose."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklearn_influence import InfluenceCox, InfluenceGLM, InfluenceRegressor, plot

from ..data import contaminated, diagnose, public, unwarned

JOBS = public("carData/Duncan")
FORMULA = "prestige ~ income + education"


def draw(model, *rows, **options):
    with unwarned():
        ax = Figure().add_subplot()
        return plot.CoefficientDisplay.from_estimator(model, *rows, ax=ax, **options).ax_


def drawn(ax):
    """For each fit, the estimate and the two ends of each term."""
    ends = ([segment[:, 0] for segment in bars.get_segments()] for bars in ax.collections)
    return [np.c_[line.get_xdata(), two] for line, two in zip(ax.lines[1:], ends, strict=True)]


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_it_draws_the_intervals_of_two_separate_fits():
    gone = ["minister", "conductor"]
    ax = draw(
        InfluenceRegressor(formula=FORMULA).fit(JOBS), labels=gone, covariance="hc3", alpha=0.1
    )
    for ours, rows in zip(drawn(ax), (JOBS, JOBS.drop(gone)), strict=True):
        peer = smf.ols(FORMULA, rows).fit(cov_type="HC3", use_t=True)
        assert_allclose(ours, np.c_[peer.params, peer.conf_int(0.1)][1:])
    assert (names(ax), ax.get_xscale()) == (["income", "education"], "linear")


def test_ratios_are_on_a_log_axis_unless_declined():
    frame, formula = public("COUNT/medpar"), "los ~ hmo + C(type)"
    model = InfluenceGLM(formula=formula).fit(frame)
    ax = draw(model, groups=frame.provnum, group=32000, feature="type")
    peer = smf.glm(formula, frame[frame.provnum != 32000], family=sm.families.Poisson()).fit()
    assert_allclose(drawn(ax)[1], np.exp(np.c_[peer.params, peer.conf_int()][1:3]), 1e-6)
    assert (names(ax), ax.get_xscale()) == (["type=2", "type=3"], "log")
    assert draw(model, exponentiate=False).get_xscale() == "linear"


def test_terms_of_very_different_units_are_each_drawn_per_a_usual_step():
    X, y, _ = contaminated(0, p=3, share=0)
    ax = draw(diagnose(X * [1e6, 1, 1e-4], y))
    assert names(ax) == ["x0 per 1,000,000", "x1", "x2 per 0.0001"]
    assert_allclose(drawn(ax)[0], drawn(draw(diagnose(X, y)))[0])


def test_a_term_that_the_refit_loses_has_no_point():
    ax = draw(InfluenceRegressor(formula=f"{FORMULA} + type").fit(JOBS), JOBS.type == "wc")
    assert list(np.isnan(ax.lines[2].get_xdata())) == [False, False, False, True]


def test_of_many_terms_it_draws_those_that_move():
    X, y, _ = contaminated(0, p=40, share=0)
    X[0, 33], y[0] = 30, 0
    assert "x33" in (shown := names(draw(diagnose(X, y), [0])))
    assert len(shown) == 15


def test_names_and_labels_stay_text():
    X, y, _ = contaminated(0, n=50, p=1, share=0)
    frame = pd.DataFrame(X, [r"$\bad{" + "$" * (i + 1) for i in range(50)], [r"$\worse{$"])
    draw(diagnose(frame, y), [0]).figure.draw_without_rendering()
    assert names(draw(diagnose(frame, y))) == [r"$\worse{$"]


@pytest.fixture(scope="module")
def crossed():
    """Eight strong terms, and a weak interaction of two weak ones."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 10)), columns=list("abcdefghuv"))
    frame["y"] = frame[list("abcdefgh")].sum(axis=1) + rng.normal(size=300)
    frame.loc[0, list("abcdefgh")] = 4.0
    return frame.assign(time=np.exp(-frame.y), event=True), " + ".join("abcdefgh") + " + u * v"


def test_displays_that_choose_a_few_terms_keep_an_interaction(crossed):
    frame, terms = crossed
    linear = InfluenceRegressor(formula=f"y ~ {terms}").fit(frame)
    cox = InfluenceCox(formula=f"Surv(time, event) ~ {terms}").fit(frame)
    for display, model, options in [
        (plot.AddedVariableDisplay, linear, {}),
        (plot.IndexDisplay, linear, {"measure": "dfbetas"}),
        (plot.SchoenfeldDisplay, cox, {}),
    ]:
        axes = display.from_estimator(model, ax=Figure().add_subplot(), **options).ax_
        assert any("u:v" in ax.get_title() for ax in axes.flat)
    assert "u:v" in linear.diagnostics_.summary().split("\n\n")[1]


@pytest.mark.slow
def test_the_page_draws_the_fit_without_a_row_that_moves_it_and_every_term_in_focus(crossed):
    frame, terms = crossed
    d = InfluenceRegressor(formula=f"y ~ {terms}").fit(frame).diagnostics_
    titles = re.findall('alt="(.*?)"', d.to_html(focus=list("abcdefgu")))
    assert titles[0] == "Estimates with and without row 0"
    assert {"Added variable: u", "Added variable: u:v"} <= set(titles)
    assert "Estimates with" not in d.without([0]).to_html()
