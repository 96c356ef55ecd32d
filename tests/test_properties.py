"""What must hold on any seeded problem, for every method."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_influence import FilteredRegressor, OutlierFilter, OutlierSampler, VIFSelector

from .data import METHODS, PER_ROW, STANDARDISED, WHOLE_FIT, diagnose, problem

pytestmark = [pytest.mark.parametrize("method", METHODS), pytest.mark.parametrize("seed", range(4))]


def assert_same(first, second, names, rows=slice(None)):
    for name in names:
        values = getattr(first, name)
        values = values[rows] if name in PER_ROW else values
        assert_allclose(values, getattr(second, name), rtol=1e-6, atol=1e-8, err_msg=name)
    assert_array_equal(first.flag("outlier_test")[rows], second.flag("outlier_test"))


def test_row_order_does_not_matter(method, seed):
    X, y, w = problem(seed)
    order = np.random.default_rng(seed).permutation(len(y))
    shuffled = diagnose(X[order], y[order], w[order], method=method)
    assert_same(diagnose(X, y, w, method=method), shuffled, PER_ROW + WHOLE_FIT, order)


def test_units_and_offsets_do_not_matter(method, seed):
    X, y, w = problem(seed)
    units = 10.0 ** np.random.default_rng(seed).integers(-30, 30, size=5)
    moved = diagnose((X + 1e4) * units[:3], (y - 1e4) * units[3], w * units[4], method=method)
    names = [*STANDARDISED, "vif", "r2", "f_statistic", "condition_number"]
    assert_same(diagnose(X, y, w, method=method), moved, names)


def test_mixing_the_columns_does_not_matter(method, seed):
    X, y, w = problem(seed)
    mixed = diagnose(X @ np.random.default_rng(seed).normal(size=(3, 3)), y, w, method=method)
    assert_same(diagnose(X, y, w, method=method), mixed, [*STANDARDISED, "fitted_values"])


def test_aliased_columns_do_not_matter_and_leverages_sum_to_the_rank(method, seed):
    X, y, w = problem(seed)
    d = diagnose(np.c_[X[:, :2], X[:, 0] - X[:, 1], X[:, 2], np.ones(40)], y, w, method=method)
    assert_same(diagnose(X, y, w, method=method), d, STANDARDISED)
    assert_allclose([d.leverage.sum(), d.weighted_leverage.sum()], 4)


def test_zero_weight_equals_removal(method, seed):
    X, y, w = problem(seed)
    keep = np.random.default_rng(seed).random(len(y)) < 0.8
    X[~keep] *= 1e200
    zeroed, removed = (
        diagnose(X, y, w * keep, method=method),
        diagnose(X[keep], y[keep], w[keep], method=method),
    )
    assert_same(zeroed, removed, PER_ROW + WHOLE_FIT, keep)
    assert_allclose(zeroed.check_assumptions().p_value, removed.check_assumptions().p_value)
    assert_allclose(zeroed.added_variable(0).x[keep], removed.added_variable(0).x)
    assert zeroed.cutoff("dffits") == removed.cutoff("dffits")


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_inputs_are_never_changed_and_later_changes_never_matter(method, seed, container):
    X, y, w = problem(seed)
    given = (container(X), y.copy(), w.copy())
    expected, d = diagnose(*copy.deepcopy(given), method=method), diagnose(*given, method=method)
    OutlierFilter(method).fit_transform(*given)
    OutlierSampler(method).fit_resample(*given)
    FilteredRegressor(method=method).fit(*given)
    VIFSelector().fit(*given)
    for before, after in zip((X, y, w), given, strict=True):
        values = after.data if sparse.issparse(after) else after
        assert_array_equal(values.ravel(), before.ravel())
        values[...] = 7
    assert_same(d, expected, PER_ROW + WHOLE_FIT)
