"""X for `predict`, `transform` and `score`, checked against what `fit` saw."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import validate_data

from .._linalg.arrays import Floats, Mask
from .._linalg.rows import Rows
from .._text.alerts import InfluenceWarning, warn
from .._text.terms import FeatureNames
from .accepted import Native, PerRow
from .coding import all_numbers, check_column
from .column_kinds import read_column
from .containers import column_at
from .conversion import (
    CORRECT,
    apply_lazily,
    as_table,
    column_names,
    frame_library,
    holds_numbers,
    is_dask,
    place_of_rows,
)
from .design import Coding, Design
from .given_table import GivenTable, Reader
from .reading import read_problem, read_vector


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


def numbers_in_column(X: Native, name: str, training_names: list[str]) -> Floats | None:
    """By its name, or else by its place in training. None if they cannot be had at once."""
    if is_dask(X):
        return None
    table = as_table(X)
    names = column_names(table) if name in column_names(table) else training_names
    if name not in names or (j := names.index(name)) >= table.shape[1]:
        return None
    column = (
        table.tocsr()[:, [j]].toarray().ravel() if sparse.issparse(table) else column_at(table, j)
    )
    return read_column(column, name, name).understood(np.ones(table.shape[0], dtype=bool)).numbers


def read_new_rows(estimator: BaseEstimator, reader: Reader, X: Native) -> tuple[Design, Mask]:
    """The design, and the rows that have a gap. A formula finds its columns by name."""
    by_name = reader.coding is not None and reader.coding["formula"] is not None
    X = as_table(X) if by_name else check_features(estimator, X)
    used = np.ones(X.shape[0], dtype=bool)
    if (
        reader.tables == "model"
        and reader.coding is None
        and frame_library(X)
        and not holds_numbers(X)
    ):
        reader = replace(reader, coding=_plain_coding(estimator, X))
    table = GivenTable(reader, X, used)
    if reader.drops:
        used = ~np.any([~used, *table.gaps().values()], axis=0)
    if not used.any() and table.matrix is None:
        empty = sparse.csr_array((len(used), np.shape(estimator.coef_)[-1]))
        return Design(empty, FeatureNames([])), ~used
    design = table.design(used)
    if (factor := getattr(estimator, "_aliasing", None)) is not None:
        rows = Rows.of(design.matrix, np.zeros(len(used)), None, factor.intercept).take(used)
        if len(unknown := rows.positions[~factor.predicts(rows)]):
            warn(
                f"The prediction for {place_of_rows(X, 0, unknown)} cannot be estimated: training "
                "had no such combination, as with an empty cell of an interaction. It depends on "
                "which coefficients were aliased. Drop that interaction, or merge levels."
            )
    return design, ~used


def _plain_coding(estimator: BaseEstimator, X: Native) -> Coding:
    """Of a model that was fitted to plain numbers."""
    coding, sizes = all_numbers(column_names(X)), getattr(estimator, "_sizes", None)
    for j, column in enumerate(coding["columns"]):
        column |= {"unit": "", "is_date": False, "size": 0.0 if sizes is None else sizes[j]}
    return coding


def linear_predictor(
    estimator: BaseEstimator, reader: Reader, X: Native, offset: Native = None
) -> PerRow:
    """X @ coef_ + intercept_ + offset; NaN for a row with a gap, and lazy on Dask."""
    if is_dask(X):
        from .on_dask import dask_problem

        dask_problem.refuse_table_options(reader)
        return dask_problem.predict(estimator, X, offset)
    (design, gaps), coef = read_new_rows(estimator, reader, X), estimator.coef_
    with np.errstate(invalid="ignore"):
        eta: PerRow = cast(Native, design.matrix) @ (
            np.ravel(coef) if len(np.atleast_2d(coef)) == 1 else coef.T
        ) + getattr(estimator, "intercept_", 0.0)
    if design.offset is not None:
        eta += design.offset
    eta[gaps] = np.nan
    if (shifts := read_vector(offset, "offset", ~gaps)) is not None:
        check_column(shifts, offset, ~(gaps | (shifts.gaps & reader.drops)), CORRECT)
        eta += shifts.numbers
    return eta


def apply_to_rows(function: Callable[[Native], Native], values: Native) -> Native:
    """A function of single values, applied to what `linear_predictor` gave."""
    return apply_lazily(function, values) if is_dask(values) else function(values)


def as_array_of_rows(values: Native) -> PerRow:
    return values.to_dask_array() if hasattr(values, "to_dask_array") else values


def computed(values: Native) -> Native:
    return values.compute() if is_dask(values) else values


def scored_rows(
    reader: Reader, eta: PerRow, X: Native, y: Native, sample_weight: Native, offset: Native = None
) -> Rows:
    """y, the weights and the offset of the rows that count in a score, with `eta` as their X."""
    y, weights, offset = map(computed, (y, sample_weight, offset))
    eta = np.asarray(eta)
    if reader.coding is None or reader.coding["formula"] is None:
        X, reader = np.where(np.isnan(eta), np.nan, 0.0)[:, None], replace(reader, coding=None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfluenceWarning)  # `predict` has given them
        warnings.simplefilter("ignore", DataConversionWarning)
        problem = read_problem(
            replace(reader, frequency=False, subtracts_offset=False), X, y, weights, offset
        )
    return replace(problem.data.gather("score"), X=eta[:, None])


def linear_r2(
    estimator: BaseEstimator, reader: Reader, X: Native, y: Native, sample_weight: Native
) -> float:
    if is_dask(X):
        from .on_dask import dask_problem

        dask_problem.refuse_table_options(reader)
        return dask_problem.score(estimator, X, y, sample_weight)
    rows = scored_rows(reader, estimator.predict(X), X, y, sample_weight)
    return float(r2_score(rows.y, rows.feature(0), sample_weight=rows.weights))
