"""Weights and row numbers reach the wrapped model, and wrappers reach its attributes."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor, ExtraTreesRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import RFE
from sklearn.linear_model import LassoCV, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_influence import FilteredRegressor, InfluenceRegressor, InfluenceWarning, OutlierFilter

from ...data import contaminated, diagnose, flagged, unwarned
from ...test_package import run

X, Y, BAD = contaminated(1, n=200, p=3)


def scaled_ridge():
    return make_pipeline(StandardScaler(), Ridge())


@pytest.mark.parametrize("name", ["sample_weight", "ridge__sample_weight"])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda pipe: pipe,
        lambda pipe: GridSearchCV(pipe, {}, scoring=lambda *_, **__: 0.0),
        TransformedTargetRegressor,
    ],
)
def test_the_filter_and_the_last_step_both_get_the_weights(name, wrap):
    w = np.where(np.arange(200) % 20, 1, 0.01)
    y = X.sum(axis=1) + np.random.default_rng(1).normal(size=200) / np.sqrt(w)
    y[1] += 40
    model = FilteredRegressor(wrap(scaled_ridge())).fit(X, y, **{name: w})
    assert flagged(model.outlier_mask_) == [1]
    keep = np.arange(200) != 1
    expected = scaled_ridge().fit(X[keep], y[keep], ridge__sample_weight=w[keep])
    assert_allclose(model.predict(X), expected.predict(X))


def test_a_filter_that_declines_the_weights_does_not_use_them():
    w = np.random.default_rng(0).uniform(0.5, 2, 200)
    with config_context(enable_metadata_routing=True):
        model = FilteredRegressor(Ridge().set_fit_request(sample_weight=True))
        model.set_fit_request(sample_weight=False)
        for fitted in (model.fit(X, Y, w), make_pipeline(model).fit(X, Y, sample_weight=w)[0]):
            assert fitted.diagnostics_.scale == diagnose(X, Y).scale
            assert_allclose(fitted.coef_, Ridge().fit(X[~BAD], Y[~BAD], w[~BAD]).coef_)


FOLD = np.arange(200) % 3 - 1
LISTS = [(np.flatnonzero(k != FOLD).tolist(), np.flatnonzero(k == FOLD)) for k in (0, 1)]


@pytest.mark.parametrize(
    "cv", [PredefinedSplit(FOLD), LISTS, [(k != FOLD, k == FOLD) for k in (0, 1)]]
)
def test_splits_name_the_same_rows_less_those_removed(cv):
    errors = []
    for k in (0, 1):
        train, test = ~BAD & (k != FOLD), ~BAD & (k == FOLD)
        errors.append(Ridge().fit(X[train], Y[train]).score(X[test], Y[test]))
    search = GridSearchCV(Ridge(), {}, cv=cv)
    assert FilteredRegressor(search).fit(X, Y).estimator_.best_score_ == pytest.approx(
        np.mean(errors)
    )
    assert search.cv is cv
    lasso = FilteredRegressor(make_pipeline(LassoCV(cv=cv))).fit(X, Y).estimator_[0]
    assert_array_equal(
        lasso.mse_path_, LassoCV(cv=PredefinedSplit(FOLD[~BAD])).fit(X[~BAD], Y[~BAD]).mse_path_
    )


def test_bagging_and_feature_elimination_work():
    with unwarned():
        bag = BaggingRegressor(FilteredRegressor(scaled_ridge()), 5, random_state=0).fit(X, Y)
    assert np.std(bag.predict(X) - X.sum(axis=1)) < 0.3
    wide = np.c_[np.random.default_rng(0).normal(size=(200, 2)), X]
    for model in (None, ExtraTreesRegressor(10, random_state=0)):
        assert flagged(
            RFE(FilteredRegressor(model), n_features_to_select=3).fit(wide, Y).support_
        ) == [2, 3, 4]
    assert not hasattr(FilteredRegressor(), "coef_")


@pytest.mark.slow
def test_the_order_of_imports_does_not_matter():
    code = """
from sklearn_influence import OutlierSampler
import sklearn, sklearn.linear_model
sklearn.set_config(enable_metadata_routing=True)
sampler = OutlierSampler().set_fit_request(sample_weight=True)
sampler.set_fit_resample_request(sample_weight=True)
from imblearn.pipeline import make_pipeline
pipe = make_pipeline(sampler, sklearn.linear_model.Ridge().set_fit_request(sample_weight=False))
pipe.fit([[1], [2], [3], [4], [5], [6]], [1, 3, 2, 5, 4, 6], sample_weight=[1, 1, 1, 1, 1, 0])
print(pipe[0].diagnostics_.df_residual)
"""
    assert run("-c", code).strip() == "3"


def test_a_step_named_cv_is_no_list_of_splits():
    search = GridSearchCV(Ridge(), {}, cv=LISTS)
    scores = [
        FilteredRegressor(model).fit(X, Y).estimator_
        for model in (search, Pipeline([("cv", search)]))
    ]
    assert scores[0].best_score_ == scores[1]["cv"].best_score_


@pytest.mark.parametrize("kind", ["wide", "infinite", "two responses", "documents"])
def test_without_a_criterion_the_filter_takes_whatever_its_model_does(kind):
    rng = np.random.default_rng(0)
    X, y, model = rng.normal(size=(60, 30_000 if kind == "wide" else 2)), rng.random(60), Ridge()
    if kind == "infinite":
        X[3, 0], model = np.inf, make_pipeline(FunctionTransformer(np.tanh), model)
    elif kind == "two responses":
        y = np.c_[y, y**2]
    elif kind == "documents":
        X, model = [f"word{k % 7}" for k in range(60)], make_pipeline(CountVectorizer(), model)
    wrapped = FilteredRegressor(Ridge()).fit(*contaminated(1)[:2])
    wrapped.set_params(estimator=model, criterion=None).fit(X, y)
    assert_allclose(wrapped.predict(X), model.fit(X, y).predict(X))
    assert not wrapped.outlier_mask_.any()
    assert not hasattr(wrapped, "diagnostics_")
    with pytest.raises(ValueError):
        FilteredRegressor(model, criterion=None, method="median").fit(X, y)


@pytest.mark.slow
def test_arrays_of_another_library_reach_the_wrapped_model_as_they_are():
    run(
        "-c",
        """
import os
os.environ["SCIPY_ARRAY_API"] = "1"
import array_api_strict as xp, numpy as np, sklearn
from sklearn.linear_model import Ridge
from sklearn_influence import FilteredRegressor
X = np.sin(np.arange(80.0) ** 2).reshape(40, 2)
y = X[:, 0] + np.cos(np.arange(40)) / 9 + 9 * (np.arange(40) == 0)
expected = Ridge().fit(X[1:], y[1:]).predict(X)
try:
    sklearn.set_config(array_api_dispatch=True)
except ImportError:  # the oldest scikit-learn needs another package for it
    raise SystemExit
model = FilteredRegressor(Ridge(solver="svd")).fit(xp.asarray(X), xp.asarray(y))
assert np.allclose(np.from_dlpack(model.predict(xp.asarray(X))), expected)
""",
    )


@pytest.mark.parametrize("damage", ["cut short", "one byte", "every file"])
def test_a_damaged_cache_is_computed_again_and_then_works(damage, tmp_path):
    X, y, bad = contaminated(1, n=200, p=3)
    model = FilteredRegressor(Ridge(), memory=tmp_path).fit(X, y)
    for path in tmp_path.rglob("*.*" if damage == "every file" else "output.pkl"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 0xFF
        path.write_bytes(content[:99] if damage == "cut short" else content)
    with warnings.catch_warnings(action="ignore"):
        assert flagged(model.fit(X, y).outlier_mask_) == flagged(bad)
    fresh = FilteredRegressor(Ridge()).fit(X, y)
    assert_array_equal(model.diagnostics_.leverage, fresh.diagnostics_.leverage)
    assert flagged(model.fit(X, y).outlier_mask_) == flagged(bad)


def test_a_method_that_cannot_be_cached_is_fitted_with_a_warning(tmp_path):
    class Local(InfluenceRegressor):
        pass

    X, y, bad = contaminated(1, n=200, p=3)
    with pytest.warns(InfluenceWarning):
        model = FilteredRegressor(Ridge(), method=Local(), memory=tmp_path).fit(X, y)
    assert flagged(model.outlier_mask_) == flagged(bad)


def test_a_filter_fits_before_a_search_whose_space_it_cannot_read():
    class Tuner(RegressorMixin, BaseEstimator):
        def __init__(self, estimator, param_distributions, refit=True):
            self.estimator, self.refit = estimator, refit
            self.param_distributions = param_distributions

        def fit(self, X, y):
            self.best_estimator_ = clone(self.estimator).fit(X, y)
            return self

    X, y, bad = contaminated(1, n=200, p=3)
    steps = make_pipeline(OutlierFilter(), Tuner(LinearRegression(), {"tol": object()})).fit(X, y)
    expected = LinearRegression().fit(np.delete(X, bad, axis=0), np.delete(y, bad))
    assert_allclose(steps[-1].best_estimator_.coef_[:3], expected.coef_)
