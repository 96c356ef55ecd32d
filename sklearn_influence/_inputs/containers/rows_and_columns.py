"""Take rows from the caller's containers, by position, and return the same kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn import get_config

from ..._linalg.arrays import Ints
from ..._text.alerts import import_optional
from ..accepted import Native, Selection
from .conversion import column_labels, column_names, frame_library, is_pandas


def take_rows(data: Native, positions: Ints) -> Native:
    if data is None:
        return None
    if is_pandas(data):
        return data.take(positions)
    if sparse.issparse(data):
        return data.tocsr()[positions].asformat(data.format)
    if isinstance(data, list | tuple):
        return type(data)(data[i] for i in positions)
    wrapped = nw.from_native(data, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        return wrapped[positions].to_native()
    if not isinstance(data, np.ndarray) and get_config()["array_api_dispatch"]:
        if hasattr(data, "__array_namespace__"):
            library = data.__array_namespace__()
            return library.take(data, library.asarray(positions, device=data.device), axis=0)
        if hasattr(data, "__dlpack__"):  # PyTorch's tensors
            return data[positions]
    return np.asanyarray(data)[positions]


def as_list(values: Any) -> list[Any]:
    """Python's own objects, with None for a null or a masked entry."""
    for name in ("to_pylist", "to_list", *(["tolist"] if np.ma.isMaskedArray(values) else [])):
        if hasattr(values, name):
            return getattr(values, name)()
    return list(values)


def has_rows(value: object, n_rows: int) -> bool:
    """Whether a fit parameter holds one entry per row."""
    if isinstance(value, list | tuple | range):
        return len(value) == n_rows
    shape = getattr(value, "shape", None)
    if shape is None and hasattr(value, "__array__"):
        shape = np.asarray(value).shape
    return shape is not None and tuple(shape[:1]) == (n_rows,)


def count_rows_of(data: Native) -> int:
    return int(data.shape[0] if hasattr(data, "shape") else len(data))


def row_labels_of(data: Native) -> Native:
    return data.index.copy(deep=True) if is_pandas(data) else None


def column_named(X: Native, name: str) -> Native:
    """Of a table or an array, by the name that it has as a feature."""
    return column_at(X, column_names(X).index(name))


def column_at(table: Native, position: int) -> Native:
    if is_pandas(table):
        return table.iloc[:, position]
    labels = column_labels(table)
    return table[:, position] if labels is None else table[labels[position]]


def take_columns(table: Native, positions: Ints) -> Native:
    if is_pandas(table) or not frame_library(table):
        return (table.iloc if is_pandas(table) else table)[:, positions]
    # By position, since polars takes a name such as "*" for a pattern.
    places = list(map(int, positions))
    return table.select(places) if frame_library(table) == "pyarrow" else table[:, places]


def _as_text(values: Any) -> Any:
    """Of objects, among which NumPy's own conversion refuses tuples."""
    return np.array([str(value) for value in values], dtype=str)


def make_frame(columns: Mapping[str, Any], library: str, labels: Selection | None = None) -> Native:
    """`labels` become the index in pandas, and a first column `label` elsewhere."""
    module = import_optional(library, "to_frame()")
    if library == "pandas":
        return module.DataFrame(dict(columns), index=labels, copy=True)
    if labels is not None:
        columns = {"label": labels, **columns}
    arrays = {name: np.array(values) for name, values in columns.items()}
    arrays = {name: _as_text(a) if a.dtype == object else a for name, a in arrays.items()}
    return nw.from_dict(arrays, backend=module).to_native()
