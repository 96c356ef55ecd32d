import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from ..data import METHODS, R_MODELS, diagnose, problem, r_model, reference, waves
from ..oracles import weighted_design


@pytest.mark.parametrize("name", R_MODELS)
def test_vif_equals_car(name):
    X, y, w, expected = r_model(name)
    assert_allclose(diagnose(X, y, w).vif, expected.get("vif", [1]), rtol=1e-8)


def test_body_fat_vifs():
    d = diagnose(*reference("bodyfat", "bodyfat"))
    assert d.vif == approx([708.84, 564.34, 104.61], abs=5e-3)
    assert d.mean_vif == approx(459.26, abs=5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_weighted_generalized_vif_equals_car(method):
    a, b, g, y, w = waves()
    d = diagnose(np.c_[a, b, g[:, None] == np.unique(g)], y, w, method=method)
    table = d.generalized_vif({"a": 0, "b": ["x1"], "g": [2, 3, 4, 5]})
    # vif(lm(y ~ a + b + g, weights = w))
    assert table.gvif == approx([1.2679005941466, 1.2517081025883, 1.0268085840108], rel=1e-10)
    assert table.adjusted_gvif == approx([1.1260109209713, 1.1187976146687, 1.0044189900583])
    assert list(table.df) == [1, 1, 3]
    assert d.vif[:2] == approx(table.gvif[:2])


def test_vif_without_an_intercept_equals_car():
    a, b, _, y, w = waves()
    # vif(lm(y ~ 0 + a + I(b + 2) + I(a * b), weights = w))
    vif = diagnose(np.c_[a, b + 2, a * b], y, w, fit_intercept=False).vif
    assert vif == approx([1.0376893891963, 1.2235993052987, 1.1912078312248], rel=1e-10)


def test_a_dependency_across_groups_makes_their_gvif_infinite():
    X, y, _ = problem(0)
    table = diagnose(np.c_[X, X[:, 0]], y).generalized_vif({"p": [0, 1], "q": [2], "r": [3]})
    assert list(np.isinf(table.gvif)) == [True, False, True]


def test_condition_number_is_of_the_weighted_correlation_matrix():
    X, y, w = problem(0)
    covariance = np.cov(X.T, aweights=w)
    root = np.sqrt(np.diag(covariance))
    expected = np.linalg.cond(covariance / np.outer(root, root))
    assert diagnose(X, y, w).condition_number == approx(expected)


@pytest.mark.parametrize("intercept", [True, False])
def test_belsley_table_equals_the_svd_of_the_scaled_design(intercept):
    X, y, w = problem(0)
    D = weighted_design(X + 20, y, w, intercept)[0]
    _, values, vectors = np.linalg.svd(D / np.linalg.norm(D, axis=0), full_matrices=False)
    shares = vectors**2 / values[:, None] ** 2
    table = diagnose(np.c_[X + 20, X[:, 0] + 20], y, w, fit_intercept=intercept).collinearity()
    assert_allclose(table.condition_index, values[0] / values)
    assert_allclose(table.variance_proportions[:, :-1], shares / shares.sum(axis=0), atol=1e-12)
    assert np.isnan(table.variance_proportions[:, -1]).all()
