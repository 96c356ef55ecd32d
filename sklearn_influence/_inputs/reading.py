"""Check the arguments of `fit` together, and put them in the form that the numerics take."""

from __future__ import annotations

from functools import partial
from typing import Any, Protocol

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, Matrix
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._text.alerts import warn
from .._text.phrases import listing
from .accepted import Features, Vector
from .column_kinds import numeric_categories
from .containers import row_labels_of
from .conversion import (
    NotNumbersError,
    column_labels,
    frame_library,
    is_dask,
    is_pandas,
    place_of_rows,
    refuse_dask,
    to_matrix,
    to_vector,
    to_weights,
    warn_of_indexes,
)
from .counts import weighted_rows
from .encoding import Encoded, encode
from .incomplete_rows import allow_for_gaps
from .layout import InMemory
from .problem import Problem, feature_names
from .width_limit import check_width


class Reader(Protocol):
    """What an estimator says of the input that it takes."""

    _takes_dask: bool
    _encodes: bool  # whether X may hold text, dates and missing values


class NumbersOnly:
    """A reader of numbers in memory."""

    _takes_dask = _encodes = False


def read_problem(
    estimator: Reader,
    X: Any,
    y: Any,
    sample_weight: Any,
    *,
    intercept: bool,
    copy: bool,
    offset: Any = None,
    any_width: bool = False,
    frequency: bool = False,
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
        from .on_dask import dask_problem

        return dask_problem.read_dask_problem(X, y, sample_weight, intercept, offset, frequency)
    check_width(None if any_width else X)
    # A row of weight 0 is not read, so it may hold anything.
    weights = None if np.isscalar(sample_weight) else to_weights(sample_weight, None)
    unused = None if weights is None else weights == 0
    matrix, features, gaps, width, encoded = _read_features(X, estimator._encodes, copy, unused)
    check_width(None if any_width else matrix)
    n_rows = matrix.shape[0]
    weights = to_weights(sample_weight if weights is None else weights, n_rows)
    response = to_vector(y, "y", n_rows, unused=unused)
    shifts = None if offset is None else to_vector(offset, "offset", n_rows, unused=unused)
    rows = Rows.of(matrix, response, None, intercept, offset=shifts)
    rows = weighted_rows(rows, weights, frequency, partial(place_of_rows, sample_weight, 0))
    rows = allow_for_gaps(rows, gaps)
    indexed = {"X": X, "y": y, "sample_weight": sample_weight, "offset": offset}
    indexes = {name: data.index for name, data in indexed.items() if is_pandas(data)}
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        if not index.equals(indexes[first]):
            warn_of_indexes(first, name)
    layout = InMemory(n_rows, rows.index, row_labels_of(X), frame_library(X) or "pandas")
    template = X if frame_library(X) else np.empty((0, width))
    return Problem(
        Whole(rows), layout, features, template, _incomplete(matrix, response, unused), encoded
    )


def _incomplete(matrix: Matrix, response: Floats, unused: Mask | None) -> Ints | None:
    if unused is None or not unused.any():
        return None
    at = np.flatnonzero(unused)
    with np.errstate(invalid="ignore"):
        return at[~np.isfinite(matrix[at] @ np.zeros(matrix.shape[1]) + response[at])]


def _read_features(X: Features, encodes: bool, copy: bool, unused: Mask | None) -> Encoded:
    if encodes and numeric_categories(X):
        return encode(X, unused)
    try:
        matrix = to_matrix(X, copy=copy, unused=unused)
    except NotNumbersError:
        if not encodes:
            raise
        return encode(X, unused)
    width = matrix.shape[1]
    return Encoded(matrix, feature_names(column_labels(X), width), [], width, False)


def read_design(estimator: Reader, X: Features, sample_weight: Vector | None) -> Problem:
    """X alone, with a response of zeros."""
    refuse_dask(X, "X")
    zeros = np.zeros(X.shape[0] if hasattr(X, "shape") else len(to_matrix(X)))
    return read_problem(estimator, X, zeros, sample_weight, intercept=True, copy=False)
