"""With frequency weights, every member equals that of the repeated rows."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierSampler,
)

from ..data import CRITERIA, METHODS, PER_ROW, WHOLE_FIT, glm_problem, problem, unwarned

COUNTS = np.arange(60) % 4 + (np.arange(60) == 1)
EACH, USED = np.repeat(np.arange(60), COUNTS), COUNTS > 0
FIRST = np.searchsorted(EACH, np.flatnonzero(USED))
MODELS = [
    *((InfluenceRegressor(method), problem(0, n=60)[:2]) for method in METHODS),
    (InfluenceGLM("gamma"), glm_problem("gamma", n=60)),
    (InfluenceClassifier(), glm_problem("binomial", n=60)),
]


@pytest.mark.parametrize(("model", "data"), MODELS)
def test_every_member_equals_that_of_the_repeated_rows(model, data):
    (X, y), groups = data, np.arange(60) // 3
    counted = clone(model).set_params(weight_type="frequency").fit(X, y, COUNTS)
    d, e = (
        pickle.loads(pickle.dumps(counted)).diagnostics_,
        clone(model).fit(X[EACH], y[EACH]).diagnostics_,
    )
    for name in PER_ROW:
        assert_allclose(getattr(d, name)[USED], getattr(e, name)[FIRST], 1e-6, 1e-10, err_msg=name)
        assert np.isnan(getattr(d, name)[~USED]).all()
    for name in (
        WHOLE_FIT
        if isinstance(model, InfluenceRegressor)
        else ("covariance", "deviance", "df_residual")
    ):
        assert_allclose(getattr(d, name), getattr(e, name), 1e-8, err_msg=name)
    for criterion in CRITERIA:
        assert_array_equal(d.flag(criterion)[USED], e.flag(criterion)[FIRST])
    rows = np.isin(EACH, [1, 3])
    for ours, theirs in [
        (d.check_assumptions().p_value, e.check_assumptions().p_value),
        (
            d.outlier_test(correction="holm").p_value[USED],
            e.outlier_test(correction="holm").p_value[FIRST],
        ),
        (d.without([1, 3]).without([0, 1]).covariance, e.without(rows | (EACH == 2)).covariance),
        (d.mean_shift([1, 3]).shift, e.mean_shift(rows).shift[[0, -1]]),
        (d.mean_shift([1, 3]).f_statistic, e.mean_shift(rows).f_statistic),
        (d.group_influence(groups).dfbetas, e.group_influence(groups[EACH]).dfbetas),
        (d.fragility(0).rows, None if (found := e.fragility(0).rows) is None else EACH[found]),
    ]:
        assert (ours is None and theirs is None) or np.allclose(ours, theirs, 1e-6, 1e-10)
    assert d.summary().splitlines()[-1] == e.summary().splitlines()[-1]


def test_robust_errors_equal_those_of_the_repeated_rows_and_the_summary_names_a_row_once():
    X, y, _ = problem(0, n=60)
    y[1] += 30
    d = InfluenceRegressor(weight_type="frequency").fit(X, y, COUNTS).diagnostics_
    e = InfluenceRegressor().fit(X[EACH], y[EACH]).diagnostics_
    assert_allclose(*(one.coefficients(covariance="hc3").std_error for one in (d, e)))
    assert "Row 1 is an outlier" in d.summary()


def test_a_filter_follows_its_method():
    X, y, _ = problem(0, n=60)
    counts, method = 1 + 30 * (np.arange(60) == 7), InfluenceRegressor(weight_type="frequency")
    each = np.repeat(np.arange(60), counts)
    with unwarned():
        ours, expected = (
            FilteredRegressor(method=method).fit(X, y, counts),
            FilteredRegressor().fit(X[each], y[each]),
        )
        assert_array_equal(
            OutlierSampler(method).fit(X, y, counts).outlier_mask_[each], expected.outlier_mask_
        )
    assert_allclose(
        ours.estimator_.diagnostics_.covariance, expected.estimator_.diagnostics_.covariance
    )


def test_dask_equals_memory():
    data, model = (*problem(0, n=60)[:2], COUNTS), InfluenceRegressor(weight_type="frequency")
    d = clone(model).fit(*(da.from_array(a, (25, *a.shape[1:])) for a in data)).diagnostics_
    assert_allclose(d.cooks_distance.compute(), model.fit(*data).diagnostics_.cooks_distance)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (-COUNTS, "negative at rows 1, 2"),
        (COUNTS / 2, "whole number at rows 3, 5"),
        (1e15 * COUNTS, "more than fit"),
    ],
)
def test_bad_counts_are_named(counts, message):
    with pytest.raises(ValueError, match=message):
        InfluenceRegressor(weight_type="frequency").fit(*problem(0, n=60)[:2], counts)
