"""Sample a Dask table of any columns, and apply a function to each of its partitions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from ..._linalg.sampling import SAMPLE_ROWS, drawn
from ..accepted import Native
from ..containers.conversion import as_array
from ..containers.rows_and_columns import take_rows
from .partitions import count_rows, partitions, single_column_block, starts_of


def sample_of(X: Native) -> tuple[Native, int]:
    """The rows that a fit in memory would learn from, and the number of all rows."""
    X = single_column_block(X)
    lengths = count_rows(X)
    rate, take = SAMPLE_ROWS / max(sum(lengths), 1), dask.delayed(_drawn_rows)
    parts = dask.compute(*map(partial(take, rate=rate), partitions(X), starts_of(lengths)))
    if isinstance(X, da.Array):
        return np.concatenate([as_array(part, "X") for part in parts]), sum(lengths)
    import pandas as pd

    # Partitions whose categories differ would be joined as plain values.
    categories = {name: "category" for name, dtype in X.dtypes.items() if dtype == "category"}
    return pd.concat(parts).astype(categories), sum(lengths)


def _drawn_rows(part: Native, start: int, rate: float) -> Native:
    return (
        part
        if rate >= 1
        else take_rows(part, np.flatnonzero(drawn(start + np.arange(len(part)), rate)))
    )


def no_rows_of(X: Native) -> Native:
    """An empty table in memory with the same columns."""
    return np.empty((0, X.shape[1]), X.dtype) if isinstance(X, da.Array) else X._meta


def map_tables(function: Callable[[Native], Native], X: Native, empty: Native) -> Native:
    """Lazily. `empty` is the result for no rows."""
    each = partial(_unless_empty, function, empty)
    if not isinstance(X, da.Array):
        return X.map_partitions(each, meta=empty)
    X = single_column_block(X)
    return X.map_blocks(each, chunks=(X.chunks[0], (empty.shape[1],)), meta=empty)


def _unless_empty(function: Callable[[Native], Native], empty: Native, part: Native) -> Native:
    return function(part) if len(part) else empty


def collect_from_tables(function: Callable[[Native], Any], X: Native) -> list[Any]:
    """The result for each partition that has rows. Together they must be small."""
    each = dask.delayed(partial(_unless_empty, function, None))
    found = dask.compute(*map(each, partitions(single_column_block(X))))
    return [result for result in found if result is not None]
