"""Read rows for `predict`, `transform`, `score` and `loss_influence`, as `fit` read its own."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score

from .._linalg.arrays import Floats, Ints, Mask
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .._outliers.cells.cell_table import CellTable
from .._text.alerts import holding_warnings, warn
from .._text.phrases import listing
from .._text.terms import FeatureNames
from .accepted import Features, Native, PerRow
from .containers.any_table import check_features
from .containers.conversion import (
    CORRECT,
    apply_lazily,
    as_table,
    column_names,
    feature_names,
    frame_library,
    holds_numbers,
    is_dask,
    place_of_rows,
)
from .containers.rows_and_columns import column_at, take_columns
from .problem import LostRows, Problem
from .tables.column_kinds import read_column
from .tables.encoder import Coding, Design, all_numbers
from .tables.given_table import GivenTable, Reader
from .tables.model_policy import check_column
from .training_rows import read_problem, read_vector

# Formulas go through pandas, which swaps the process's warning filters as it builds a frame. Two
# threads that do so at once leave one of its filters behind.
_ONE_FORMULA_AT_A_TIME = threading.RLock()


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
    """The design, and the rows that have a missing value. A formula finds its columns by name."""
    if reader.coding is None or reader.coding["formula"] is None:
        return _design_of(estimator, reader, check_features(estimator, X))
    with _ONE_FORMULA_AT_A_TIME:
        return _design_of(estimator, reader, as_table(X))


def _design_of(estimator: BaseEstimator, reader: Reader, X: Native) -> tuple[Design, Mask]:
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
        used = ~np.any([~used, *table.missing().values()], axis=0)
    if not used.any() and table.matrix is None:
        empty = sparse.csr_array((len(used), np.shape(estimator.coef_)[-1]))
        return Design(empty, FeatureNames([])), ~used
    design = table.design(used)
    factor = getattr(estimator, "_aliasing", None)
    if factor is not None and len(unknown := inestimable_rows(factor, design, used)):
        warn(
            f"The prediction for {place_of_rows(X, 0, unknown)} cannot be estimated: training "
            "had no such combination, as with an empty cell of an interaction. It depends on "
            "which coefficients were aliased. Drop that interaction, or merge levels."
        )
    return design, ~used


def inestimable_rows(factor: Factor, design: Design, used: Mask) -> Ints:
    """The rows that break a linear dependency of the training columns."""
    if factor.kept.all():
        return np.empty(0, dtype=np.intp)
    rows = Rows.of(design.matrix, np.zeros(len(used)), None, factor.intercept).take(used)
    return rows.positions[~factor.predicts(rows)]


def _plain_coding(estimator: BaseEstimator, X: Native) -> Coding:
    """Of a model that was fitted to plain numbers."""
    coding, sizes = all_numbers(column_names(X)), getattr(estimator, "_sizes", None)
    for j, column in enumerate(coding["columns"]):
        column |= {"unit": "", "is_date": False, "size": 0.0 if sizes is None else sizes[j]}
    return coding


def linear_predictor(
    estimator: BaseEstimator, reader: Reader, X: Native, offset: Native = None
) -> PerRow:
    """X @ coef_ + intercept_ + offset; NaN for a row with a missing value, and lazy on Dask."""
    if is_dask(X):
        from .on_dask import dask_problem

        dask_problem.refuse_table_options(reader)
        return dask_problem.predict(estimator, X, offset)
    return predictor_of(estimator, reader, *read_new_rows(estimator, reader, X), offset)


def predictor_of(
    estimator: BaseEstimator, reader: Reader, design: Design, missing: Mask, offset: Native
) -> PerRow:
    coef = estimator.coef_
    with np.errstate(invalid="ignore"):
        eta: PerRow = cast(Native, design.matrix) @ (
            np.ravel(coef) if len(np.atleast_2d(coef)) == 1 else coef.T
        ) + getattr(estimator, "intercept_", 0.0)
    if design.offset is not None:
        eta += design.offset
    eta[missing] = np.nan
    if (shifts := read_vector(offset, "offset", ~missing)) is not None:
        check_column(shifts, offset, ~(missing | (shifts.is_missing & reader.drops)), CORRECT)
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
    with _ONE_FORMULA_AT_A_TIME, holding_warnings():  # `predict` has given them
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


def transformed(step: BaseEstimator, X: Features) -> Features:
    """On copies of both, as a step may overwrite its input or advance its random numbers."""
    return deepcopy(step).transform(deepcopy(X))


@dataclass(frozen=True, eq=False)
class Intake:
    steps: tuple[Any, ...] = ()  # fitted transformers
    classes: Any = None
    has_offset: bool = False
    encoded: bool = False  # by a filter, for itself
    coding: Coding | None = None
    drops: bool = False
    notes: Sequence[str] = ()  # on how the training table was read
    constant: int | None = None  # the place of a column of ones that stood for the intercept
    cells: CellTable | None = None  # of the training table
    subtracted: Floats | None = None  # as in `Problem`
    lost: LostRows | None = None
    # The names of the estimator's parameters, and of the arguments that its `fit` was given. They
    # are empty unless a call of that `fit` would repeat this very fit.
    parameters: Sequence[str] = ()
    arguments: Sequence[str] = ()

    @classmethod
    def of(cls, problem: Problem, has_offset: bool = False) -> Intake:
        drops = problem.dropped is not None
        return cls(
            (),
            problem.classes,
            has_offset,
            problem.is_filters_own,
            problem.coding,
            drops,
            problem.notes,
            cells=problem.cells,
            subtracted=problem.subtracted,
            lost=problem.lost,
        )

    def without(self, positions: Ints) -> Intake:
        left = None if self.subtracted is None else np.delete(self.subtracted, positions)
        return replace(self, subtracted=left, parameters=(), arguments=())

    def read(
        self,
        X: Native,
        y: Native,
        weights: Native,
        offset: Native,
        features: Sequence[str],
        intercept: bool,
    ) -> Rows:
        if self.encoded:
            raise ValueError(
                "The filter encoded its table for itself, and cannot encode new rows. Call "
                "diagnose on the fitted FilteredRegressor or pipeline, or encode X before the "
                "filter."
            )
        if self.has_offset != (offset is not None):
            raise ValueError("Give offset= for these rows if the fit had one, and only then.")
        formula = self.coding and self.coding["formula"]
        if y is None and not formula:
            raise ValueError("y is None. Give the response of these rows.")
        for step in self.steps:
            X = transformed(step, X)
        X = as_table(X)
        if self.constant is not None and X.shape[1] == len(features) + 1:
            X = take_columns(X, np.delete(np.arange(X.shape[1]), self.constant))
        if not formula:
            self._check_columns(
                X,
                [one["name"] for one in self.coding["columns"]] if self.coding else list(features),
            )
        reader = Reader(
            "loss_influence",
            "model",
            formula=formula["text"] if formula else None,
            drops=self.drops,
            intercept=intercept,
            any_width=True,
            classifies=self.classes is not None,
            classes=self.classes,
            coding=self.coding,
            subtracts_offset=self.subtracted is not None,
        )
        return read_problem(reader, X, y, weights, offset).data.gather("New rows")

    def _check_columns(self, X: Native, names: list[str]) -> None:
        given, unnamed = column_names(X), feature_names(None, len(names))
        if len(given) != len(names):
            raise ValueError(f"X has {len(given)} features, and the fit had {len(names)}.")
        if not self.steps and given != names and unnamed not in (given, names):
            raise ValueError(f"X must have the fit's columns, in the same order: {listing(names)}.")
