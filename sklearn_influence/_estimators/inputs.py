"""Check the arguments of `fit` together, and put them in the form that the numerics take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._numerics.arrays import Floats, Ints, Mask
from .._numerics.dwarfing import DwarfedError, factorise_checked
from .._numerics.factor import (
    MAGNITUDE_LIMIT,
    Factor,
    MagnitudeError,
)
from .._numerics.incomplete import allow_for_gaps
from .._numerics.parts import Parts, Whole
from .._numerics.rows import Rows
from .._results.layout import InMemory, Layout
from .._results.messages import listing, warn
from .base import Estimator
from .columns import numeric_categories
from .conversion import (
    NotNumbersError,
    check_shape,
    column_labels,
    frame_library,
    is_dask,
    is_pandas,
    to_matrix,
    to_vector,
    to_weights,
    warn_of_indexes,
)
from .encoding import Encoded, encode
from .memory import check_width


@dataclass(frozen=True, eq=False)
class Problem:
    data: Parts[Rows]
    layout: Layout
    features: list[str]
    template: Any  # has X's width and column names, for scikit-learn to record
    incomplete: Ints | None = None  # rows of weight 0 that hold NaN or infinity


def read_problem(
    estimator: Estimator, X: Any, y: Any, sample_weight: Any, *, intercept: bool, copy: bool
) -> Problem:
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None. "
            "Call fit(X, y)."
        )
    if not (estimator._encodes and is_pandas(X)) and (coded := numeric_categories(X, least=3)):
        warn(
            f"The categories in column {listing(list(map(repr, coded)))} of X are numbers, so each "
            "such column is fitted as one number, not level by level. Encode it with "
            "OneHotEncoder, or if the numbers are amounts, convert it with astype(float)."
        )
    if is_dask(X) and estimator._takes_dask:
        from .distributed import entry

        return entry.read_problem(X, y, sample_weight, intercept)
    check_width(X)
    # A row of weight 0 is not read, so it may hold anything.
    weights = None if np.isscalar(sample_weight) else to_weights(sample_weight, None)
    unused = None if weights is None else weights == 0
    matrix, features, gaps, width = _read_features(X, estimator._encodes, copy, unused)
    check_width(matrix)
    n_rows = matrix.shape[0]
    weights = to_weights(sample_weight if weights is None else weights, n_rows)
    response = to_vector(y, "y", n_rows, unused=unused)
    rows = Rows.of(matrix, response, weights, intercept)
    rows = allow_for_gaps(rows, gaps)
    indexed = {"X": X, "y": y, "sample_weight": sample_weight}
    indexes = {name: data.index for name, data in indexed.items() if is_pandas(data)}
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        if not index.equals(indexes[first]):
            warn_of_indexes(first, name)
    labels = X.index.copy(deep=True) if is_pandas(X) else None
    layout = InMemory(n_rows, rows.index, labels, frame_library(X) or "pandas")
    template = X if frame_library(X) else np.empty((0, width))
    return Problem(Whole(rows), layout, features, template, _incomplete(matrix, response, unused))


def _incomplete(matrix: Any, response: Floats, unused: Mask | None) -> Ints | None:
    if unused is None or not unused.any():
        return None
    at = np.flatnonzero(unused)
    with np.errstate(invalid="ignore"):
        return at[~np.isfinite(matrix[at] @ np.zeros(matrix.shape[1]) + response[at])]


def _read_features(X: Any, encodes: bool, copy: bool, unused: Mask | None) -> Encoded:
    if encodes and numeric_categories(X):
        return encode(X, unused)
    try:
        matrix = to_matrix(X, copy=copy, unused=unused)
    except NotNumbersError:
        if not encodes:
            raise
        return encode(X, unused)
    width = matrix.shape[1]
    return Encoded(matrix, feature_names(column_labels(X), width), [], width)


def read_new_rows(estimator: BaseEstimator, X: Any) -> Any:
    """X for `predict` or `transform`, checked against what `fit` saw."""
    check_is_fitted(estimator)
    if frame_library(X):
        validate_data(estimator, X, reset=False, skip_check_array=True)
        return to_matrix(X)
    return validate_data(estimator, to_matrix(X), reset=False, skip_check_array=True)


def record_features(estimator: BaseEstimator, template: Any) -> None:
    """Set `n_features_in_` and `feature_names_in_`."""
    validate_data(estimator, template, reset=True, skip_check_array=True)


def feature_names(labels: Sequence[Any] | None, n_features: int) -> list[str]:
    return [f"x{j}" for j in range(n_features)] if labels is None else list(map(str, labels))


def check_some_weight(n_weighted: float) -> None:
    if not n_weighted:
        raise ValueError("sample_weight is zero for all rows. Give some a positive weight.")


def factorise_problem(problem: Problem, intercept: bool) -> Factor:
    """The first pass, with what it finds wrong put in the user's terms."""
    try:
        factor = factorise_checked(problem.data)
    except DwarfedError as error:
        raise ValueError(
            f"A few rows of column {problem.features[error.column - intercept]!r} of X are, with "
            "any weights, over a billion times further out than the rest, so float64 cannot tell "
            "it from other columns. Correct or drop them: such values often stand for missing."
        ) from None
    except MagnitudeError as error:
        names = (
            ["sample_weight"] * intercept + [f"column {f!r} of X" for f in problem.features] + ["y"]
        )
        raise ValueError(
            f"The size of {names[error.column]}, with any weights, is outside "
            f"{1 / MAGNITUDE_LIMIT:g} to {MAGNITUDE_LIMIT:g}, so its squares do not fit in "
            "float64. Rescale it, or look for a code that stands for a missing value."
        ) from None
    check_shape((problem.layout.n_rows, len(problem.features)))
    check_some_weight(factor.n)
    return factor
