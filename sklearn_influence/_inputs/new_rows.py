"""X for `predict`, `transform` and `score`, checked against what `fit` saw."""

from __future__ import annotations

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted, validate_data

from .conversion import frame_library, is_dask, to_matrix


def record_features(estimator: BaseEstimator, template: Any) -> None:
    """Set `n_features_in_` and `feature_names_in_`."""
    validate_data(estimator, template, reset=True, skip_check_array=True)


def read_new_rows(estimator: BaseEstimator, X: Any) -> Any:
    check_is_fitted(estimator)
    if frame_library(X):
        validate_data(estimator, X, reset=False, skip_check_array=True)
        return to_matrix(X)
    return validate_data(estimator, to_matrix(X), reset=False, skip_check_array=True)


def linear_predictor(estimator: Any, X: Any) -> Any:
    """X @ coef_ + intercept_; lazy on Dask."""
    if is_dask(X):
        from .on_dask import dask_problem

        return dask_problem.predict(estimator, X)
    return read_new_rows(estimator, X) @ estimator.coef_ + estimator.intercept_


def linear_r2(estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    if is_dask(X):
        from .on_dask import dask_problem

        return dask_problem.score(estimator, X, y, sample_weight)
    return float(r2_score(y, estimator.predict(X), sample_weight=sample_weight))
