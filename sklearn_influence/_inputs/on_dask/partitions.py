"""X, y and the weights as matching Dask partitions, and the rows inside one of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ..._linalg.arrays import Floats
from ..._linalg.rows import Rows
from ..accepted import Features, Vector
from ..containers.conversion import (
    DROP,
    as_vector,
    check_matrix,
    check_shape,
    is_dask,
    is_pandas,
    place_of_rows,
    to_matrix,
    to_vector,
    to_weights,
    unequal_lengths,
    warn_of_indexes,
)
from ..per_row.frequency_weights import repeated, weighted_rows
from .row_order import UNSTABLE, combine, fingerprint, index_checksum

# A row's id is its partition's number shifted by this, plus its place among the partition's rows.
ID_BITS = 32


class Place(NamedTuple):
    """What a worker must know to read a partition."""

    number: int
    first_row: int | None  # None while the partitions' lengths are unknown
    n_features: int
    intercept: bool
    frequency: bool
    repeats: bool
    fingerprint: int | None  # in the first pass; None before it


class Sighting(NamedTuple):
    """What a pass saw of a partition."""

    length: int
    fingerprint: int
    misaligned: tuple[str, ...]  # the vectors whose pandas index is not X's


def look_at(rows: Rows, X: Any, *vectors: Any) -> Sighting:
    named = zip(("y", "sample_weight", "offset"), vectors, strict=False) if is_pandas(X) else ()
    misaligned = tuple(name for name, v in named if is_pandas(v) and not v.index.equals(X.index))
    return Sighting(X.shape[0], fingerprint(rows), misaligned)


def load(place: Place, X: Any, y: Any, weight: Any, offset: Any, *_: Any) -> Rows:
    origin, n_rows = place.number << ID_BITS, X.shape[0]
    for name, values in (("y", y), ("sample_weight", weight), ("offset", offset)):
        if values is not None and len(values) != n_rows:
            raise ValueError(
                f"Partition {place.number} has {n_rows} rows in X and {len(values)} in {name}. "
                "Take them from the same collection, or give both known chunk sizes."
            )
    if not n_rows:
        return Rows.of(np.empty((0, place.n_features)), np.empty(0), None, place.intercept, origin)
    first, given = place.first_row, weight
    weight = to_weights(weight, n_rows, first)
    unused = None if weight is None else weight == 0
    y, X = (
        to_vector(y, "y", n_rows, first, unused),
        check_matrix(to_matrix(X), X, unused, first, DROP),
    )
    offset = None if offset is None else to_vector(offset, "offset", n_rows, first, unused)
    plain = Rows.of(X, y, None, place.intercept, origin, offset)
    rows = weighted_rows(plain, weight, place.frequency, partial(place_of_rows, given, first))
    return repeated(rows) if place.repeats else rows


class Source:
    def __init__(
        self,
        X: Features,
        y: Vector,
        weight: Vector | None,
        intercept: bool,
        offset: Vector | None = None,
        name: str = "y",
        frequency: bool = False,
        repeats: bool = False,
    ) -> None:
        self.intercept, self.X = intercept, single_column_block(X)
        self.frequency, self.repeats = frequency, repeats
        self.n_features = self.X.shape[1]
        self.lengths = _known_lengths(self.X)
        self.fingerprints: list[int] | None = None
        if np.isscalar(weight):
            raise ValueError("With Dask input, sample_weight must have one value per row.")
        self.y = self.align(y, name)
        self.weight = None if weight is None else self.align(weight, "sample_weight")
        columns = [
            self.X,
            self.y,
            self.weight,
            None if offset is None else self.align(offset, "offset"),
        ]
        count = len(partitions(self.X))
        cut = ([None] * count if column is None else partitions(column) for column in columns)
        self.partitions = list(zip(*cut, strict=True))

    @property
    def is_frame(self) -> bool:
        return not isinstance(self.X, da.Array)

    @property
    def places(self) -> list[Place]:
        starts = [None] * len(self.partitions) if self.lengths is None else starts_of(self.lengths)
        known = self.fingerprints
        return [
            Place(
                k,
                first,
                self.n_features,
                self.intercept,
                self.frequency,
                self.repeats,
                known[k] if known else None,
            )
            for k, first in enumerate(starts)
        ]

    def note(self, sightings: Sequence[Sighting]) -> None:
        """Learn from a pass."""
        self.lengths, seen = [s.length for s in sightings], [s.fingerprint for s in sightings]
        if self.fingerprints is None:
            for name in sorted({name for s in sightings for name in s.misaligned}):
                warn_of_indexes("X", name)
        self.fingerprints = seen if self.fingerprints in (None, seen) else [UNSTABLE] * len(seen)

    def align(self, values: Any, name: str) -> Any:
        """Cut a vector where X is cut. Only partitions that visibly differ cost a pass."""
        labelled = values if is_pandas(values) else None
        if not is_dask(values):
            values = _numbers(values, name)
            values = da.from_array(values, chunks=-1)
        elif values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0] if isinstance(values, da.Array) else values[values.columns[0]]
        if values.ndim != 1:
            raise ValueError(f"{name} should be a 1d array, but it has {values.shape[1]} columns.")
        own = _known_lengths(values)
        if own == self.lengths and values.npartitions == self.X.npartitions:
            return values
        if self.is_frame and (labelled is not None or not isinstance(values, da.Array)):
            lengths = self._compare_indexes(values if labelled is None else labelled, name)
            own = own or lengths
        self.lengths = self.lengths or count_rows(self.X)
        own = own or count_rows(values)
        if sum(own) != sum(self.lengths):
            raise unequal_lengths(name, sum(self.lengths), sum(own))
        if _known_lengths(values) is None:
            tasks = [dask.delayed(_numbers)(part, name) for part in partitions(values)]
            values = assemble(tasks, own, (), np.float64)
        return values if own == self.lengths else values.rechunk((tuple(self.lengths),))

    def _compare_indexes(self, values: Vector, name: str) -> list[int]:
        """Count the rows of X and of a labelled vector, and warn if their labels differ."""
        parts = partitions(self.X), partitions(values) if is_dask(values) else [values]
        ours, theirs = dask.compute(*(list(map(dask.delayed(index_checksum), p)) for p in parts))
        self.lengths, lengths = ([checksum[0] for checksum in side] for side in (ours, theirs))
        if sum(self.lengths) == sum(lengths) and combine(ours) != combine(theirs):
            warn_of_indexes("X", name)
        return lengths


def _numbers(values: Any, name: str) -> Floats:
    """Whether they are finite is checked later, beside the weights."""
    return as_vector(values, name, None)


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


def count_rows(collection: Any) -> list[int]:
    return _known_lengths(collection) or list(
        dask.compute(*(dask.delayed(len)(part) for part in partitions(collection)))
    )
