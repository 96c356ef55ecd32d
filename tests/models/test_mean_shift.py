import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from ..data import METHODS, diagnose, problem
from ..oracles import weighted_design


@pytest.mark.parametrize("rows", [[1], [7, 0, 1]])
@pytest.mark.parametrize("intercept", [True, False])
def test_least_squares_equals_a_fit_with_indicator_columns(rows, intercept):
    X, y, w = problem(0)
    design = sm.add_constant(X) if intercept else X
    peer, k = sm.WLS(y, np.c_[design, np.eye(40)[:, rows]], w).fit(), len(rows)
    table = diagnose(X, y, w, fit_intercept=intercept).mean_shift(rows)
    assert list(table.label) == rows
    assert np.r_[table.coefficients, table.shift] == approx(peer.params)
    assert table.std_error == approx(peer.bse[-k:])
    assert table.p_value == approx(peer.pvalues[-k:])
    joint = peer.compare_f_test(sm.WLS(y, design, w).fit())
    assert [table.f_statistic, table.f_pvalue, table.df[0]] == approx(list(joint))


def test_huber_equals_a_fit_with_indicator_columns():
    X, y, w = problem(0)
    d = diagnose(X, y, w, method="huber")
    with pytest.warns(match="Leverage is 1"):
        extended = diagnose(np.c_[X, np.eye(40)[:, :2]], y, w, method="huber", scale=d.scale)
    table = d.mean_shift([0, 1])
    assert np.r_[table.coefficients, table.shift] == approx(extended.coefficients().estimate)
    D, _, root = weighted_design(X, y, w)
    covariance = np.eye(2) + D[:2] @ np.linalg.inv(D[2:].T @ D[2:]) @ D[:2].T
    u = table.shift * root[:2] / d.scale
    assert table.f_statistic == approx(u @ np.linalg.solve(covariance, u) / 2)


@pytest.mark.parametrize("method", METHODS)
def test_shifts_of_a_whole_category_are_not_estimable(method):
    X, y, _ = problem(0)
    table = diagnose(np.c_[X, np.arange(40) >= 37], y, method=method).mean_shift([1, 37, 38, 39])
    assert list(np.isnan(table.shift)) == [False, True, True, True]
    assert table.df == (3, 32)
    assert table.f_pvalue < 1e-3
