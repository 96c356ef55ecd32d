"""`diagnose` against brute-force refits of the same scikit-learn estimator, on real tables."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from sklearn import linear_model as lm
from sklearn.base import clone
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.preprocessing import scale
from sklearn.utils.class_weight import compute_sample_weight

from sklearn_influence import InfluenceGLM, InfluenceRegressor, diagnose

from ...data import glm_problem, glm_waves, problem, public_numbers

# The peers are asked for more digits than their solvers promise, and some options are ageing.
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::FutureWarning"
)

TIGHT = {"tol": 1e-13, "max_iter": 100_000}
NEWTON = {"solver": "newton-cholesky", "tol": 1e-13}
BY_RATIO = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)


def l1(ratio, **params):
    penalty = {} if BY_RATIO else {"penalty": "l1" if ratio == 1 else "elasticnet"}
    return lm.LogisticRegression(
        l1_ratio=ratio if BY_RATIO or ratio < 1 else None, random_state=0, **penalty, **params
    )


def table(kind):
    X, y = {
        "amount": lambda: public_numbers("MASS/UScrime", "y"),
        "class": lambda: public_numbers(
            "MASS/birthwt", "low", ["age", "lwt", "smoke", "ptl", "ht"]
        ),
        "count": lambda: public_numbers("MASS/quine", "Days", ["Eth", "Sex", "Age", "Lrn"]),
    }[kind]()
    rows = np.random.default_rng(0).permutation(len(y))[:45]
    return scale(X.to_numpy(float))[rows] + 0.3, y.to_numpy()[rows] / (
        100 if kind == "amount" else 1
    )


def estimates(model):
    return np.r_[np.ravel(model.intercept_)[: int(model.fit_intercept)], np.ravel(model.coef_)]


def refits(model, X, y, w, rows):
    keeps = (np.arange(len(y)) != i for i in rows)
    return [clone(model).fit(X[k], y[k], sample_weight=None if w is None else w[k]) for k in keeps]


MODELS = {
    "least squares": ("amount", lm.LinearRegression(), 1e-8),
    "ridge": ("amount", lm.Ridge(3.0), 1e-8),
    "ridge through 0": ("amount", lm.Ridge(3.0, fit_intercept=False), 1e-8),
    "lasso": ("amount", lm.Lasso(0.1, **TIGHT), 1e-6),
    "lasso through 0": ("amount", lm.Lasso(0.3, fit_intercept=False, **TIGHT), 1e-6),
    "empty lasso": ("amount", lm.Lasso(100), 1e-6),
    "elastic net": ("amount", lm.ElasticNet(0.2, l1_ratio=0.4, **TIGHT), 1e-6),
    "logistic": ("class", lm.LogisticRegression(C=0.5, **NEWTON), 1e-6),
    "class weights": ("class", lm.LogisticRegression(class_weight={0: 1, 1: 3}, **NEWTON), 1e-6),
    "liblinear": (
        "class",
        lm.LogisticRegression(solver="liblinear", intercept_scaling=2, tol=1e-14),
        1e-5,
    ),
    "liblinear l1": ("class", l1(1.0, solver="liblinear", tol=1e-11, max_iter=1000), 1e-5),
    "saga": ("class", l1(0.5, solver="saga", **TIGHT), 1e-5),
    "poisson": ("count", lm.PoissonRegressor(alpha=2, **NEWTON), 1e-6),
    "poisson without a penalty": ("count", lm.PoissonRegressor(alpha=0, **NEWTON), 1e-6),
    "gamma": ("amount", lm.GammaRegressor(alpha=0.1, **NEWTON), 1e-6),
    "tweedie": ("count", lm.TweedieRegressor(power=1.5, alpha=0.3, **NEWTON), 1e-6),
    "normal tweedie": ("amount", lm.TweedieRegressor(power=0, alpha=0.3, **NEWTON), 1e-6),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("weighted", [False, True])
def test_exact_deletion_equals_refits(name, weighted):
    kind, model, tolerance = MODELS[name]
    (X, y), w = table(kind), 1 + np.arange(45) % 3 / 2 if weighted else None
    model = clone(model).fit(X, y, sample_weight=w)
    d, fits = (
        diagnose(model, X, y, sample_weight=w, deletion="exact"),
        refits(model, X, y, w, range(45)),
    )
    assert d.deletion_is_exact.all()
    assert_allclose(
        d.coefficients().estimate - d.dfbeta, list(map(estimates, fits)), atol=tolerance
    )
    if kind == "class":
        predicted, loss = (
            [f.predict_proba(X)[:, 1] for f in [model, *fits]],
            lambda *a: 2 * log_loss(*a),
        )
    else:
        predicted = [f.predict(X) for f in [model, *fits]]
        loss = mean_poisson_deviance if "poisson" in name else mean_squared_error
    assert_allclose(d.deleted_predictions, np.diag(predicted[1:]), rtol=10 * tolerance)
    if name not in ("gamma", "tweedie"):
        losses = np.array([loss(y[::2], values[::2]) for values in predicted])
        assert_allclose(
            d.loss_influence(X[::2], y[::2]), losses[0] - losses[1:], atol=10 * tolerance
        )
    if name == "lasso":
        assert any(((fit.coef_ == 0) != (model.coef_ == 0)).any() for fit in fits)


@pytest.mark.parametrize("name", ["lasso", "elastic net", "logistic", "poisson"])
def test_auto_has_the_ten_most_influential_rows_within_a_percent(name):
    X, y = public_numbers("AER/NMES1988", "visits")
    X, y = scale(X.to_numpy(float))[:1500], y.to_numpy()[:1500]
    y = y > 4 if name == "logistic" else y
    model = clone(MODELS[name][1]).fit(X, y)
    d, exact = (diagnose(model, X, y, deletion=how) for how in ("auto", "exact"))
    top = np.argsort(-exact.cooks_distance)[:10]
    change = estimates(model) - list(map(estimates, refits(model, X, y, None, top)))
    assert_allclose(d.dfbeta[top], change, rtol=0.01, atol=1e-7)
    assert d.deletion_is_exact.mean() < 0.2
    assert np.median(np.abs(d.cooks_distance / exact.cooks_distance - 1)) < 0.01
    active = estimates(model) != 0
    # Newton steps ignore the kink at zero, so they overstate the moves of a term that is near it.
    active &= np.abs(estimates(model)) > 10 * exact.dfbeta.std(axis=0)
    assert active.sum() >= 3
    assert_allclose(d.dfbeta.std(axis=0)[active], exact.dfbeta.std(axis=0)[active], rtol=0.05)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("width", [15, 300])
def test_ridge_equals_ridgecv_and_its_formulas_at_any_width(container, width):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, width)) * (rng.random((50, width)) < 0.4) + (np.arange(width) == 0)
    y = X[:, :5].sum(axis=1) + rng.normal(size=50)
    peer = lm.RidgeCV([0.7], store_cv_results=True).fit(X, y)
    d = diagnose(peer, container(X), y)
    assert_allclose((y - d.deleted_predictions) ** 2, peer.cv_results_[:, 0], rtol=1e-8)
    assert d.press == approx(peer.cv_results_.sum())
    fits = refits(lm.Ridge(0.7), X, y, None, range(50))
    change = estimates(peer) - list(map(estimates, fits))
    assert_allclose(d.dfbeta, change, atol=1e-8)
    D = np.c_[np.ones(50), X]
    A = D.T @ D + 0.7 * np.diag(np.arange(width + 1) > 0)
    h = np.diag(D @ np.linalg.solve(A, D.T))
    variance = np.sum((y - peer.predict(X)) ** 2) / (50 - h.sum())
    assert_allclose(d.leverage, h)
    assert_allclose(d.cooks_distance, (change @ A * change).sum(axis=1) / h.sum() / variance)
    assert_allclose(
        d.dfbetas * d.deleted_scale[:, None] * np.sqrt(np.diag(np.linalg.inv(A))),
        change + 0 * d.dfbetas,
        atol=1e-8,
    )
    new = rng.normal(size=(9, width))
    losses = np.array([np.mean((f.predict(new) - new[:, 0]) ** 2) for f in [peer, *fits]])
    assert_allclose(d.loss_influence(container(new), new[:, 0]), losses[0] - losses[1:], atol=1e-8)
    assert_allclose(d.without([3]).coefficients().estimate, estimates(fits[3]), atol=1e-8)
    assert "penalised" in d.summary()


@pytest.mark.slow
def test_sparse_text_with_more_features_than_a_factor_could_hold():
    rng = np.random.default_rng(0)
    entries = (np.ones(2000), (np.arange(2000) % 40, rng.integers(0, 300, 2000) ** 2 * 10))
    X, y = sparse.csr_matrix(entries, shape=(40, 1_000_000)), np.arange(40) % 2
    model = lm.LogisticRegression(tol=1e-10).fit(X[:, np.unique(X.indices)], y)
    expected = diagnose(model, X[:, np.unique(X.indices)], y).deleted_predictions[0]
    assert expected == approx(
        refits(model, X[:, np.unique(X.indices)], y, None, [0])[0].predict_proba(
            X[:1, np.unique(X.indices)]
        )[0, 1],
        rel=1e-5,
    )
    ridge = lm.Ridge(tol=1e-12).fit(X, y)
    assert diagnose(ridge, X, y).deleted_predictions[0] == approx(
        clone(ridge).fit(X[1:], y[1:]).predict(X[:1])[0]
    )


@pytest.mark.parametrize(
    ("kind", "search", "frozen"),
    [
        ("amount", lm.LassoCV(cv=3), lambda m: lm.Lasso(m.alpha_)),
        (
            "amount",
            lm.ElasticNetCV(l1_ratio=[0.3, 0.6], cv=3),
            lambda m: lm.ElasticNet(m.alpha_, l1_ratio=m.l1_ratio_),
        ),
        (
            "class",
            lm.LogisticRegressionCV(Cs=[0.1, 1], cv=3),
            lambda m: lm.LogisticRegression(C=np.ravel(m.C_)[0]),
        ),
    ],
)
def test_a_cv_form_keeps_what_it_chose(kind, search, frozen):
    X, y = table(kind)
    search = clone(search).fit(X, y)
    assert_allclose(
        diagnose(search, X, y).dfbeta, diagnose(frozen(search).fit(X, y), X, y).dfbeta, atol=1e-8
    )


def test_balanced_class_weights_stay_frozen():
    X, y = table("class")
    balanced = lm.LogisticRegression(class_weight="balanced", **NEWTON).fit(X, y)
    fits = refits(
        lm.LogisticRegression(**NEWTON), X, y, compute_sample_weight("balanced", y), range(5)
    )
    assert_allclose(
        estimates(balanced) - diagnose(balanced, X, y).dfbeta[:5],
        list(map(estimates, fits)),
        atol=1e-7,
    )
    w = 1.0 + 3 * y * (np.arange(45) % 2)
    d = diagnose(balanced.fit(X, y, w), X, y, sample_weight=w)
    assert_allclose(d.coefficients().estimate, estimates(balanced), atol=1e-7)


@pytest.mark.parametrize("method", ["ols", "huber", "mm"])
def test_loss_influence_of_our_own_fits(method):
    X, y, w = problem(0)
    X_new, y_new, w_new = problem(1)
    d = InfluenceRegressor(method).fit(np.c_[X, X[:, 0]] + 100, y, w).diagnostics_
    fits = d.coefficients().estimate[:4] - np.r_[np.zeros((1, 4)), d.dfbeta[:, :4]]
    losses = (y_new - fits @ np.c_[np.ones(40), X_new + 100].T) ** 2 @ w_new / w_new.sum()
    assert_allclose(
        d.loss_influence(np.c_[X_new, X_new[:, 0]] + 100, y_new, w_new),
        losses[0] - losses[1:],
        1e-6,
        1e-8,
    )


@pytest.mark.slow
def test_loss_influence_with_offsets_and_on_many_rows():
    X, y, w, o = glm_waves("poisson")
    d = InfluenceGLM().fit(X, y, w, o).diagnostics_
    without = InfluenceGLM().fit(X[1:], y[1:], w[1:], o[1:]).predict(X, o)
    expected = mean_poisson_deviance(y, d.fitted_values) - mean_poisson_deviance(y, without)
    assert d.loss_influence(X, y, offset=o)[0] == approx(expected)
    with pytest.raises(ValueError, match="Give offset="):
        d.loss_influence(X, y)
    X, y = glm_problem("poisson", n=80_000)
    d = InfluenceGLM().fit(X[:40_000], y[:40_000]).diagnostics_
    D, b = np.c_[np.ones(40_000), X[40_000:]], d.coefficients().estimate
    losses = np.array(
        [mean_poisson_deviance(y[40_000:], np.exp(D @ c)) for c in (b, *(b - d.dfbeta[:5]))]
    )
    assert_allclose(d.loss_influence(X[40_000:], y[40_000:])[:5], losses[0] - losses[1:], rtol=1e-4)
