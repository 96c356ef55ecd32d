"""Warn when rows were removed for their X, and when such values come back at prediction.

Those rows would have flattened the model's slope. Without them it extrapolates on the next one.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from ..._inputs.accepted import Native
from ..._inputs.containers.conversion import place_of_rows
from ..._inputs.new_rows import numbers_in_column
from ..._inputs.problem import Problem
from ..._inputs.tables.own_cells import of_matrix
from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.sampling import thinned
from ..._outliers.cells.placeholders import SURE_CODES, are_new_placeholders
from ..._text.alerts import warn
from ..._text.phrases import number
from ..outlier_imputer import OutlierImputer

# A value is far if it lies outside the kept rows' range by this many times that range; chosen.
_FAR = 1.0
_FIRST_LOOK_ROWS = 1000  # bound: kept rows whose range is looked at first
REMEDY = (
    "Replace wrong cells inside the filter, as in "
    "FilteredRegressor(make_pipeline(OutlierImputer(), model), criterion='gross_error')."
)


class FarValue(NamedTuple):
    column: str
    value: float  # the most extreme value in a removed row
    low: float  # the range of the kept rows
    high: float


def find_far_values(problem: Problem, removed: Parts[Mask]) -> list[FarValue]:
    table = problem.cells or of_matrix(problem.features.names, "y")
    both = problem.data.map(table.of).zip(removed)
    # Compare with a sample of the kept rows first, which rules out most columns cheaply.
    removed_ends, sample_ends = both.map(_first_look).reduce(_union_of_ranges)
    others = [*table.levels, *table.dates, *table.response]
    columns = np.setdiff1d(np.flatnonzero(_are_far(removed_ends, *sample_ends).any(axis=0)), others)
    if not len(columns):
        return []
    low, high = both.map(partial(_kept_range, columns=columns)).reduce(_union_of_ranges)
    is_far = _are_far(removed_ends[:, columns], low, high) & (low < high)
    return [
        FarValue(
            table.names[j],
            float(removed_ends[is_far[:, k].argmax(), j]),
            float(low[k]),
            float(high[k]),
        )
        for k, j in enumerate(columns)
        if is_far[:, k].any()
    ]


@quiet
def _are_far(values: Floats, low: Floats | float, high: Floats | float) -> Mask:
    beyond = np.maximum(low - values, values - high)
    is_code = (beyond > 0) & are_new_placeholders(values, np.asarray(low), SURE_CODES)
    return (beyond > _FAR * (high - low)) | is_code


def _ends(rows: Rows) -> Floats:
    """The least and the greatest value of each column; NaN without rows."""
    if not len(rows):
        return np.full((2, rows.X.shape[1]), np.nan)
    X = rows.stored(slice(None))
    if sparse.issparse(X):
        return np.array([np.ravel(end(axis=0).toarray()) for end in (X.min, X.max)])
    return np.array([np.fmin.reduce(X), np.fmax.reduce(X)], dtype=np.float64)


def _first_look(part: tuple[Rows, Mask]) -> Floats:
    rows, removed = part
    few = thinned(np.flatnonzero(~removed), _FIRST_LOOK_ROWS)
    return np.array([_ends(rows.take(removed)), _ends(rows.take(few))])


def _kept_range(part: tuple[Rows, Mask], columns: Ints) -> Floats:
    rows, removed = part
    if sparse.issparse(rows.X):
        return _ends(rows.drop(removed))[:, columns]
    kept = (rows.feature(j)[~removed] for j in columns)
    return np.transpose([[f.reduce(x, initial=np.nan) for f in (np.fmin, np.fmax)] for x in kept])


def _union_of_ranges(first: Floats, second: Floats) -> Floats:
    """Return the ranges that cover both. The two ends lie along the second-to-last axis."""
    low = np.fmin(first[..., 0, :], second[..., 0, :])
    return np.stack([low, np.fmax(first[..., 1, :], second[..., 1, :])], axis=-2)


def holds_imputer(estimator: BaseEstimator) -> bool:
    parts = estimator.get_params(deep=True).values() if hasattr(estimator, "get_params") else ()
    return any(isinstance(part, OutlierImputer) for part in parts)


def removal_warning(found: list[FarValue]) -> str:
    examples = [
        f"{number(one.value, 6)} in column {one.column!r}, where the kept rows have "
        f"{number(one.low)} to {number(one.high)}"
        for one in sorted(found, key=lambda one: -abs(one.value - one.low) / (one.high - one.low))
    ]
    return (
        f"The filter removed rows for their X, such as {'; and '.join(examples[:2])}. It acts in "
        f"training only, so a new row with such a value may be predicted very badly. {REMEDY}"
    )


def warn_if_back(found: list[FarValue], X: Native, names: list[str]) -> None:
    """Warn if new rows have values as far out as those that were removed in training.

    `names` are the columns of X in training.
    """
    for name, _, low, high in found:
        if (values := numbers_in_column(X, name, names)) is None:
            continue
        rows = np.flatnonzero((values < low) | (values > high))
        if len(rows) and len(rows := rows[_are_far(values[rows], low, high)]):
            warn(
                f"Column {name!r} of X is far outside its usual {number(low)} to {number(high)} at "
                f"{place_of_rows(X, 0, rows)}, as with {number(values[rows[0]], 6)}. The filter "
                "removed such rows in training, so the model extrapolates, and these predictions "
                f"may be far off. {REMEDY}"
            )
            return
