import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import InfluenceClassifier, InfluenceWarning, diagnose, plot
from sklearn_influence._checks.single_deletions import scan_deletions
from sklearn_influence._results.findings.question import Question
from sklearn_influence._results.fit_view import FitView

from ..data import public, recorded
from ..records import flat, found, problems

NEWTON = {"solver": "newton-cg", "tol": 1e-12, "max_iter": 1000}
TABLES = {
    "carData/Womenlf": ("partic", ["hincome", "children"]),
    "carData/BEPS": ("vote", ["age", "Blair", "Hague", "Europe", "gender"]),
    "AER/BankWages": ("job", ["education", "minority"]),
    "carData/Chile": ("vote", ["statusquo", "age", "income", "sex"]),
}
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*line search", "ignore:Line Search", "ignore:Rounding"
)


def table(name):
    response, features = TABLES[name]
    frame = public(name)[[response, *features]].dropna()
    return pd.get_dummies(frame[features], drop_first=True).astype(float), frame[response]


def classes(seed, n=90, p=2, count=3, effect=0.8):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + 1
    eta = (X - 1) @ rng.normal(0, effect, (p, count)) + rng.gumbel(size=(n, count))
    return X, np.array(list("abcde"))[eta.argmax(axis=1)]


def contrasts(model):
    coef = np.c_[model.intercept_, model.coef_][:, int(not model.fit_intercept) :]
    return np.ravel(coef[1:] - coef[0])


@pytest.mark.parametrize("name", TABLES)
def test_the_fit_and_its_errors_equal_mnlogits(name):
    X, y = table(name)
    model, groups = InfluenceClassifier().fit(X, y), np.arange(len(y)) // 4
    d, peer = model.diagnostics_, sm.MNLogit(y, sm.add_constant(X))
    fit = peer.fit(disp=0, tol=1e-12)
    assert_allclose(d.coefficients().estimate, np.ravel(fit.params.T), 1e-7)
    assert_allclose(d.coefficients().std_error, np.ravel(fit.bse.T), 1e-7)
    assert_allclose(model.predict_proba(X), fit.predict(), 1e-7)
    assert_allclose(d.fitted_values, fit.predict(), 1e-7)
    assert_allclose([d.aic, d.leverage.sum()], [fit.aic, fit.params.size])
    assert_allclose(model.coef_.sum(axis=0), 0, atol=1e-12)
    assert d.term_names[1] == f"{model.classes_[1]}:{X.columns[0]}"
    robust = np.ravel(peer.fit(disp=0, cov_type="HC0").bse.T)
    assert_allclose(d.coefficients(covariance="hc0").std_error, robust, 1e-6)
    clustered = peer.fit(disp=0, cov_type="cluster", cov_kwds={"groups": groups}).bse
    assert_allclose(
        d.coefficients(covariance="cr1", groups=groups).std_error, np.ravel(clustered.T), 1e-6
    )


@pytest.mark.parametrize(
    "model",
    [
        InfluenceClassifier(),
        InfluenceClassifier(fit_intercept=False),
        LogisticRegression(C=0.3, **NEWTON),
        LogisticRegression(fit_intercept=False, **NEWTON),
        LogisticRegression(class_weight={"a": 3, "b": 1, "c": 0.5}, **NEWTON),
    ],
)
def test_every_deletion_of_a_small_table_equals_a_refit(model):
    (X, y), w = classes(0, n=50), np.linspace(0.5, 2, 50)
    X_val, y_val = classes(0, n=80)
    d, full = diagnose(model.fit(X, y, w), X, y, sample_weight=w), contrasts(model)
    refits = [clone(model).fit(*(np.delete(v, i, 0) for v in (X, y, w))) for i in range(50)]
    assert_allclose(d.dfbeta, full - [contrasts(one) for one in refits], 1e-4, 1e-6)
    left_out = [one.predict_proba(X[[i]])[0] for i, one in enumerate(refits)]
    assert_allclose(d.deleted_predictions, left_out, 1e-4)
    losses = np.array([2 * log_loss(y_val, one.predict_proba(X_val)) for one in (model, *refits)])
    assert_allclose(d.loss_influence(X_val, y_val), losses[0] - losses[1:], 1e-3, 1e-6)
    assert_allclose(d.sensitivity([7]).estimate_without, contrasts(refits[7]), 1e-5, 1e-6)
    groups = np.arange(50) // 5
    others = clone(model).fit(X[5:], y[5:], w[5:])
    assert_allclose(d.group_influence(groups).dfbeta[0], full - contrasts(others), 1e-4, 1e-6)


def test_one_step_is_newtons_on_the_other_rows():
    X, y = classes(1, count=4)
    d = InfluenceClassifier(deletion="one_step").fit(X, y).diagnostics_
    estimate = d.coefficients().estimate
    for i in range(5):
        others = sm.MNLogit(np.delete(y, i), sm.add_constant(np.delete(X, i, 0)))
        step = np.linalg.solve(others.hessian(estimate), others.score(estimate))
        assert_allclose(d.dfbeta[i], step, 1e-6)
        assert d.cooks_distance[i] == pytest.approx(step @ np.linalg.solve(d.covariance, step) / 9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["carData/Womenlf", "AER/BankWages", "MASS/fgl"])
def test_the_ten_most_influential_rows_are_within_a_hundredth(name):
    if name == "MASS/fgl":
        X, y = public(name).drop(columns="type"), public(name)["type"]
        X, model = StandardScaler().fit_transform(X), LogisticRegression(C=10)
    else:
        (X, y), model = table(name), InfluenceClassifier()
    model.fit(X, y)
    exact, auto = (diagnose(model, X, y, deletion=how).cooks_distance for how in ("exact", "auto"))
    top = np.argsort(-exact)[:10]
    assert_allclose(auto[top], exact[top], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_rows_that_overturn_a_term_are_those_of_refits(seed):
    X, y = classes(seed, n=220, effect=0.3)

    def significant(rows):
        return np.ravel(sm.MNLogit(y[rows], sm.add_constant(X[rows])).fit(disp=0).pvalues.T) < 0.05

    rows, question = np.arange(220), Question(FitView(InfluenceClassifier().fit(X, y).diagnostics_))
    expected = (np.array([significant(rows != i) for i in rows]) != significant(rows)).any(axis=0)
    scan = scan_deletions(question.tested, question.focus).overturned
    assert [one.term for one in scan] == list(np.flatnonzero(expected & question.focus))


def test_class_weights_give_the_sandwichs_errors():
    X, y = classes(2, n=300)
    model = LogisticRegression(C=1e300, class_weight="balanced", **NEWTON).fit(X, y)
    d = diagnose(model.set_params(C=np.inf), X, y)
    assert_allclose(d.coefficients().std_error, d.coefficients(covariance="hc0").std_error)
    assert_allclose(d.coefficients().estimate, contrasts(model), 1e-5)


def test_a_pipeline_with_a_search_for_the_penalty_is_polished():
    X, y = table("carData/Womenlf")
    X = X.assign(twin=X.hincome)
    search = LogisticRegressionCV(Cs=[0.1, 1.0], cv=3)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of its defaults
        pipeline = make_pipeline(StandardScaler(), search).fit(X, y)
    d = diagnose(pipeline, X, y)
    peer = LogisticRegression(C=np.ravel(search.C_)[0], **NEWTON).fit(pipeline[0].transform(X), y)
    assert_allclose(d.coefficients().estimate, contrasts(peer), 1e-6)
    assert np.isnan(d.coefficients().p_value).all()
    assert "leave-one-out mean deviance" in flat(d)
    with pytest.warns(InfluenceWarning, match="far from the optimum"):
        diagnose(pipeline, X, y[::-1].to_numpy())


def test_units_containers_aliases_and_gaps_change_nothing():
    X, y = classes(3)
    expected = InfluenceClassifier().fit(X, y).diagnostics_
    moved = np.c_[X * [1e-6, 1e6] + [1, 0], X[:, 1]]
    d = InfluenceClassifier().fit(sparse.csr_array(moved), y).diagnostics_
    assert list(d.aliased) == ["b:x2", "c:x2"]
    assert_allclose(d.cooks_distance, expected.cooks_distance, 1e-6)
    frame = pd.DataFrame(np.r_[X, [[np.nan, 1]]], columns=["u", "v"]).assign(kind=[*y, "a"])
    model = InfluenceClassifier(formula="kind ~ u + v", missing="drop").fit(frame)
    assert_allclose(model.diagnostics_.deleted_predictions[:-1], expected.deleted_predictions)
    assert model.diagnostics_.terms == {"u": ["b:u", "c:u"], "v": ["b:v", "c:v"]}
    assert model.score(frame) == np.mean(model.predict(frame)[:-1] == y)
    assert np.isnan(model.predict_proba(frame)[-1]).all()


@pytest.mark.parametrize("keep_data", [True, False])
def test_a_pickle_gives_the_same(keep_data):
    X, y = classes(4)
    stored = pickle.loads(pickle.dumps(InfluenceClassifier(keep_data=keep_data).fit(X, y)))
    expected = InfluenceClassifier().fit(X, y).diagnostics_.to_frame()
    pd.testing.assert_frame_equal(stored.diagnostics_.to_frame(), expected)
    assert "Verdict" in stored.diagnostics_.summary()


def test_separation_is_named_with_its_class_and_terms():
    iris = public("datasets/iris")
    with pytest.warns(InfluenceWarning, match=r"separated by .*Petal.*the class setosa"):
        d = InfluenceClassifier().fit(iris.drop(columns="Species"), iris.Species).diagnostics_
    assert "fit" in problems(d)
    X, y = classes(5, n=150)
    level = (y != "c") & (np.arange(150) < 40)
    with pytest.warns(InfluenceWarning, match=r"separated by x2: .* the class c "):
        d = InfluenceClassifier().fit(np.c_[X, level], y).diagnostics_
    assert list(d.term_names[np.isnan(d.coefficients().std_error)]) == ["c:x2"]


def test_a_class_of_one_row_is_named():
    X, y = classes(6, n=250)
    y[9] = "e"
    with recorded() as messages:
        d = diagnose(LogisticRegression().fit(X, y), X, y)
        assert np.flatnonzero(np.isinf(d.cooks_distance)).tolist() == [9]
    assert "A single row makes up the class e" in messages[0]
    with pytest.raises(ValueError, match="No row of the class e is left"):
        d.without([9])


def test_the_summary_and_the_plots_name_the_classes():
    X, y = table("carData/Womenlf")
    d = InfluenceClassifier().fit(X, y).diagnostics_
    assert "Odds ratios for each class against partic=fulltime" in flat(d)
    assert all(f"{term} per 10 " in flat(d, focus="hincome") for term in d.terms["hincome"])
    assert found(d, "influence", focus="parttime:hincome").subject == "parttime:hincome"
    axes = plot.DiagnosticsDisplay.from_estimator(d, ax=Figure().subplots(2, 2)).ax_
    assert [ax.get_title(loc="center") for ax in axes.flat][1] == "Binned residuals: not.work"


@pytest.mark.slow
def test_the_page_keeps_class_labels_as_text():
    X, y = classes(7)
    page = InfluenceClassifier().fit(X, np.char.add("<b>", y)).diagnostics_.to_html()
    assert "<td>&lt;b&gt;a</td>" in page
    assert not any(f"<b>{label}" in page for label in set(y))


def test_what_is_not_supported_says_what_is():
    X, y = classes(8)
    with pytest.raises(ValueError, match=r"link='probit', and y has 3 classes.*link='logit'"):
        InfluenceClassifier("probit").fit(X, y)
    with pytest.raises(NotImplementedError, match="On Dask a classifier takes two classes"):
        InfluenceClassifier().fit(
            da.from_array(X), da.from_array(np.unique(y, return_inverse=True)[1])
        )
    lasso = LogisticRegression().fit(X, y).set_params(penalty="l1")
    with pytest.raises(ValueError, match=r"An L1 penalty with three.*with an L2 penalty or none"):
        diagnose(lasso, X, y)
    d = InfluenceClassifier().fit(X, y).diagnostics_
    with pytest.raises(ValueError, match="no meaning for a fit of several classes"):
        d.outlier_test()
    with pytest.raises(ValueError, match="Name one of 'b:x0' and 'c:x0'"):
        d.fragility("x0", "sign")
