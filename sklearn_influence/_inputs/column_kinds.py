"""Read each column of any table as numbers or as the levels of a category."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Ints
from .conversion import as_array, check_kind, check_shape, frame_library, is_dask, is_pandas

_DAY = 86_400.0


class Levels(NamedTuple):
    codes: Ints  # -1 where missing
    labels: list[str]
    amounts: Floats | None = None  # the levels, if they are numbers


Column = Floats | Levels  # numbers are NaN where missing, and times are in days


def read_columns(X: Any) -> Iterator[Column]:
    library = frame_library(X)
    if library == "pandas":
        check_shape(X.shape)
        yield from (_from_pandas(series, f"Column {name!r} of X") for name, series in X.items())
    elif library is not None:
        yield from map(_from_narwhals, nw.from_native(X, eager_only=True).iter_columns())
    elif sparse.issparse(X):
        by_column = X.tocsc()
        yield from (by_column[:, [j]].toarray().ravel().astype(float) for j in range(X.shape[1]))
    else:
        # From a list of rows, NumPy turns every column to text if one is.
        array = np.array(X, dtype=object) if isinstance(X, list | tuple) else as_array(X, "X")
        yield from map(_from_numpy, array.T)


def numeric_categories(X: Any, least: int = 1) -> list[Any]:
    """The columns of a pandas or Dask frame that are categories with numbers as their levels."""
    if not ((is_pandas(X) or is_dask(X)) and hasattr(X, "columns")):
        return []
    levels = ((name, getattr(dtype, "categories", None)) for name, dtype in X.dtypes.items())
    coded = ((name, known) for name, known in levels if known is not None and len(known) >= least)
    return [name for name, known in coded if known.dtype.kind in "iuf"]


def _from_pandas(series: Any, name: str) -> Column:
    if hasattr(series.dtype, "categories"):
        levels = series.cat.categories
        amounts = levels.to_numpy(np.float64) if levels.dtype.kind in "iuf" else None
        return Levels(series.cat.codes.to_numpy(np.intp), list(map(str, levels)), amounts)
    if series.dtype.kind in "mM" and series.notna().any():
        return _from_pandas((series - series.min()).dt.total_seconds() / _DAY, name)
    if series.dtype.kind in "biufc":
        check_kind(series.dtype, name)
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    return _from_objects(series.to_numpy(dtype=object))


def _from_narwhals(series: Any) -> Column:
    if series.dtype in (nw.Date, nw.Datetime):
        return series.dt.timestamp("ms").cast(nw.Float64).to_numpy() / (1000 * _DAY)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        return series.cast(nw.Float64).to_numpy()
    return _from_objects(series.to_list())


def _from_numpy(values: Any) -> Column:
    if values.dtype.kind in "mM":
        return _days(values)
    return values.astype(np.float64) if values.dtype.kind in "biuf" else _from_objects(values)


def _from_objects(values: Sequence[Any]) -> Column:
    seen: dict[Any, int] = {}
    try:
        codes = np.array([seen.setdefault(value, len(seen)) for value in values], dtype=np.intp)
    except TypeError:  # lists, dicts and arrays
        return _from_objects([None if value is None else str(value) for value in values])
    present = {k: value for value, k in seen.items() if not is_missing(value)}
    known, amounts = list(present), [_amount(value) for value in present.values()]
    if None not in amounts:
        lookup = np.full(len(seen), np.nan)
        lookup[known] = amounts
        return lookup[codes]
    renumbered = np.full(len(seen), -1)
    renumbered[known] = np.arange(len(known))
    return Levels(renumbered[codes], list(map(str, present.values())))


def is_missing(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _amount(value: Any) -> float | None:
    """A number, or a time in days; None for anything else."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_days(value))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() / _DAY
    if isinstance(value, datetime.date | datetime.time):
        clock = [getattr(value, name, 0) for name in ("hour", "minute", "second")]
        days = value.toordinal() if isinstance(value, datetime.date) else 0
        return days + float(np.dot(clock, [3600, 60, 1])) / _DAY
    real = isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)
    return float(value) if real else None


def _days(times: Any) -> Any:
    origin = np.datetime64("1970-01-01") if times.dtype.kind == "M" else np.timedelta64(0, "D")
    return (times - origin) / np.timedelta64(1, "D")
