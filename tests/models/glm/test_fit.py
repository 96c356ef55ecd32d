import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceWarning

from ...data import (
    PER_ROW,
    STANDARDISED,
    diagnose,
    from_r,
    glm_problem,
    glm_waves,
    problem,
    unwarned,
)

FAMILIES = ["binomial", "poisson", "gamma", "tweedie"]
NEW = ["pearson_residuals", "deviance_residuals", "deleted_predictions", "deviance", "dispersion"]


def configured(name, **params):
    family, link, *dispersion = name.split()
    return InfluenceGLM(family, link=link, dispersion=(dispersion or ["auto"])[0], **params)


@pytest.mark.parametrize("name", from_r("glm"))
def test_every_family_and_link_equals_r(name):
    expected = dict(from_r("glm")[name])
    d = configured(name, deletion="one_step").fit(*glm_waves(name.split()[0])).diagnostics_
    table = d.coefficients()
    ours = np.c_[table.estimate, table.std_error, table.t_value, table.p_value]
    assert_allclose(ours, expected.pop("coefficients"), rtol=1e-6, atol=1e-12)
    for member, values in expected.items():
        assert_allclose(getattr(d, member), values, rtol=1e-6, atol=1e-8, err_msg=member)


@pytest.mark.parametrize("offset", [False, True])
def test_the_gaussian_family_equals_least_squares(offset):
    X, y, w = problem(0)
    o = np.sin(np.arange(40)) if offset else None
    d = InfluenceGLM("gaussian").fit(X, y + (o if offset else 0), w, o).diagnostics_
    plain, shifted = diagnose(X, y, w), ("fitted_values", "deleted_predictions")
    for name in [*PER_ROW, *NEW, "covariance", "vif", "f_statistic"]:
        expected = getattr(plain, name) + (o if offset and name in shifted else 0)
        assert_allclose(getattr(d, name), expected, rtol=1e-8, err_msg=name)


def test_the_new_members_of_a_linear_fit():
    X, y, w = problem(0)
    d, peer = diagnose(X, y, w), sm.WLS(y, sm.add_constant(X), w).fit()
    assert_allclose(np.c_[d.pearson_residuals, d.deviance_residuals].T, [peer.wresid] * 2)
    assert [d.deviance, d.dispersion] == approx([peer.ssr, peer.scale])
    assert d.deleted_predictions[0] == approx(
        np.r_[1, X[0]] @ sm.WLS(y[1:], sm.add_constant(X[1:]), w[1:]).fit().params
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_units_containers_aliases_and_zero_weights_change_nothing(family):
    X, y = glm_problem(family)
    expected = InfluenceGLM(family).fit(X, y).diagnostics_
    unit = 1e-40 if family in ("gamma", "tweedie") else 1
    for data in [
        ((X + 1e6) * [1e-30, 1, 1e30], y * unit),
        (sparse.csr_array(X), y),
        (pd.DataFrame(np.c_[X, X[:, 0] - X[:, 1]]), pd.Series(y)),
        (np.r_[X, [[np.nan] * 3]], np.r_[y, -1], np.arange(201) < 200),
    ]:
        d = InfluenceGLM(family).fit(*data).diagnostics_
        for name in STANDARDISED:
            assert_allclose(
                getattr(d, name)[:200], getattr(expected, name), 1e-5, 1e-8, err_msg=name
            )


def test_the_solver_survives_steps_that_overshoot():
    x = np.linspace(0, 30, 200)
    y = np.random.default_rng(0).poisson(np.exp(x - 8))
    model = InfluenceGLM().fit(x[:, None], y)
    assert [model.intercept_, *model.coef_] == approx([-8, 1], rel=1e-3)
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        InfluenceGLM(max_iter=2).fit(x[:, None], y)


@pytest.mark.parametrize("intercept", [True, False])
def test_predictions_and_scores_follow_scikit_learn(intercept):
    X, y = glm_problem("poisson")
    ours = InfluenceGLM(fit_intercept=intercept).fit(X, y)
    peer = PoissonRegressor(
        alpha=0, solver="newton-cholesky", tol=1e-12, fit_intercept=intercept
    ).fit(X, y)
    assert_allclose(ours.predict(X, offset=np.ones(200)), np.e * peer.predict(X), rtol=1e-7)
    assert ours.score(X, y) == approx(peer.score(X, y))
    labels = np.where(glm_problem("binomial")[1], "yes", "no")
    ours = InfluenceClassifier(fit_intercept=intercept).fit(X, labels)
    peer = LogisticRegression(
        C=1e12, solver="newton-cholesky", tol=1e-12, fit_intercept=intercept
    ).fit(X, labels)
    for name in ("coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(peer, name), rtol=1e-6)
    for name in ("predict_proba", "predict_log_proba", "decision_function"):
        assert_allclose(getattr(ours, name)(X), getattr(peer, name)(X), rtol=1e-6, atol=1e-8)
    assert list(ours.predict(X)) == list(peer.predict(X))
    assert_allclose(ours.diagnostics_.fitted_values, peer.predict_proba(X)[:, 1], rtol=1e-6)


def test_scoring_without_the_offset_of_the_fit_warns():
    X, y, _, o = glm_waves("poisson")
    model = InfluenceGLM().fit(X, y, offset=o)
    with pytest.warns(InfluenceWarning, match="scored without one"):
        assert model.score(X, y) != model.score(X, y, offset=o)


@pytest.mark.parametrize("family", FAMILIES)
def test_pickles_and_fits_without_the_data_keep_every_vector(family):
    X, y, w, o = glm_waves(family)
    full, lean = (InfluenceGLM(family, keep_data=keep).fit(X, y, w, o) for keep in (True, False))
    for model in (full, lean):
        loaded = pickle.loads(pickle.dumps(model))
        assert_allclose(loaded.diagnostics_.to_frame(), full.diagnostics_.to_frame())
        assert_allclose(loaded.predict(X), full.predict(X))
        assert "Verdict" in loaded.diagnostics_.summary()
    with pytest.raises(ValueError, match="keep_data=True"):
        _ = lean.diagnostics_.dfbeta


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_names_its_columns(link):
    X, y = glm_problem("binomial")
    frame = pd.DataFrame(X, columns=list("abc"))
    with pytest.warns(InfluenceWarning, match="wholly separated by b:"):
        model = InfluenceClassifier(link).fit(frame, X[:, 1] > 0.3)
    assert (model.predict(frame) == (X[:, 1] > 0.3)).all()
    assert np.isnan(model.diagnostics_.coefficients().p_value).all()
    rare = (np.arange(200) < 12) & (y == 1)
    with pytest.warns(InfluenceWarning, match=f"partly separated by rare: .* in {rare.sum()} of"):
        d = InfluenceClassifier(link).fit(frame.assign(rare=rare), y).diagnostics_
    others = InfluenceClassifier(link).fit(frame[~rare], y[~rare]).diagnostics_
    assert_allclose(
        d.coefficients().std_error, [*others.coefficients().std_error, np.nan], rtol=1e-6
    )
    assert_allclose(d.dfbeta[~rare, :4], others.dfbeta, atol=1e-6)


def test_a_category_of_zero_counts_is_separation():
    X, y = glm_problem("poisson")
    with pytest.warns(InfluenceWarning, match="partly separated by x3"):
        InfluenceGLM().fit(np.c_[X, (y == 0) & (np.arange(200) < 30)], y)


def test_a_strong_effect_and_a_far_row_are_no_separation():
    rng = np.random.default_rng(0)
    x = np.r_[1e4, rng.normal(size=2000)]
    model = InfluenceClassifier().fit(x[:, None], rng.logistic(size=2001) < 25 * x)
    assert model.coef_[0, 0] == approx(25, rel=0.3)


X, Y = glm_problem("poisson", n=20)
LABELLED = pd.DataFrame(X, index=[f"r{i}" for i in range(20)])


@pytest.mark.parametrize(
    ("model", "y", "more", "message"),
    [
        (InfluenceGLM(), np.r_[Y[:18], -1, -2], {}, "0 or more .* rows r18 and r19"),
        (InfluenceGLM("gamma"), np.r_[0, Y[1:] + 1], {}, "over 0 .* row r0"),
        (InfluenceGLM("binomial"), np.r_[np.arange(19) % 2, 3], {}, "share from 0 to 1.* row r19"),
        (InfluenceGLM(), 0 * Y, {}, "mean of y is 0"),
        (InfluenceGLM(link="logit"), Y, {}, "link must be one that the poisson family takes"),
        (InfluenceGLM("beta"), Y, {}, "family must be one of"),
        (InfluenceGLM("tweedie", power=0.5), Y, {}, "power"),
        (InfluenceGLM(dispersion=-1), Y, {}, "dispersion"),
        (InfluenceGLM(), Y, {"offset": Y[:5]}, "length 5 in offset"),
        (InfluenceGLM(), Y, {"offset": np.r_[-np.inf, Y[1:]]}, "offset contains infinity at row 0"),
        (InfluenceClassifier(), ["a"] * 20, {}, "only one class"),
        (InfluenceClassifier(), ["a", "b"] * 10, {"sample_weight": [1, 0] * 10}, "only one class"),
        (InfluenceClassifier("probit"), ["a", "b"] * 9 + ["a", "c"], {}, "3 classes: a, b and c"),
        (
            InfluenceClassifier(),
            pd.Series(["a", "b"] * 9 + ["a", None], LABELLED.index),
            {},
            "missing.* row r19",
        ),
        (InfluenceClassifier("identity"), ["a", "b"] * 10, {}, "link must be"),
    ],
)
def test_bad_input_names_the_cause_and_the_rows(model, y, more, message):
    with pytest.raises(ValueError, match=message):
        model.fit(LABELLED, y, **more)


@pytest.mark.parametrize("member", ["r2", "adjusted_r2", "press", "predicted_r2"])
def test_a_member_without_meaning_names_what_to_use(member):
    with unwarned(), pytest.raises(ValueError, match="Use de"):
        getattr(InfluenceGLM().fit(X, Y).diagnostics_, member)
