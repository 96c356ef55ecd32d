import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from ..data import METHODS, diagnose, problem


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("intercept", [True, False])
def test_added_variable_equals_two_regressions_on_the_other_terms(method, intercept):
    X, y, w = problem(0)
    d = diagnose(X, y, w, method=method, fit_intercept=intercept)
    others, weights = np.delete(X, 1, axis=1), w * d.robust_weights
    others = sm.add_constant(others) if intercept else others
    view = d.added_variable(1)
    assert_allclose(view.x, sm.WLS(X[:, 1], others, weights).fit().resid, atol=1e-8)
    assert_allclose(view.y, sm.WLS(y, others, weights).fit().resid, atol=1e-8)
    assert view.slope == d.coefficients().estimate[-2]
    assert view.slope == approx((weights * view.x) @ view.y / (weights @ view.x**2))


@pytest.mark.parametrize("method", METHODS)
def test_partial_residuals_are_y_less_the_other_terms(method):
    X, y, w = problem(0)
    d = diagnose(X, y, w, method=method)
    view, b = d.partial_residuals("x2"), d.coefficients().estimate
    assert (view.x == X[:, 2]).all()
    assert_allclose(view.y, y - b[0] - X[:, :2] @ b[1:3])
    assert view.slope == b[3]
