"""`diagnose` where a penalty, an intercept, the rank, the units or class weights are awkward."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import sparse
from sklearn import linear_model as lm
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.class_weight import compute_sample_weight

from sklearn_influence import InfluenceClassifier, InfluenceWarning, diagnose

from ...data import contaminated, glm_problem, public, unwarned
from ...records import flat, problems
from .test_against_refits import NEWTON, estimates, l1, pytestmark, refits, table  # noqa: F401


def assert_equals_refits(d, model, X, y, X_new, y_new, w=None, tolerance=1e-8):
    fits = refits(model, X, y, w, range(len(y)))
    assert_allclose(d.coefficients().estimate, estimates(model), atol=tolerance)
    assert_allclose(estimates(model) - d.dfbeta, list(map(estimates, fits)), atol=tolerance)
    assert_allclose(d.deleted_predictions, np.diag([f.predict(X) for f in fits]), atol=tolerance)
    losses = np.array([np.mean((f.predict(X_new) - y_new) ** 2) for f in [model, *fits]])
    change = losses[0] - losses[1:]
    assert_allclose(d.loss_influence(X_new, y_new), change, atol=tolerance * np.abs(change).max())


@pytest.mark.parametrize("C", [0.003, 0.02])
def test_an_intercept_that_l1_has_shrunk_to_zero_is_an_inactive_term(C):
    X, y = load_breast_cancer(return_X_y=True)
    X, model = scale(X), l1(1.0, C=C, solver="liblinear", intercept_scaling=0.5, tol=1e-10)
    d = diagnose(model.fit(X, y), X, y)
    assert model.intercept_ == 0
    chance, active = model.predict_proba(X)[:, 1], X[:, model.coef_[0] != 0]
    Q = np.linalg.qr(active * np.sqrt(chance * (1 - chance))[:, None])[0]
    assert_allclose(d.leverage, (Q**2).sum(axis=1), atol=1e-7)
    top = np.argsort(-np.nan_to_num(d.cooks_distance))[:5]
    expected = list(map(estimates, refits(model, X, y, None, top)))
    assert_allclose(estimates(model) - d.dfbeta[top], expected, atol=1e-6)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("shape", ["every level", "a level seen once", "wide"])
def test_least_squares_takes_the_shortest_solution_as_its_refits_do(shape, intercept):
    rng = np.random.default_rng(0)
    levels = np.r_[4 * (shape != "every level"), rng.integers(4, size=79)]
    X = np.c_[np.eye(5)[levels], rng.normal(3, 1, size=(80, 100 if shape == "wide" else 1))]
    y, w = X[:, :6] @ [1, 2, 3, 9, 5, 1] + rng.normal(size=80), rng.uniform(0.5, 2, 60)
    X[60:62, :5] = 0
    model = lm.LinearRegression(fit_intercept=intercept).fit(X[:60], y[:60], w)
    with unwarned():
        d = diagnose(model, X[:60], y[:60], sample_weight=w)
        for one in (d, pickle.loads(pickle.dumps(d))):
            assert_equals_refits(one, model, X[:60], y[:60], X[60:], y[60:], w)
        without = clone(model).fit(X[3:60], y[3:60], w[3:])
        assert_allclose(d.without([0, 1, 2]).coefficients().estimate, estimates(without), atol=1e-8)
    assert "not estimated" not in flat(d) or shape != "wide"


def test_the_shortest_solution_has_the_errors_of_its_own_linear_map():
    rng = np.random.default_rng(1)
    X, y = np.c_[np.eye(3)[np.arange(30) % 3], rng.normal(size=30)], rng.normal(size=30)
    d = diagnose(lm.LinearRegression().fit(X, y), X, y)
    linear_map = np.transpose([estimates(lm.LinearRegression().fit(X, e)) for e in np.eye(30)])
    assert_allclose(d.covariance, d.dispersion * linear_map @ linear_map.T, atol=1e-12)
    robust = np.linalg.norm(linear_map * d.residuals, axis=1)
    assert_allclose(d.coefficients(covariance="hc0").std_error, robust)
    assert "sharing an effect" in repr(d.coefficients())


def test_a_solver_that_picks_its_own_solution_gets_a_warning():
    X, y = glm_problem("binomial")
    X = np.c_[X, X[:, 0] > 0, X[:, 0] <= 0]
    with pytest.warns(InfluenceWarning, match="reproduce x4, so the coefficients"):
        diagnose(lm.LogisticRegression(C=np.inf).fit(X, y), X, y)


def test_the_last_refit_of_the_cv_form_ignores_the_intercepts_scaling():
    X, y = table("class")
    search = lm.LogisticRegressionCV(Cs=[0.3], solver="liblinear", intercept_scaling=10, tol=1e-12)
    fits = refits(search.fit(X, y), X, y, None, range(5))
    d = diagnose(search, X, y)
    assert_allclose(estimates(search) - d.dfbeta[:5], list(map(estimates, fits)), atol=1e-5)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "units",
    [
        np.r_[1e7, np.ones(99)],
        np.r_[1e8, np.ones(99)],
        np.logspace(0, 6, 100),
        np.full(100, 1e6),
    ],
    ids=["1e7", "1e8", "graded", "all large"],
)
def test_wide_ridge_keeps_its_digits_in_any_units(container, units):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 100)) * units, rng.normal(size=40)
    # Without an intercept: centring leaves the peer a direction of pure rounding.
    model = lm.Ridge(solver="svd", fit_intercept=units.min() == 1).fit(X[:30], y[:30])
    d = diagnose(model, container(X[:30]), y[:30])
    assert_equals_refits(d, model, X[:30], y[:30], X[30:], y[30:], tolerance=1e-6)


def test_a_lassos_row_of_leverage_one_has_a_refit_and_no_standardized_residual():
    cars = public("MASS/Cars93").drop(columns=["Model", "Make"]).dropna()
    X = scale(pd.get_dummies(cars.drop(columns=["Price", "Min.Price", "Max.Price"]), dtype=float))
    y, model = cars["Price"].to_numpy(), lm.Lasso(0.05, tol=1e-13, max_iter=1_000_000)
    d = diagnose(model.fit(X, y), X, y)
    alone = np.flatnonzero(d.leverage > 1 - 1e-9)
    assert len(alone)
    for name in ("standardized_residuals", "studentized_residuals", "covratio"):
        assert_array_equal(np.flatnonzero(np.isnan(getattr(d, name))), alone)
    assert np.nanmax(np.abs(d.standardized_residuals)) < 10
    assert d.deletion_is_exact.all()
    assert np.isfinite(d.cooks_distance).all()
    assert np.isnan(diagnose(model, X, y, deletion="one_step").cooks_distance[alone]).all()


def test_a_step_that_overwrites_its_input_gets_a_copy():
    X, y, _ = contaminated(0, n=50)
    pipe = make_pipeline(StandardScaler(copy=False), lm.Ridge()).fit(X.copy(), y)
    given = X.copy()
    d = diagnose(pipe, given, y)
    assert_array_equal(d.loss_influence(given, y), d.loss_influence(given, y))
    assert_array_equal(given, X)


def test_a_step_that_draws_random_numbers_keeps_its_state():
    X, y, _ = contaminated(0, n=200)
    X[::40, 0] = np.nan
    imputer = IterativeImputer(sample_posterior=True, random_state=0, max_iter=2)
    pipe = make_pipeline(imputer, lm.Ridge()).fit(X, y)
    twin = pickle.loads(pickle.dumps(pipe))
    with pytest.warns(InfluenceWarning, match="another draw"):
        d = diagnose(pipe, X, y)
    assert_array_equal(d.loss_influence(X, y), d.loss_influence(X, y))
    assert_array_equal(pipe.predict(X), twin.predict(X))


def rare_events(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(3000, 2))
    return X, rng.logistic(size=3000) < X[:, 0] - 5


def test_class_weights_add_no_information():
    model = lm.LogisticRegression(C=np.inf, class_weight="balanced", **NEWTON)
    fits = [
        diagnose(model.fit(*data), *data).coefficients() for data in map(rare_events, range(100))
    ]
    spread = np.std([fit.estimate for fit in fits], axis=0)
    assert_allclose(np.mean([fit.std_error for fit in fits], axis=0)[1:], spread[1:], rtol=0.2)
    X, y = rare_events(1)
    d = diagnose(model.fit(X, y), X, y)
    errors = d.coefficients().std_error
    assert_allclose(errors, np.sqrt(np.diag(d.covariance)))
    slopes = estimates(model)[1:]
    assert d.f_statistic == approx(slopes @ np.linalg.solve(d.covariance[1:, 1:], slopes) / 2)
    assert not d.outlier_test().is_outlier.any()
    assert np.std(d.standardized_residuals) == approx(1, abs=0.3)
    assert d.cooks_distance.max() < 0.5
    assert d.check_assumptions().p_value.min() > 0.01
    assert not problems(d)


@pytest.mark.parametrize("C", [np.inf, 0.5])
def test_equal_class_weights_change_nothing(C):
    X, y = glm_problem("binomial")
    plain = diagnose(lm.LogisticRegression(C=C, **NEWTON).fit(X, y), X, y)
    model = lm.LogisticRegression(C=C / 50, class_weight={0: 50, 1: 50}, **NEWTON)
    d = diagnose(model.fit(X, y), X, y)
    for name in ("standardized_residuals", "studentized_residuals", "cooks_distance", "dfbetas"):
        assert_allclose(getattr(d, name), getattr(plain, name), rtol=1e-6, atol=1e-9, err_msg=name)
    assert_allclose(d.coefficients().p_value, plain.coefficients().p_value, rtol=1e-6)


def test_class_weights_that_come_as_sample_weights_get_a_warning():
    X, y = rare_events(0)
    with pytest.warns(InfluenceWarning, match="depends on the class alone"):
        InfluenceClassifier().fit(X, y, compute_sample_weight("balanced", y))
