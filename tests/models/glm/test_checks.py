"""What the checks, plots, reports and filters make of a generalised linear fit."""

from itertools import islice

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn import config_context
from sklearn.model_selection import cross_validate

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    plot,
)

from ...data import glm_problem, glm_waves
from ...oracles import glm_by_statsmodels
from ...plot.test_displays import DISPLAYS, points
from ...records import flat, found, problems
from ...trials import finding_faults, public_tables
from .test_fit import FAMILIES


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def p_values(d):
    return dict(zip(d.check_assumptions().test, d.check_assumptions().p_value, strict=True))


def test_the_tests_equal_statsmodels():
    X, y = glm_problem("poisson")
    found, peer = (
        p_values(InfluenceGLM().fit(X, y).diagnostics_),
        glm_by_statsmodels("poisson", "log", X, y),
    )
    assert found["overdispersion"] == approx(stats.chi2.sf(peer.pearson_chi2, 196))
    score = np.squeeze(peer.score_test(np.log(peer.mu)[:, None] ** 2)[0])
    assert found["link"] == approx(stats.chi2.sf(score / max(1, peer.pearson_chi2 / 196), 1))
    assert list(p_values(InfluenceClassifier().fit(*glm_problem("binomial")).diagnostics_)) == [
        "link"
    ]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_the_tests_hold_their_level_under_the_model(family):
    fits = [InfluenceGLM(family).fit(*glm_problem(family, seed)).diagnostics_ for seed in range(60)]
    assert np.mean([d.check_assumptions().p_value < 0.05 for d in fits], axis=0).max() <= 0.12
    assert np.mean([d.flag("outlier_test").any() for d in fits]) <= 0.12


def test_overdispersion_is_named_wherever_outliers_are():
    X, y = glm_problem("poisson", n=1000)
    y = np.random.default_rng(0).negative_binomial(1, 1 / (1 + 20 * np.exp(0.3 * X[:, 0])))
    d = InfluenceGLM().fit(X, y).diagnostics_
    assert "overdispersion" in problems(d)
    assert "overdispersed" in repr(d.outlier_test())
    with pytest.warns(InfluenceWarning, match="overdispersed"):
        OutlierSampler(InfluenceGLM()).fit(X, y)
    assert "overdispersion" not in problems(
        InfluenceGLM(dispersion="pearson").fit(X, y).diagnostics_
    )


def test_excess_zeros_and_a_bent_link_are_named():
    X, y = glm_problem("poisson", n=2000)
    assert "zeros" in problems(InfluenceGLM().fit(X, y * (np.arange(2000) % 4 > 0)).diagnostics_)
    x = np.random.default_rng(0).uniform(0, 4, 2000)
    bent = InfluenceGLM().fit(x[:, None], np.random.default_rng(1).poisson(10 * x)).diagnostics_
    assert found(bent, "nonlinearity")[1:3] == ("problem", "x0")
    assert "Rate ratio" in flat(bent)


@pytest.mark.parametrize("family", FAMILIES)
def test_quantile_residuals_are_normal_and_repeat(family):
    model = InfluenceGLM(family).fit(*glm_problem(family, n=2000))
    first, second = (points(plot.QQDisplay.from_estimator(model).ax_) for _ in range(2))
    assert (first == second).all()
    assert stats.kstest(first[:, 1], "norm").pvalue > 0.01


def test_binned_residuals_are_the_means_of_rows_with_like_fits():
    X, y = glm_problem("binomial", n=400)
    model = InfluenceClassifier().fit(X, y)
    drawn = points(plot.DiagnosticsDisplay.from_estimator(model).ax_[0, 0])
    chance = model.predict_proba(X)[:, 1]
    expected = np.c_[chance, y - chance][np.argsort(chance)].reshape(20, 20, 2).mean(axis=1)
    assert_allclose(drawn[np.argsort(drawn[:, 0])], expected)


@pytest.mark.slow
def test_every_display_and_the_report_work():
    model = InfluenceClassifier().fit(*glm_problem("binomial"))
    for kind in DISPLAYS:
        assert kind.from_estimator(model).figure_.axes
    page = model.diagnostics_.to_html()
    assert "Binned residuals" in page
    assert "Odds ratio" in page


@pytest.mark.parametrize("criterion", ["outlier_test", "gross_error"])
@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_filter_judges_by_the_family_and_the_exposure(family, criterion):
    rng = np.random.default_rng(0)
    x, exposure = rng.normal(size=(800, 1)), rng.lognormal(size=800)
    mean = 20 * np.exp(0.5 * x[:, 0]) * exposure
    y = rng.poisson(mean) if family == "poisson" else mean * rng.gamma(20, 0.05, 800)
    y[0] *= 10
    params, offset = {"method": InfluenceGLM(family), "criterion": criterion}, np.log(exposure)
    if criterion == "outlier_test":
        y[0] *= 0.5
    mask = FilteredRegressor(InfluenceGLM(family), **params).fit(x, y, offset=offset).outlier_mask_
    assert mask[0]
    assert mask.mean() < 0.003
    assert_allclose(OutlierSampler(**params).fit_resample(x, y, offset=offset)[1], y[~mask])


def test_what_the_filters_do_not_take():
    X, y = glm_problem("binomial")
    with pytest.raises(ValueError, match="FilteredRegressor or OutlierSampler"):
        OutlierFilter(InfluenceGLM()).fit(X, y)
    with pytest.raises(ValueError, match="method must be"):
        OutlierSampler(InfluenceClassifier()).fit(X, y)
    with pytest.raises(ValueError, match="offset needs"):
        OutlierSampler().fit(X, y, offset=y)


def test_the_offset_is_routed():
    X, y, _, o = glm_waves("poisson")
    with config_context(enable_metadata_routing=True):
        model = InfluenceGLM().set_fit_request(offset=True).set_score_request(offset=True)
        split = (np.arange(30), np.arange(30, 40))
        result = cross_validate(
            model, X, y, cv=[split], params={"offset": o}, return_estimator=True
        )
    peer = glm_by_statsmodels("poisson", "log", X[:30], y[:30], None, o[:30])
    assert_allclose(result["estimator"][0].coef_, peer.params[1:], rtol=1e-7)


@pytest.mark.parametrize(("family", "deletion"), [("poisson", "one_step"), ("gamma", "auto")])
def test_dask_equals_memory(family, deletion):
    data = glm_waves(family)
    lazy = [da.from_array(a, chunks=((15, 0, 25), *a.shape[1:])) for a in data]
    ours, expected = (InfluenceGLM(family, deletion=deletion).fit(*d) for d in (lazy, data))
    assert_allclose(
        ours.diagnostics_.to_frame().compute(), expected.diagnostics_.to_frame(), 1e-7, 1e-10
    )
    assert_allclose(ours.predict(lazy[0], lazy[3]).compute(), expected.predict(data[0], data[3]))


def test_the_classifier_on_dask():
    X, y = glm_problem("binomial")
    labels = np.where(y, "yes", "no")
    ours = InfluenceClassifier().fit(da.from_array(X, (80, 3)), da.from_array(labels, 80))
    expected = InfluenceClassifier().fit(X, labels)
    assert_allclose(
        ours.predict_proba(da.from_array(X, (80, 3))).compute(), expected.predict_proba(X)
    )
    assert list(ours.predict(da.from_array(X, (80, 3))).compute()) == list(expected.predict(X))
    assert "Verdict" in ours.diagnostics_.summary()


@pytest.mark.parametrize("family", finding_faults.RESPONSES)
@pytest.mark.slow
def test_a_sample_of_the_sweep_finds_nothing(family):
    tables = public_tables.drawn(7, suits=finding_faults.RESPONSES[family])
    small = islice((table for table in tables if len(table.y) <= 300), 5)
    assert [finding_faults.glm_faults_of(table, family, ask_r=False)[1] for table in small] == [
        []
    ] * 5
