"""Work on a table in the same way whether it is in memory or on Dask."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import validate_data

from ..._linalg.arrays import Ints
from ..accepted import Native
from .conversion import as_table, frame_library, is_dask
from .rows_and_columns import take_columns

T = TypeVar("T")
E = TypeVar("E", bound=BaseEstimator)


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


def apply_to_table(estimator: E, method: Callable[[E, Native], Native], X: Native) -> Native:
    """What a transformer's method makes of a table with its columns; lazy on Dask.

    scikit-learn's `set_output` converts by way of one NumPy array, which loses the types of the
    columns. So where it asks for another library's frame, the result is converted here.
    """
    if is_dask(X):
        from ..on_dask import lazy_tables

        empty = lazy_tables.no_rows_of(X)
        check_template(estimator, empty if frame_library(empty) else np.empty(empty.shape))
        # The estimator may be fitted anew before the result is computed.
        function = partial(method, _with_attributes_of(estimator, type(estimator)))
        result = lazy_tables.map_tables(function, X, function(empty))
    else:
        result = method(estimator, check_features(estimator, X))
    if isinstance(result, np.ndarray) or (wanted := _output_library(estimator)) is None:
        return result
    result = result.compute() if is_dask(result) else result
    if frame_library(result) in (wanted, None):
        return result
    return getattr(nw.from_native(result, eager_only=True), f"to_{wanted}")()


def _with_attributes_of(estimator: BaseEstimator, cls: type[T]) -> T:
    twin = object.__new__(cls)
    vars(twin).update(vars(estimator))
    return twin


class _OneCell(TransformerMixin):
    """Shows what `set_output` was told, for which scikit-learn has no public accessor."""

    def transform(self, X: Native) -> Native:
        return np.zeros((1, 1))

    def get_feature_names_out(self) -> list[str]:
        return ["x0"]


def _output_library(estimator: BaseEstimator) -> str | None:
    return frame_library(_with_attributes_of(estimator, _OneCell).transform(None))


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
