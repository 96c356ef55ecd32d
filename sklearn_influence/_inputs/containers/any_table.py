"""Work on a table in the same way whether it is in memory or on Dask."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..._linalg.arrays import Ints
from ..accepted import Native
from .conversion import as_table, frame_library, is_dask
from .rows_and_columns import take_columns

T = TypeVar("T")


def record_features(estimator: BaseEstimator, template: Native) -> None:
    """Set `n_features_in_` and `feature_names_in_`."""
    if not frame_library(template):  # scikit-learn's own way takes a tenth of a small fit
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = template.shape[1]
    else:
        validate_data(estimator, template, reset=True, skip_check_array=True)


def check_features(estimator: BaseEstimator, X: Native) -> Native:
    """Its number of columns, and their names. Returns it as a frame, an array or sparse."""
    X = as_table(X)
    check_template(estimator, X if frame_library(X) else np.empty((0, X.shape[1])))
    return X


def check_template(estimator: BaseEstimator, template: Native) -> None:
    """Likewise of a frame, or of an array that may have no rows."""
    unnamed = isinstance(template, np.ndarray) and not hasattr(estimator, "feature_names_in_")
    if not (unnamed and template.shape[1] == getattr(estimator, "n_features_in_", None)):
        validate_data(estimator, template, reset=False, skip_check_array=True)


def sample_table(X: Native) -> tuple[Native, int]:
    """All the rows, or on Dask a sample; and the number of all rows."""
    if not is_dask(X):
        return (X := as_table(X)), X.shape[0]
    from ..on_dask import lazy_tables

    sample, n_rows = lazy_tables.sample_of(X)
    return as_table(sample), n_rows


def apply_to_table(
    estimator: BaseEstimator, function: Callable[[Native], Native], X: Native
) -> Native:
    """The function of a table with the estimator's columns; lazy on Dask."""
    if not is_dask(X):
        return function(check_features(estimator, X))
    from ..on_dask import lazy_tables

    empty = lazy_tables.no_rows_of(X)
    check_template(estimator, empty if frame_library(empty) else np.empty(empty.shape))
    return lazy_tables.map_tables(function, X, function(empty))


def collect_from_table(function: Callable[[Native], T], X: Native) -> list[T]:
    """The function of the table, or of each of its partitions."""
    if not is_dask(X):
        return [function(X)]
    from ..on_dask import lazy_tables

    return lazy_tables.collect_from_tables(function, X)


def column_template(X: Native) -> Native:
    """A table in memory with the same columns, for scikit-learn to record or a selector to read."""
    if not is_dask(X):
        return as_table(X)
    from ..on_dask import lazy_tables

    return lazy_tables.no_rows_of(X)


def take_table_columns(X: Native, positions: Ints) -> Native:
    if is_dask(X):
        return X.iloc[:, list(positions)] if hasattr(X, "iloc") else X[:, positions]
    table = as_table(X)
    return take_columns(table.tocsr() if sparse.issparse(table) else table, positions)
