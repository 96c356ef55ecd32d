"""Write columns of floats into a copy of a data frame, and label those that are added."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import count, islice

import numpy as np
from narwhals.stable.v2 import dependencies

from ..._linalg.arrays import Floats
from ..accepted import Native, PerRow
from .conversion import column_labels, frame_library


def labels_to_append(X: Native, names: Sequence[str]) -> list[object]:
    """The names, or labels like those of X if its own are no text: scikit-learn refuses a mix."""
    labels = column_labels(X) or [""]
    if any(isinstance(label, str) for label in labels):
        return list(names)
    if (depth := X.columns.nlevels) > 1:
        return [(name, *[""] * (depth - 1)) for name in names]
    first = max((label + 1 for label in labels if isinstance(label, int)), default=len(labels))
    return list(islice((k for k in count(first) if k not in labels), len(names)))


def with_columns(X: Native, replaced: dict[int, PerRow], added: dict[object, Floats]) -> Native:
    """`replaced` goes by position. Polars and Arrow get null for NaN, as their missing value."""
    if frame_library(X) == "pandas":
        frame, pd = X.copy(), dependencies.get_pandas()
        for j, column in replaced.items():
            frame.isetitem(j, column)
        return pd.concat([frame, pd.DataFrame(added, X.index)], axis=1) if added else frame
    names = [*(column_labels(X) or ()), *map(str, added)]
    new = replaced | dict(enumerate(added.values(), X.shape[1]))
    if frame_library(X) == "pyarrow":
        return _with_arrow_columns(X, names, new)
    pl, columns = dependencies.get_polars(), dict(enumerate(X.get_columns()))
    columns |= {j: pl.Series(names[j], values, nan_to_null=True) for j, values in new.items()}
    return pl.DataFrame({names[j]: column for j, column in columns.items()})


def _with_arrow_columns(table: Native, names: list[str], new: dict[int, PerRow]) -> Native:
    table = table.slice(0)
    for j, values in new.items():
        column = dependencies.get_pyarrow().array(values, mask=np.isnan(values))
        if j < table.num_columns:
            table = table.set_column(j, names[j], column)
        else:
            table = table.append_column(names[j], column)
    if (record := table.schema.pandas_metadata) is None:
        return table
    # A table that came from pandas records the old types, to which `to_pandas` would cast.
    types = {names[j]: values.dtype.name for j, values in new.items()}
    for entry in record["columns"]:
        if (dtype := types.get(entry.get("field_name"))) is not None:
            entry |= {"pandas_type": dtype, "numpy_type": dtype, "metadata": None}
    return table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(record)})
