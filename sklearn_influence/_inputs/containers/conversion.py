"""Turn containers of numbers into arrays, or say what is wrong."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.stable.v2 import dependencies
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from ..._linalg.arrays import Floats, Ints, Mask
from ..._text.alerts import warn
from ..._text.phrases import name_rows
from ..accepted import Native, Vector

CORRECT = "Drop such rows, or correct them."
DROP_Y = 'Drop such rows, as missing="drop" does in memory, or correct them.'
DROP = (
    'Drop such rows, as missing="drop" does in memory, or fill them in with an imputer such as '
    "SimpleImputer."
)
IMPUTE = "Drop such rows, or fill them in with an imputer such as SimpleImputer."
_TEXT = (str, bytes)
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def is_pandas(data: object) -> bool:
    if data is None or isinstance(data, np.ndarray):  # the general test is slow for small fits
        return False
    return dependencies.is_pandas_dataframe(data) or dependencies.is_pandas_series(data)


def is_dask(data: object) -> bool:
    return type(data).__module__.startswith("dask")


def frame_library(data: object) -> str | None:
    """The library of an eager data frame."""
    if isinstance(data, np.ndarray):
        return None
    if dependencies.is_pandas_dataframe(data):
        return "pandas"
    if dependencies.is_polars_dataframe(data):
        return "polars"
    return "pyarrow" if dependencies.is_pyarrow_table(data) else None


def column_labels(X: Any) -> list[Any] | None:
    library = frame_library(X)
    return None if library is None else list(X.column_names if library == "pyarrow" else X.columns)


def feature_names(labels: Sequence[object] | None, n_features: int) -> list[str]:
    return [f"x{j}" for j in range(n_features)] if labels is None else list(map(str, labels))


def column_names(X: Native) -> list[str]:
    return feature_names(column_labels(X), X.shape[1])


def holds_numbers(data: Native) -> bool:
    """Whether a table, a column or an array has only types of numbers, which may be missing."""
    if is_pandas(data):
        dtypes = set(data.dtypes.values) if data.ndim == 2 else [data.dtype]
        return all(dtype.kind in "biuf" and not hasattr(dtype, "categories") for dtype in dtypes)
    if isinstance(data, np.ndarray) or sparse.issparse(data):
        return data.dtype.kind in "biufc"
    if dependencies.is_polars_dataframe(data) and _are_plain(data.dtypes):
        return True
    found = nw.from_native(data, eager_only=True, allow_series=True)
    types = [found.dtype] if isinstance(found, nw.Series) else found.schema.dtypes()
    return all(dtype.is_numeric() or dtype == nw.Boolean for dtype in types)


def _are_plain(polars_types: Sequence[Native]) -> bool:
    """For these polars' own conversion is exact, and much faster on few rows."""
    return all(
        str(dtype) in ("Float64", "Float32", "Int64", "Int32") for dtype in set(polars_types)
    )


def as_table(X: Native) -> Native:
    """A frame or a sparse matrix as it is, and anything else as an array."""
    X = X if sparse.issparse(X) or frame_library(X) else as_array(X, "X")
    check_shape(X.shape)
    return X


def to_matrix(X: Native, *, copy: bool = False) -> Native:
    """A 2-D real ndarray of any dtype, or float64 CSR. With `copy`, one of our own."""
    X, column = as_table(X), partial(column_title, X)
    if sparse.issparse(X):
        check_real(X.dtype, "X")
        matrix = X.tocsr(copy=True).astype(np.float64, copy=False)
        matrix.sum_duplicates()
        return matrix
    matrix, fresh = _from_frame(X, column) if frame_library(X) else (X, False)
    if matrix.dtype.kind not in "biuf" or matrix.dtype.itemsize > 8:
        return _stack([_to_floats(c, column(j)) for j, c in enumerate(matrix.T)], len(matrix))
    return matrix.copy(order="K") if copy and not fresh else matrix


def is_finite(matrix: Native) -> bool:
    """Quickly. It can say no of values that only overflow when summed."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))


def missing_in(matrix: Native) -> Mask:
    """The rows that hold NaN."""
    if is_finite(matrix):
        return np.zeros(matrix.shape[0], dtype=bool)
    return np.ravel((matrix != matrix).sum(axis=1)) > 0


def to_vector(
    values: Vector,
    name: str,
    n_rows: int | None,
    first_row: int | None = 0,
    unused: Mask | None = None,
) -> Floats:
    """A finite float64 vector of our own, with one entry per row."""
    vector = as_vector(values, name, n_rows)
    check_finite(vector, name, values, unused, first_row, DROP_Y if name == "y" else CORRECT)
    return vector


def as_vector(values: Native, name: str, n_rows: int | None) -> Floats:
    if sparse.issparse(values):
        raise ValueError(f"{name} is sparse. Pass it as a dense vector: .toarray().ravel().")
    given = values
    if frame_library(values) is not None:
        values = _from_frame(values, lambda j: name)[0]
    elif is_pandas(values):
        values = _from_pandas_column(values, name)
    elif dependencies.is_polars_series(values):
        values = _from_frame(values.to_frame(), lambda j: name)[0].ravel()
    vector = as_array(values, name)
    if vector.ndim == 2 and vector.shape[1] == 1:
        if frame_library(given) is None:
            warn(
                f"A column-vector {name} was passed when a 1d array was expected. Flatten it with "
                "ravel().",
                DataConversionWarning,
            )
        vector = vector[:, 0]
    if vector.ndim != 1:
        fix = " Fit one model per column, or use MultiOutputRegressor." if name == "y" else ""
        raise ValueError(f"{name} should be a 1d array, but its shape is {vector.shape}.{fix}")
    if n_rows is not None and len(vector) != n_rows:
        raise unequal_lengths(name, n_rows, len(vector))
    return _to_floats(vector, name)


def check_finite(
    vector: Floats,
    name: str,
    given: object,
    unused: Mask | None,
    first_row: int | None = 0,
    fix: str = CORRECT,
) -> None:
    if not (finite := np.isfinite(vector)).all() and len(
        bad := np.flatnonzero(in_use(~finite, unused))
    ):
        missing = np.isnan(vector[bad])
        kinds = (["NaN (a missing value)"] if missing.any() else []) + (
            ["infinity"] if not missing.all() else []
        )
        place, fix = place_of_rows(given, first_row, bad), fix if missing.all() else CORRECT
        raise ValueError(f"{name} contains {' and '.join(kinds)} at {place}. {fix}")


def to_weights(
    sample_weight: Native, n_rows: int | None, first_row: int | None = 0
) -> Floats | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows or 1, sample_weight)
    weights = to_vector(sample_weight, "sample_weight", n_rows, first_row)
    check_not_negative(weights, sample_weight, first_row)
    return weights


def check_not_negative(weights: Floats, given: object, first_row: int | None = 0) -> None:
    if len(negative := np.flatnonzero(weights < 0)):
        raise ValueError(
            f"sample_weight is negative at {place_of_rows(given, first_row, negative)}. Weights "
            "are precisions or counts, and must be 0 or more; use 0 to leave a row out."
        )


def in_use(rows: Mask, unused: Mask | None) -> Mask:
    """Weights of the wrong length excuse no row; they get an error of their own."""
    return rows if unused is None or len(unused) != len(rows) else rows & ~unused


def warn_of_indexes(first: str, name: str) -> None:
    warn(
        f"The indexes of {first} and {name} differ, and rows are matched by position, not by "
        f"label. If the labels are right, align first: {name}.loc[{first}.index]."
    )


def unequal_lengths(name: str, n_rows: int, length: int) -> ValueError:
    return ValueError(
        f"X and {name} have inconsistent numbers of samples: {n_rows} rows in X and length "
        f"{length} in {name}. Give one value per row."
    )


def refuse_dask(values: object, name: str) -> None:
    if is_dask(values):
        raise NotImplementedError(
            f"{name} is a Dask collection, which only the models and OutlierSampler take, "
            "and only with X on Dask. If it fits in memory, call .compute() first."
        )


def as_array(values: Vector, name: str) -> Any:
    if type(values) is np.ndarray:
        return values
    refuse_dask(values, name)
    if values is None or dependencies.is_polars_lazyframe(values):
        fix = "Pass the data." if values is None else "Call .collect() first."
        raise ValueError(f"{name} is {'None' if values is None else 'a LazyFrame'}. {fix}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)
    try:
        # NumPy would turn every value of a list to text if one is, as wide as the longest.
        first = values[0] if isinstance(values, list | tuple) and values else None
        worded = isinstance(first, list | tuple) and any(isinstance(v, _TEXT) for v in first)
        array = np.asarray(values, dtype=object if worded else None)
        return (
            np.array(values, dtype=object)
            if first is not None and array.dtype.kind in "US"
            else array
        )
    except ValueError as error:
        raise ValueError(f"{name} is ragged. Give every row the same length.") from error


def _from_frame(frame: Any, column: Callable[[int], str]) -> tuple[Any, bool]:
    """The values, and whether they are certainly a copy."""
    if dependencies.is_pandas_dataframe(frame):
        dtypes = set(frame.dtypes.values)
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
            return frame.to_numpy(dtype=None if len(dtypes) == 1 else np.float64), len(dtypes) > 1
        columns = [_from_pandas_column(c, column(j)) for j, (_, c) in enumerate(frame.items())]
        return _stack(columns, len(frame)), True
    if dependencies.is_polars_dataframe(frame) and _are_plain(frame.dtypes):
        return np.array(frame.to_numpy(), dtype=np.float64), True
    table, columns = nw.from_native(frame, eager_only=True), []
    for j, series in enumerate(table.iter_columns()):
        if not (series.dtype.is_numeric() or series.dtype == nw.Boolean):
            raise _not_numeric(column(j), "dates" if series.dtype.is_temporal() else "text")
        columns.append(series_as_floats(series))
    return _stack(columns, len(table)), True


def series_as_floats(series: nw.Series[Any]) -> Floats:
    """Of polars or Arrow, with NaN for a null. Arrow's own cast refuses to round large integers."""
    exact = series if series.dtype in (nw.Int64, nw.UInt64) else series.cast(nw.Float64)
    return exact.to_numpy().astype(np.float64, copy=False)


def _from_pandas_column(series: Any, name: str) -> Floats:
    check_kind(series.dtype, name)
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.array(series, dtype=object)
    values[series.isna().to_numpy()] = np.nan
    return _to_floats(values, name)


def _stack(columns: Sequence[Floats], n_rows: int) -> Floats:
    return np.array(columns, dtype=np.float64).reshape(len(columns), n_rows).T


def _to_floats(values: Any, name: str) -> Floats:
    check_kind(values.dtype, name)
    if values.dtype == object:
        # NumPy would parse "1.5" and count a date's days, which hides a column that is not numeric.
        for kind in set(map(type, values)):
            if issubclass(kind, _TEXT + _DATES):
                raise _not_numeric(name, "text" if issubclass(kind, _TEXT) else "dates")
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers, so encode it first: {error}") from error


def check_real(dtype: Native, name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported. {name} is complex: split it or take .real.")


def check_kind(dtype: Native, name: str) -> None:
    check_real(dtype, name)
    if dtype.kind in "mMUST":
        raise _not_numeric(name, "dates" if dtype.kind in "mM" else "text")


class NotNumeric(ValueError):
    cause = ""  # the sentence that says what was found, for a caller that knows a better fix


def _not_numeric(name: str, what: str) -> NotNumeric:
    fix = {
        "dates": "Convert them to numbers, such as days since a start",
        "text": "Convert it to numbers, or encode categories with OneHotEncoder",
    }
    more = (
        "; or pass a table in memory, whose columns the models read"
        if name.endswith("of X")
        else ""
    )
    cause = f"{name} holds {what}, not numbers."
    error = NotNumeric(f"{cause} {fix[what]}{more}.")
    error.cause = cause
    return error


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Expected a 2D array for X, got shape {shape}. Reshape your data: for one feature "
            "use X.reshape(-1, 1) or frame[['name']], and for one row X.reshape(1, -1)."
        )
    for size, what in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(
                f"X is empty: 0 {what}(s) (shape={shape}) while a minimum of 1 is required."
            )


def check_matrix(
    matrix: Native,
    X: Native,
    unused: Mask | None = None,
    first_row: int | None = 0,
    fix: str = IMPUTE,
) -> Native:
    """That it is finite but for the `unused` rows. `first_row` is None in a Dask partition of
    unknown start.
    """
    if is_finite(matrix):
        return matrix
    used = np.flatnonzero(in_use(np.ones(matrix.shape[0], dtype=bool), unused))
    with np.errstate(all="ignore"):
        broken = np.flatnonzero(np.isnan(np.ravel((matrix[used] * 0).sum(axis=0))))
    for j in broken[:1]:
        values = matrix[:, [j]].toarray().ravel() if sparse.issparse(matrix) else matrix[:, j]
        check_finite(values, column_title(X, j), X, unused, first_row, fix)
    return matrix


def column_title(X: Native, j: int) -> str:
    labels = column_labels(X)
    return f"Column {j if labels is None else repr(labels[j])} of X"


def place_of_rows(given: Any, first_row: int | None, positions: Ints) -> str:
    few = positions[:10]
    labels = given.index[few] if is_pandas(given) else few + (first_row or 0)
    unplaced = first_row is None and not is_pandas(given)
    return name_rows(list(labels), len(positions), most=10) + (
        " of a partition" if unplaced else ""
    )


def apply_lazily(function: Callable[[Any], Any], values: Any) -> Any:
    if hasattr(values, "map_blocks"):
        return values.map_blocks(function, meta=function(np.zeros(0, dtype=values.dtype)))
    return values.map_partitions(function, meta=(None, np.float64))
