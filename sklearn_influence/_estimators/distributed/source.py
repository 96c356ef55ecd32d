"""X, y and the weights as matching Dask partitions, and the rows inside one of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ..._numerics.rows import Rows
from ..conversion import check_shape, is_dask, to_matrix, to_vector, to_weights, unequal_lengths

# A row's id is its partition's number shifted by this, plus its place among the partition's rows.
ID_BITS = 32


class Place(NamedTuple):
    """What a worker must know to read a partition."""

    number: int
    first_row: int | None  # None while the partitions' lengths are unknown
    n_features: int
    intercept: bool


def load(place: Place, X: Any, y: Any, weight: Any = None) -> Rows:
    origin, n_rows = place.number << ID_BITS, X.shape[0]
    for name, values in (("y", y), ("sample_weight", weight)):
        if values is not None and len(values) != n_rows:
            raise ValueError(
                f"Partition {place.number} has {n_rows} rows in X and {len(values)} in {name}. "
                "Take them from the same collection, or give both known chunk sizes."
            )
    if not n_rows:
        return Rows.of(np.empty((0, place.n_features)), np.empty(0), None, place.intercept, origin)
    first = place.first_row
    y = to_vector(y, "y", n_rows, first)
    return Rows.of(
        to_matrix(X, first_row=first), y, to_weights(weight, n_rows, first), place.intercept, origin
    )


class Source:
    def __init__(self, X: Any, y: Any, weight: Any, intercept: bool) -> None:
        self.intercept, self.X = intercept, single_column_block(X)
        self.n_features = self.X.shape[1]
        self.lengths = _known_lengths(self.X)
        if np.isscalar(weight):
            raise ValueError("With Dask input, sample_weight must have one value per row.")
        self.y = self._align(y, "y")
        self.weight = None if weight is None else self._align(weight, "sample_weight")
        columns = [self.X, self.y] + ([] if weight is None else [self.weight])
        self.partitions = list(zip(*map(partitions, columns), strict=True))

    @property
    def is_frame(self) -> bool:
        return not isinstance(self.X, da.Array)

    @property
    def places(self) -> list[Place]:
        starts = [None] * len(self.partitions) if self.lengths is None else starts_of(self.lengths)
        return [Place(k, first, self.n_features, self.intercept) for k, first in enumerate(starts)]

    def _align(self, values: Any, name: str) -> Any:
        """Cut a vector where X is cut. Only partitions that visibly differ cost a pass."""
        if not is_dask(values):
            values = to_vector(values, name, len(values))
            values = da.from_array(values, chunks=-1)
        elif values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0] if isinstance(values, da.Array) else values[values.columns[0]]
        if values.ndim != 1:
            raise ValueError(f"{name} should be a 1d array, but it has {values.shape[1]} columns.")
        own = _known_lengths(values)
        if own == self.lengths and values.npartitions == self.X.npartitions:
            return values
        self.lengths = self.lengths or _count_rows(self.X)
        own = own or _count_rows(values)
        if sum(own) != sum(self.lengths):
            raise unequal_lengths(name, sum(self.lengths), sum(own))
        if own == self.lengths:
            return values
        if _known_lengths(values) is None:
            read = dask.delayed(to_vector)
            parts = zip(partitions(values), own, starts_of(own), strict=True)
            tasks = [read(part, name, n, first) for part, n, first in parts]
            values = assemble(tasks, own, (), np.float64)
        return values.rechunk((tuple(self.lengths),))


def single_column_block(X: Any) -> Any:
    shape = X.shape if isinstance(X, da.Array) else (1, *X.shape[1:])
    check_shape(shape)
    return X.rechunk({1: -1}) if isinstance(X, da.Array) and X.numblocks[1] > 1 else X


def partitions(collection: Any) -> list[Any]:
    """Unoptimised, so that X and y share their reading and Dask merges no partitions."""
    parts = collection.to_delayed(optimize_graph=False)
    return list(parts.ravel()) if isinstance(collection, da.Array) else parts


def assemble(tasks: list[Any], lengths: Sequence[float], tail: tuple[int, ...], dtype: Any) -> Any:
    """An array with one block per task. `concatenate` would drop empty ones, and misalign it."""
    name = f"influence-array-{uuid4().hex}"
    layer: dict[Any, Any] = {
        (name, k, *(0 for _ in tail)): task.key for k, task in enumerate(tasks)
    }
    graph = HighLevelGraph.from_collections(name, layer, dependencies=tasks)
    return da.Array(graph, name, (tuple(lengths), *((size,) for size in tail)), dtype=dtype)


def starts_of(lengths: Sequence[int]) -> list[Any]:
    return [0, *np.cumsum(lengths)[:-1].tolist()]


def _known_lengths(collection: Any) -> list[int] | None:
    if isinstance(collection, da.Array) and not np.isnan(collection.shape[0]):
        return list(collection.chunks[0])
    return None


def _count_rows(collection: Any) -> list[int]:
    return list(dask.compute(*(dask.delayed(len)(part) for part in partitions(collection))))
