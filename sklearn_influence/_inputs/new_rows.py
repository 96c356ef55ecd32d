"""X for `predict`, `transform` and `score`, checked against what `fit` saw."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted, validate_data

from .._linalg.arrays import Floats, Matrix
from .accepted import Features, PerRow, Vector
from .conversion import (
    apply_lazily,
    check_shape,
    frame_library,
    is_dask,
    refuse_dask,
    to_matrix,
    to_vector,
    to_weights,
)
from .problem import check_some_weight


def record_features(estimator: BaseEstimator, template: Features) -> None:
    """Set `n_features_in_` and `feature_names_in_`."""
    validate_data(estimator, template, reset=True, skip_check_array=True)


def check_features(estimator: BaseEstimator, X: Features) -> None:
    """Its number of columns, and their names."""
    refuse_dask(X, "X")
    check_shape(np.shape(X))
    template = X if frame_library(X) else np.empty((0, np.shape(X)[1]))
    validate_data(estimator, template, reset=False, skip_check_array=True)


def read_new_rows(estimator: BaseEstimator, X: Features) -> Matrix:
    check_is_fitted(estimator)
    if frame_library(X):
        validate_data(estimator, X, reset=False, skip_check_array=True)
        return to_matrix(X)
    return validate_data(estimator, to_matrix(X), reset=False, skip_check_array=True)


def linear_predictor(estimator: BaseEstimator, X: Features, offset: Vector | None = None) -> PerRow:
    """X @ coef_ + intercept_ + offset; lazy on Dask."""
    if is_dask(X):
        from .on_dask import dask_problem

        return dask_problem.predict(estimator, X, offset)
    eta = read_new_rows(estimator, X) @ np.ravel(estimator.coef_) + estimator.intercept_
    return eta if offset is None else eta + to_vector(offset, "offset", len(eta))


def apply_to_rows(function: Callable[[Any], Any], values: Vector) -> Any:
    """A function of single values, applied to what `linear_predictor` gave."""
    return apply_lazily(function, values) if is_dask(values) else function(values)


def as_array_of_rows(values: Vector) -> Any:
    return values.to_dask_array() if hasattr(values, "to_dask_array") else values


def read_scored(
    y: Any, sample_weight: Any, offset: Any, n_rows: int
) -> tuple[Floats, Floats | None, Floats | None]:
    y, weights, offset = (v.compute() if is_dask(v) else v for v in (y, sample_weight, offset))
    offset = None if offset is None else to_vector(offset, "offset", n_rows)
    if (weights := to_weights(weights, n_rows)) is not None:
        check_some_weight(weights.sum())
    return to_vector(y, "y", n_rows), weights, offset


def linear_r2(
    estimator: BaseEstimator, X: Features, y: Vector, sample_weight: Vector | None
) -> float:
    if is_dask(X):
        from .on_dask import dask_problem

        return dask_problem.score(estimator, X, y, sample_weight)
    return float(r2_score(y, estimator.predict(X), sample_weight=sample_weight))
