import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
)

from ...data import CRITERIA, METHODS, contaminated, diagnose, flagged, problem
from ...oracles import refit_each

FILTERS = [OutlierFilter, OutlierSampler, FilteredRegressor]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1, 1e9), (1e-9, 1), (1e9, 1e-9)])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_shift_column_equals_dropping_the_rows(method, x_unit, y_unit, weighted):
    X, y, bad = contaminated(0, n=200)
    X, y = X * x_unit, y * y_unit
    w = np.r_[0, np.random.default_rng(0).uniform(0.5, 2, 199)] if weighted else np.ones(200)
    params = {"outlierfilter__sample_weight": w, "linearregression__sample_weight": w}
    pipe = make_pipeline(OutlierFilter(method), LinearRegression())
    keep = ~pipe.fit(X, y, **(params if weighted else {}))[0].outlier_mask_
    assert not (keep & bad & (w > 0)).any()
    expected = LinearRegression().fit(X[keep], y[keep], w[keep]).predict(X)
    assert_allclose(pipe.predict(X), expected, rtol=1e-8, atol=1e-8 * y_unit)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("intercept", [True, False])
def test_the_shift_column_is_exact_for_every_criterion(criterion, intercept):
    X, y, _ = problem(0, n=100)
    step = OutlierFilter(InfluenceRegressor(fit_intercept=intercept), criterion=criterion)
    pipe = make_pipeline(step, LinearRegression(fit_intercept=intercept)).fit(X, y)
    keep = ~step.outlier_mask_
    assert not keep.all()
    expected = LinearRegression(fit_intercept=intercept).fit(X[keep], y[keep]).predict(X)
    assert_allclose(pipe.predict(X), expected, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_each_filter_brings_ridge_within_3_percent_of_a_clean_fit(method, seed):
    X, y, bad = contaminated(seed)
    X_test, y_test, _ = contaminated(99, n=3000, share=0)

    def rmse(model):
        return np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2))

    clean = rmse(Ridge().fit(X[~bad], y[~bad]))
    assert rmse(Ridge().fit(X, y)) > 1.3 * clean
    for model in (
        make_pipeline(OutlierFilter(method), Ridge()),
        make_sampling_pipeline(OutlierSampler(method), Ridge()),
        FilteredRegressor(Ridge(), method=method),
    ):
        assert rmse(model.fit(X, y)) < 1.03 * clean


@pytest.mark.parametrize("size", [999, 99_999, 1e9])
def test_an_enormous_error_does_not_leak_through_the_shift_column(size):
    X, y, _ = contaminated(1, share=0)
    y[0] = size
    for model, tolerance in ((Ridge(), 0.05), (LinearRegression(), 1e-6)):
        predicted = make_pipeline(OutlierFilter(), model).fit(X, y).predict(X)
        assert_allclose(predicted, model.fit(X[1:], y[1:]).predict(X), atol=tolerance)


def test_an_error_beyond_float64_warns_and_the_other_filters_cope():
    X, y, _ = contaminated(1, share=0)
    y[0] = 1e30
    with pytest.warns(InfluenceWarning, match="Use FilteredRegressor"):
        OutlierFilter().fit_transform(X, y)
    expected = LinearRegression().fit(X[1:], y[1:]).predict(X)
    assert_allclose(FilteredRegressor().fit(X, y).predict(X), expected)


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("criterion", CRITERIA[1:])
def test_a_rule_of_thumb_is_applied_once(kind, criterion):
    X, y, w = problem(0, n=100)
    m, n, p = refit_each(X, y, w), 100, 4
    values, limit = {
        "studentized_residual": (m["studentized_residuals"], 3),
        "leverage": (m["leverage"], 2 * p / n),
        "cooks_distance": (m["cooks_distance"], 4 / n),
        "dffits": (m["dffits"], 2 * np.sqrt(p / n)),
        "dfbetas": (abs(m["dfbetas"]).max(axis=1), 2 / np.sqrt(n)),
        "covratio": (m["covratio"] - 1, 3 * p / n),
    }[criterion]
    model = kind(criterion=criterion).fit(X, y, w)
    assert_array_equal(model.outlier_mask_, abs(values) > limit)
    assert (model.threshold_, model.n_rounds_) == (pytest.approx(limit), 1)


@pytest.mark.parametrize("n", [60, 30_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_rounds_equal_repeated_fits(n, weighted):
    X, y, w = problem(0, n=n, weighted=weighted)
    y[[5, 6, 7]] += [1e12, 1e6, 1e3]
    keep, masks = np.ones(n, dtype=bool), []
    found = keep
    while found.any():
        found = diagnose(X, y, keep * (w if weighted else 1.0)).flag("outlier_test")
        keep = keep & ~found
        masks.append(~keep)
    model = OutlierSampler().fit(X, y, w)
    assert model.n_rounds_ == len(masks) > 4
    assert_array_equal(model.outlier_mask_, masks[-1])
    assert_array_equal(OutlierSampler(max_rounds=2).fit(X, y, w).outlier_mask_, masks[1])
    assert_array_equal(model.diagnostics_.flag("outlier_test"), masks[0])


@pytest.mark.parametrize(("fraction", "count"), [(0, 0), (0.05, 5), (0.29, 29)])
def test_max_fraction_removes_the_worst_rows_and_warns(fraction, count):
    X, y, _ = problem(0, n=100)
    sampler = OutlierSampler(criterion="cooks_distance", threshold=0, max_fraction=fraction)
    with pytest.warns(InfluenceWarning, match="max_fraction"):
        sampler.fit(X, y)
    worst = np.argsort(-refit_each(X, y)["cooks_distance"])[:count]
    assert flagged(sampler.outlier_mask_) == sorted(worst)


@pytest.mark.parametrize(
    ("wrap_X", "wrap_y"),
    [
        (np.ndarray.tolist, tuple),
        (lambda X: X.astype(np.float32), lambda y: y.astype(np.float32)),
        (pd.DataFrame, pd.DataFrame),
        (pl.DataFrame, pl.Series),
        (sparse.csc_matrix, np.array),
        (sparse.coo_array, pd.Series),
    ],
)
def test_the_sampler_returns_the_callers_containers(wrap_X, wrap_y):
    X, y, bad = contaminated(1, n=100)
    sampler = OutlierSampler()
    results = sampler.fit_resample(wrap_X(X), wrap_y(y))
    assert list(sampler.sample_indices_) == flagged(~bad)
    for result, expected in zip(results, (wrap_X(X[~bad]), wrap_y(y[~bad])), strict=True):
        assert type(result) is type(expected)
        arrays = [a.toarray() if sparse.issparse(a) else np.asarray(a) for a in (result, expected)]
        assert_array_equal(*arrays, strict=True)


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_array])
def test_sparse_input_leaves_the_filter_sparse(container):
    X, y, bad = contaminated(1, n=100)
    step = OutlierFilter()
    trained, new = step.fit_transform(container(X), y), step.transform(container(X))
    assert sparse.isspmatrix(trained) == sparse.isspmatrix(new) == sparse.isspmatrix(container(X))
    assert_array_equal(trained.toarray()[:, -1] != 0, bad)
    assert_array_equal(new.toarray(), np.c_[X, np.zeros(100)])


class Recorder(RegressorMixin, BaseEstimator):
    def fit(self, X, y, **params):
        self.params_ = params
        return self

    def predict(self, X, offset=0):
        return np.zeros(len(X)) + offset


def test_only_per_row_fit_parameters_are_cut():
    X, y, bad = contaminated(1, n=100)
    given = {"groups": list(range(100)), "noise": pd.Series(y), "X_val": X, "sizes": [1, 2], "k": 3}
    model = FilteredRegressor(Recorder()).fit(X, y, **given)
    got = model.estimator_.params_
    assert got["groups"] == list(got["noise"].index) == flagged(~bad)
    assert (len(got["X_val"]), got["sizes"], got["k"]) == (100, [1, 2], 3)
    assert (model.predict(X, offset=2) == 2).all()


def test_weights_that_the_estimator_cannot_take_are_refused():
    with pytest.raises(ValueError, match=r"KNeighborsRegressor\.fit takes no sample_weight"):
        FilteredRegressor(KNeighborsRegressor()).fit(*problem(0))
