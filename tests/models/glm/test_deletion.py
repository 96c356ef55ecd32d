import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceWarning

from ...data import from_r, glm_problem, glm_waves, public
from ...oracles import glm_by_statsmodels
from ...records import found
from .test_fit import FAMILIES, configured


def vaso():
    frame = public("robustbase/vaso")
    return np.log(frame[["Volume", "Rate"]]), frame["Y"]


@pytest.mark.parametrize("name", from_r("glm"))
def test_exact_deletion_equals_refits(name):
    family, link = name.split()[:2]
    X, y, w, o = glm_waves(family)
    d = configured(name, deletion="exact").fit(X, y, w, o).diagnostics_
    b = d.coefficients().estimate
    fits = [glm_by_statsmodels(family, link, X, y, w, o, b, drop=i) for i in range(40)]
    change = b - [fit.params for fit in fits]
    assert d.deletion_is_exact.all()
    assert_allclose(d.dfbeta, change, rtol=1e-6, atol=1e-7)
    cook = (change @ np.linalg.inv(d.covariance) * change).sum(axis=1) / 3
    assert_allclose(d.cooks_distance, cook, rtol=1e-5, atol=1e-9)
    predicted = [fit.predict(np.r_[1, X[i]], offset=o[i])[0] for i, fit in enumerate(fits)]
    assert_allclose(d.deleted_predictions, predicted, rtol=1e-6)
    assert_allclose(d.deleted_residuals, y - predicted, atol=1e-6)


def test_one_step_equals_statsmodels():
    X, y = glm_problem("poisson")
    d = InfluenceGLM(deletion="one_step").fit(X, y).diagnostics_
    peer = glm_by_statsmodels("poisson", "log", X, y).get_influence()
    assert_allclose(d.dfbeta, peer.d_params, rtol=1e-6, atol=1e-10)
    assert not d.deletion_is_exact.any()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [3000, pytest.param(60_000, marks=pytest.mark.slow)])
def test_auto_has_the_ten_most_influential_rows_within_a_percent(family, n):
    X, y = glm_problem(family, n=n)
    X[:2] *= 3
    d = InfluenceGLM(family).fit(X, y).diagnostics_
    b, top = d.coefficients().estimate, np.argsort(-d.cooks_distance)[:10]
    link = "logit" if family == "binomial" else "log"
    change = b - [glm_by_statsmodels(family, link, X, y, start=b, drop=i).params for i in top]
    cook = (change @ np.linalg.inv(d.covariance) * change).sum(axis=1) / 4
    assert_allclose(d.cooks_distance[top], cook, rtol=0.01)
    assert d.deletion_is_exact.mean() < 0.1
    assert n > 50_000 or d.deletion_is_exact[top].all()


def test_vaso_has_its_refitted_distances_and_the_findings_name_the_rows():
    d, rough = (
        InfluenceClassifier(deletion=how).fit(*vaso()).diagnostics_ for how in ("auto", "one_step")
    )
    assert [d.cooks_distance[3], rough.cooks_distance[3]] == approx([1.19, 0.43], abs=0.005)
    assert list(np.argsort(-d.cooks_distance)[:2]) == [3, 17]
    assert [one.rows for one in d.findings() if one.status == "problem"] == [(4,), (18,)]


def test_a_deletion_that_separates_the_data_is_reported_as_that():
    full = InfluenceClassifier().fit(*vaso()).diagnostics_
    with pytest.warns(InfluenceWarning, match="separated by"):
        table = full.sensitivity(labels=[4, 18, 29])
    assert np.isnan([table.cooks_distance, *table.p_value_without]).all()
    assert not table.significance_changed.any()
    d = full.without(labels=[4, 18])
    with pytest.warns(InfluenceWarning, match="Without row .*29.* the data are separated"):
        assert d.to_frame()["cooks_distance"][29] == np.inf
    assert np.isnan(d.dfbeta[list(d.row_labels).index(29)]).all()
    one = found(d, "influence")
    assert (one.status, one.size) == ("problem", np.inf)


def test_a_level_seen_once_has_leverage_one():
    X, y = glm_problem("gamma")
    with pytest.warns(InfluenceWarning, match="Leverage is 1 for row 0"):
        d = InfluenceGLM("gamma").fit(np.c_[X, np.arange(200) == 0], y).diagnostics_
    assert list(np.flatnonzero(np.isnan(d.cooks_distance))) == [0]


@pytest.mark.parametrize(
    ("family", "link"), [("poisson", "log"), ("gamma", "log"), ("binomial", "probit")]
)
def test_refits_and_views_equal_statsmodels(family, link):
    X, y, w, o = glm_waves(family)
    d, rows = InfluenceGLM(family, link=link).fit(X, y, w, o).diagnostics_, [3, 8]
    full, without = (glm_by_statsmodels(family, link, X, y, w, o, drop=k) for k in ([], rows))
    assert_allclose(d.sensitivity(rows).estimate_without, without.params, rtol=1e-6)
    assert_allclose(d.without(rows).coefficients().std_error, without.bse, rtol=1e-6)
    shift = d.mean_shift(rows)
    assert_allclose(
        shift.shift, y[rows] - without.predict(sm.add_constant(X)[rows], offset=o[rows]), 1e-6
    )
    assert shift.f_statistic == approx((full.deviance - without.deviance) / 2 / without.scale)
    view, weights = d.added_variable(0), w * full.family.weights(full.mu)
    assert np.polyfit(view.x, view.y, 1, w=np.sqrt(weights))[0] == approx(full.params[1])
    assert_allclose(
        d.partial_residuals(1).y, full.resid_working + full.params[2] * X[:, 1], atol=1e-6
    )
    assert d.vif[0] == approx(
        1 / (1 - sm.WLS(X[:, 0], sm.add_constant(X[:, 1]), weights).fit().rsquared)
    )
    found = d.fragility(0).rows
    after = glm_by_statsmodels(family, link, X, y, w, o, drop=found)
    limits = [
        stats.t.isf(0.025, fit.df_resid if family == "gamma" else 1e9) for fit in (after, full)
    ]
    assert (abs(after.tvalues[1]) > limits[0]) != (abs(full.tvalues[1]) > limits[1])


@pytest.mark.parametrize("family", ["poisson", "gamma"])
@pytest.mark.parametrize("perturbation", ["response", "feature", "case_weight"])
def test_local_influence_equals_finite_differences(family, perturbation):
    X, y, w, o = glm_waves(family)
    d = InfluenceGLM(family).fit(X, y, w, o).diagnostics_
    full = glm_by_statsmodels(family, "log", X, y, w, o)

    def displacement(step):
        moved = X + np.outer(step, [0, perturbation == "feature"])
        target, case = (
            y + step * (perturbation == "response"),
            1 + step * (perturbation == "case_weight"),
        )
        b = glm_by_statsmodels(family, "log", moved, target, w * case, o, full.params).params
        return (full.family.deviance(y, full.model.predict(b), w) - full.deviance) / full.scale

    curvature = d.local_influence(perturbation, 1 if perturbation == "feature" else None).curvature
    for i in (0, 7, 20):
        step = 0.01 * (np.arange(40) == i)
        assert curvature[i] == approx((displacement(step) + displacement(-step)) / 1e-4, rel=2e-3)
