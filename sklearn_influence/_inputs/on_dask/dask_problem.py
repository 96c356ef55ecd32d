"""The Dask forms of reading a problem, predicting and scoring."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._linalg.arrays import Floats
from ..._linalg.rows import Rows
from ..._text.alerts import import_optional
from ..._text.terms import FeatureNames
from ..accepted import Features, Native, PerRow, Vector
from ..containers.conversion import (
    DROP,
    check_matrix,
    feature_names,
    is_dask,
    is_pandas,
    to_matrix,
    to_vector,
)
from ..per_row.class_labels import code_classes, code_lazy_classes, missing_labels, read_labels
from ..problem import Problem, check_some_weight
from ..tables.given_table import Reader
from ..tables.own_cells import name_of, of_matrix
from ..width_limit import check_width
from .lazy_results import OnDask
from .partitions import Source, assemble, single_column_block
from .passes import DaskParts


def read_dask_problem(
    reader: Reader, X: Native, y: Native, sample_weight: Native, offset: Native
) -> Problem:
    refuse_table_options(reader)
    template, classes, response = _template(X), None, name_of(y)
    check_width(template.shape[1])
    if reader.classifies and is_dask(y):
        classes, y = code_lazy_classes(y)
    elif reader.classifies:
        labels = read_labels(y, len(y))
        classes, coded = code_classes(labels, y, ~missing_labels(labels))
        coded[missing_labels(labels)] = np.nan
        y = import_optional("pandas", "y").Series(coded, y.index) if is_pandas(y) else coded
    source = Source(
        X, y, sample_weight, reader.intercept, offset, "y", reader.frequency, reader.repeats
    )
    names = FeatureNames(
        feature_names(list(X.columns) if source.is_frame else None, source.n_features)
    )
    layout, cells = OnDask(source), of_matrix(names.names, response)
    return Problem(
        DaskParts(source), layout, names, template, reader.intercept, classes, cells=cells
    )


def refuse_table_options(reader: Reader) -> None:
    if reader.formula is not None or reader.drops or reader.coding is not None:
        raise NotImplementedError(
            'On Dask, X must be complete numbers: there is no formula=, missing="drop", or '
            "reading of text and dates. Build the columns and call dropna() first, or call "
            "compute()."
        )


def predict(model: BaseEstimator, X: Any, offset: Vector | None) -> PerRow:
    _check_columns(model, X)
    formula = partial(_predict, coef=np.ravel(model.coef_), intercept=model.intercept_)
    if offset is not None:
        source = Source(X, offset, None, False, name="offset")
        tasks = [
            dask.delayed(formula)(part, offset=shifts) for part, shifts, *_ in source.partitions
        ]
        return assemble(tasks, source.lengths or [np.nan] * len(tasks), (), np.float64)
    if isinstance(X, da.Array):
        return single_column_block(X).map_blocks(formula, drop_axis=1, meta=np.empty(0))
    return X.map_partitions(formula, meta=(None, np.float64))


def score(model: BaseEstimator, X: Features, y: Vector, sample_weight: Vector | None) -> float:
    """R^2 as scikit-learn defines it, in one pass."""
    _check_columns(model, X)
    data: DaskParts[Rows] = DaskParts(Source(X, y, sample_weight, intercept=False))
    sums = data.map(partial(_squares, coef=model.coef_, intercept=model.intercept_))
    weight, _, total, error = sums.reduce(_pool)
    check_some_weight(weight)
    return float(1 - error / total) if total else float(error == 0)


def _template(X: Features) -> BaseEstimator:
    X = single_column_block(X)
    if isinstance(X, da.Array):
        return np.empty((0, X.shape[1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)


def _check_columns(model: BaseEstimator, X: Features) -> None:
    check_is_fitted(model)
    validate_data(model, _template(X), reset=False, skip_check_array=True)


def _predict(X: Any, coef: Floats, intercept: float, offset: Vector | None = None) -> Any:
    values = (
        check_matrix(to_matrix(X), X, None, None, DROP) @ coef + intercept
        if X.shape[0]
        else np.empty(0)
    )
    if offset is not None:
        return values + to_vector(offset, "offset", len(values), None)
    if not is_pandas(X):
        return values
    import pandas as pd

    return pd.Series(values, index=X.index)


def _squares(rows: Rows, coef: Floats, intercept: float) -> tuple[float, ...]:
    """The total weight, the mean of y, and the squares about that mean and about the fit."""
    weights = rows.weights
    mean = weights @ rows.y / weights.sum() if len(rows) else 0.0
    errors = rows.residuals(np.zeros(len(coef) + 1), coef) - intercept * np.sqrt(weights)
    return weights.sum(), mean, weights @ (rows.y - mean) ** 2, float(errors @ errors)


def _pool(left: tuple[float, ...], right: tuple[float, ...]) -> tuple[float, ...]:
    weight, lack = left[0] + right[0], right[1] - left[1]
    share = right[0] / weight if weight else 0.0
    total = left[2] + right[2] + lack**2 * left[0] * share
    return weight, left[1] + lack * share, total, left[3] + right[3]
