"""Inputs that break other tools, each with its right result."""

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
)

from .data import (
    CRITERIA,
    LINE,
    METHODS,
    PER_ROW,
    STANDARDISED,
    X8,
    A,
    B,
    W,
    diagnose,
    flagged,
    unwarned,
)

PIPELINES = [
    lambda **p: make_pipeline(OutlierFilter(**p), LinearRegression()),
    lambda **p: make_sampling_pipeline(OutlierSampler(**p), LinearRegression()),
    lambda **p: FilteredRegressor(LinearRegression(), **p),
]
UNITS = [(X8 + 1e9, 1, 0), (X8 * 1e-9, 1, 0), (X8, 1e9, 0), (X8, 1, 1e9), (X8 * 1e100, 1e-100, 0)]
DELETION = ["studentized_residuals", "cooks_distance", "dffits", "covratio", "dfbeta", "dfbetas"]


def test_the_last_row_of_a_has_the_known_measures():
    d = diagnose(X8, A)
    row = [d.leverage[7], d.studentized_residuals[7], d.cooks_distance[7], d.dffits[7]]
    assert row == approx([0.4167, 16.6497, 2.1049, 14.0715], abs=1e-4)
    assert d.outlier_test().adjusted_p_value[7] == approx(1.142e-4, rel=1e-3)


@pytest.mark.parametrize("build", PIPELINES)
def test_each_filter_restores_the_slope_of_a(build):
    assert np.diff(build().fit(X8, A).predict(X8)) == approx([1.9286] * 7, abs=1e-4)


def test_weights_enter_leverage_and_cooks_distance():
    d = diagnose(X8, A, W)
    assert [d.cooks_distance[7], d.leverage[7]] == approx([2.7115, 0.4777], abs=1e-4)
    assert d.leverage.sum() == approx(2)


def test_weights_are_cut_with_the_rows():
    model = FilteredRegressor(max_rounds=1).fit(X8, A, sample_weight=W).estimator_
    assert [model.intercept_, *model.coef_] == approx([0.9799, 1.9673], abs=1e-4)


def test_a_zero_weight_removes_the_row():
    d, seven = diagnose(X8, A, [1] * 7 + [0]), diagnose(X8[:7], A[:7])
    assert d.df_residual == 5
    for name in PER_ROW:
        assert_allclose(getattr(d, name)[:7], getattr(seven, name), atol=1e-12)
        assert np.isnan(getattr(d, name)[7]).all()


@pytest.mark.parametrize("index", [list("abcdefgh"), [5, 2, 7, 0, 1, 6, 4, 3], [1, 1, 2, 2] * 2])
def test_any_index_is_cut_by_position_and_shown_as_labels(index):
    X, y = pd.DataFrame({"x": X8[:, 0]}, index=index), pd.Series(A, index=index)
    sampler = OutlierSampler()
    kept_X, kept_y = sampler.fit_resample(X, y)
    assert kept_X.equals(X.iloc[:7])
    assert kept_y.equals(y.iloc[:7])
    d = sampler.diagnostics_
    assert list(d.row_labels) == list(d.to_frame().index) == list(d.outlier_test().label) == index
    assert repr(d.outlier_test()).splitlines()[2].split()[0] == str(index[7])


@pytest.mark.parametrize("build", PIPELINES)
def test_an_outlier_in_a_validation_fold_counts_in_the_score(build):
    folds = [(np.arange(6), np.array([6, 7]))]
    result = cross_validate(build(), X8, A, cv=folds, scoring="neg_mean_absolute_error")
    line = np.polyval(np.polyfit(X8[:6, 0], A[:6], 1), [7, 8])
    assert -result["test_score"][0] == approx(np.abs(A[6:] - line).mean())


@pytest.mark.parametrize(("X", "unit", "offset"), UNITS)
@pytest.mark.parametrize(("method", "y"), [("ols", A), ("huber", B), ("mm", B)])
def test_units_and_offsets_change_nothing(X, unit, offset, method, y):
    d, plain = diagnose(X, y * unit + offset, method=method), diagnose(X8, y, method=method)
    tolerance = 1e-5 if offset and y is B else 1e-8  # B + 1e9 holds only seven decimals
    for name in STANDARDISED:
        assert_allclose(getattr(d, name), getattr(plain, name), rtol=tolerance, atol=tolerance)
    assert flagged(d.flag("outlier_test")) == [7]


@pytest.mark.parametrize("second", [2 * X8, np.full((8, 1), 0.3), np.zeros((8, 1))])
def test_a_dependent_column_is_aliased_without_a_warning(second):
    model = InfluenceRegressor().fit(np.c_[X8, second], A)
    d = model.diagnostics_
    assert d.cooks_distance[7] == approx(2.1049, abs=1e-4)
    assert (list(d.aliased), model.coef_[1], model.rank_) == (["x1"], 0, 2)
    assert np.isnan(d.dfbetas[:, 2]).all()
    assert np.isnan(d.coefficients().std_error[2])
    assert d.flag("dfbetas")[7]


@pytest.mark.parametrize(("method", "y"), [("ols", A), ("huber", B), ("mm", B)])
def test_a_row_of_leverage_one_has_no_deletion_measures(method, y):
    X = pd.DataFrame({"x": X8[:, 0], "last": X8[:, 0] == 8}, index=list("abcdefgh"))
    with pytest.warns(InfluenceWarning, match="Leverage is 1 for row h") as caught:
        d = diagnose(X, y, method=method)
    assert len(caught) == 1
    assert caught[0].filename.endswith("data.py")
    assert d.leverage[7] == 1
    for name in DELETION:
        assert np.isnan(getattr(d, name)[7]).all()
        assert np.isfinite(getattr(d, name)[:7]).all()
    for criterion in set(CRITERIA) - {"leverage"}:
        assert not d.flag(criterion)[7]
    assert not OutlierFilter(method).fit(X, y).outlier_mask_[7]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("y", [LINE, 0 * LINE, 0.1 * LINE + 1e9, LINE / 3e20, 0 * LINE + 0.7])
def test_an_exact_fit_is_reported_and_flags_nothing(method, y):
    with pytest.warns(InfluenceWarning, match="fit is exact"):
        model = InfluenceRegressor(method).fit(X8, y)
    d = model.diagnostics_
    assert (model.n_iter_, model.scale_) == (1, 0)
    assert not d.residuals.any()
    assert not d.dfbeta.any()
    assert np.isnan(d.cooks_distance).all()
    assert not any(d.flag(criterion).any() for criterion in CRITERIA)
    assert not OutlierFilter(method).fit(X8, y).outlier_mask_.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1, 0.1])
def test_one_row_off_an_exact_line_is_infinitely_outlying(method, unit):
    y = unit * np.r_[LINE[:7], 30]
    with unwarned():
        model, sampler = InfluenceRegressor(method).fit(X8, y), OutlierSampler(method).fit(X8, y)
    d = model.diagnostics_
    assert d.studentized_residuals[7] == np.inf
    assert d.outlier_test().p_value[7] == 0
    assert flagged(d.flag("outlier_test")) == flagged(sampler.outlier_mask_) == [7]
    if method != "ols":
        assert [model.intercept_, *model.coef_] == approx([unit, 2 * unit], rel=1e-12)


@pytest.mark.parametrize("method", ["huber", "mm"])
@pytest.mark.parametrize("criterion", ["outlier_test", "studentized_residual", "cooks_distance"])
def test_a_collapsed_scale_falls_back_on_least_squares(method, criterion):
    with pytest.warns(InfluenceWarning, match="scale collapsed"):
        model = FilteredRegressor(method=method, criterion=criterion).fit(X8, A)
    assert flagged(model.outlier_mask_) == [7]
    d = model.diagnostics_
    assert d.coefficients().estimate == approx([1, 2])
    assert flagged(d.robust_weights) == [0, 1, 3, 5, 6]
    assert np.isnan(d.coefficients().p_value).all()


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_a_response_of_mostly_zeros_collapses_the_scale(method):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 3)), np.r_[np.zeros(120), rng.normal(size=80)]
    with pytest.warns(InfluenceWarning, match="scale collapsed"):
        d = diagnose(X, y, method=method)
    assert d.coefficients().estimate == approx(np.zeros(4), abs=1e-12)
    assert_allclose(d.outlier_test().statistic, diagnose(X, y).studentized_residuals)


def test_orthogonal_columns_far_from_zero_have_vif_one():
    assert diagnose([[99, 99], [99, 101], [101, 99], [101, 101]] * 2, A).vif == approx([1, 1])


def test_only_the_members_of_a_dependency_have_infinite_vif():
    d = diagnose(np.c_[X8, 2 * X8, A], B)
    assert d.vif == approx([np.inf, np.inf, 4.69], abs=5e-3)
    assert d.condition_number == d.mean_vif == np.inf


def test_generalized_vif_does_not_depend_on_the_reference_level():
    levels = np.eye(3)[[0, 0, 1, 0, 1, 2, 2, 1]]
    # With one other feature, the GVIF is that feature's VIF.
    expected = 1 / (1 - LinearRegression().fit(levels, X8).score(levels, X8))
    for columns in ([0, 1], [0, 2], [1, 2], [0, 1, 2]):
        d = diagnose(np.c_[X8, levels[:, columns]], A)
        table = d.generalized_vif({"level": range(1, len(columns) + 1)})
        assert (table.gvif[0], table.df[0]) == (approx(expected), 2)


@pytest.mark.parametrize(("threshold", "rows"), [(0.2, [6, 7]), ("4/n", [7]), (3, [])])
def test_each_cook_cutoff_flags_its_rows(threshold, rows):
    assert flagged(diagnose(X8, A).flag("cooks_distance", threshold)) == rows
    sampler = OutlierSampler(criterion="cooks_distance", threshold=threshold).fit(X8, A)
    assert flagged(sampler.outlier_mask_) == rows


def test_added_variable_with_one_feature_and_no_intercept():
    view = diagnose(X8, A, fit_intercept=False).added_variable(0)
    assert view.slope == approx(2.6765, abs=1e-4)
    assert_allclose(np.c_[view.x, view.y], np.c_[X8, A])


def test_column_names_never_collide_with_ours():
    names = ["intercept", "outlier_shift", "intercept_1"]
    X = pd.DataFrame(np.c_[X8, np.sin(X8), np.cos(X8)], columns=names)
    step = OutlierFilter().set_output(transform="pandas")
    assert list(step.fit_transform(X, A).columns) == [*names, "outlier_shift_1"]
    d = step.diagnostics_
    assert list(d.term_names) == ["intercept", "intercept_2", "outlier_shift", "intercept_1"]
    assert d.added_variable("intercept").slope == d.coefficients().estimate[1]
    assert d.to_frame(dfbetas=True).columns.is_unique


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 2, 4, 5])
def test_too_few_rows_still_predict_and_lose_nothing(method, n):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(n, 3)), rng.normal(size=n)
    with unwarned(), pytest.warns(InfluenceWarning) as caught:
        model = InfluenceRegressor(method).fit(X, y)
    assert "Too few rows" in str(caught[0].message)
    assert model.predict(X) == approx(y, abs=1e-12 if n < 5 else 5)
    assert np.isnan(model.diagnostics_.studentized_residuals).all()
    for criterion in CRITERIA:
        with unwarned():
            sampler = OutlierSampler(method, criterion=criterion, max_fraction=1).fit(X, y)
        assert not sampler.outlier_mask_.any()
