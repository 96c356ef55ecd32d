"""Per-row results as lazy Dask collections, partitioned as X is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from ..._linalg.arrays import Ints, scatter
from ..._linalg.parts import Parts, zip_all
from ..._linalg.rows import Rows
from ..._text.alerts import import_optional
from ..accepted import Features, Native, PerRow, Vector
from ..containers.conversion import apply_lazily, is_dask, is_pandas
from ..layout import Layout, Measure
from ..per_row.group_labels import Grouping, code_groups
from ..tables.column_kinds import is_missing
from .partitions import ID_BITS, Place, Source, assemble, partitions, single_column_block, starts_of
from .passes import DaskParts


class OnDask(Layout):
    library = "pandas"

    def __init__(self, source: Source) -> None:
        self.source = source

    @property
    def n_rows(self) -> int:  # type: ignore[override]
        return sum(self._lengths)

    @property
    def row_labels(self) -> Native:
        return self.source.X.index if self.source.is_frame else self._all_positions()

    @property
    def has_labels(self) -> bool:
        return self.source.is_frame

    def positions_of(self, ids: Ints) -> Ints:
        numbers, places = ids >> ID_BITS, ids & ((1 << ID_BITS) - 1)
        if self.source.weight is not None and len(ids):
            wanted: Parts[Ints] = DaskParts(self.source).map(
                lambda rows: rows.positions[ids[rows.holds(ids)] - rows.origin]
            )
            places = np.empty_like(places)
            places[np.argsort(numbers, kind="stable")] = np.concatenate(wanted.collect())
        return np.array(starts_of(self._lengths), dtype=np.intp)[numbers] + places

    def publish(self, values: Parts[Any], fill: float = np.nan, width: int | None = None) -> PerRow:
        assert isinstance(values, DaskParts)
        tail, dtype = () if width is None else (width,), np.asarray(fill).dtype
        tasks = values.tasks(partial(_spread, fill=fill), "influence-rows")
        return assemble(tasks, self._lengths, tail, dtype)

    def publish_with(self, name: str, others: Sequence[str], get: Measure) -> dict[str, PerRow]:
        """Lazy vectors are built together, so that computing several reads the data once."""
        values = zip_all(*map(get, others))
        assert isinstance(values, DaskParts)
        tasks = values.tasks(_spread_all, "influence-rows")
        return {
            name: assemble([task[k] for task in tasks], self._lengths, (), np.float64)
            for k, name in enumerate(others)
        }

    def frame(self, columns: Mapping[str, Parts[Any]]) -> Any:
        dd = import_optional(
            "dask.dataframe", "to_frame()", 'from the clone, pip install ".[dask]"'
        )
        values, X = zip_all(*columns.values()), self.source.X
        assert isinstance(values, DaskParts)
        tasks = values.tasks(partial(_as_frame, names=list(columns)), "influence-frame")
        index = dd.utils.make_meta(X).index if self.source.is_frame else np.arange(0)
        meta = import_optional("pandas", "to_frame()").DataFrame(
            columns=list(columns), index=index, dtype=float
        )
        divisions = X.divisions if self.source.is_frame and X.known_divisions else None
        return dd.from_delayed(tasks, meta=meta, divisions=divisions, verify_meta=False)

    def labels_at(self, ids: Ints) -> list[Any]:
        if not self.source.is_frame:
            return list(self.positions_of(ids))
        numbers, places = ids >> ID_BITS, ids & ((1 << ID_BITS) - 1)
        wanted = {int(k): places[numbers == k] for k in numbers}
        tasks = DaskParts(self.source).tasks(partial(_labels, wanted=wanted), "influence-labels")
        (found,) = dask.compute({k: tasks[k] for k in wanted})
        queues = {k: iter(labels) for k, labels in found.items()}
        return [next(queues[k]) for k in numbers]

    def keep(
        self, X: Features, y: Vector | None, mask: PerRow, positions: PerRow
    ) -> tuple[Native, Native]:
        return self.select(single_column_block(X), mask), self.select(self.source.y, mask)

    def by_case(self, data: Parts[Rows]) -> tuple[Parts[Rows], Layout] | None:
        if self.source.repeats or not self.source.frequency or self.source.weight is None:
            return None
        source = copy(self.source)
        source.repeats = True
        return DaskParts(source), OnDask(source)

    def grouping(self, groups: Any) -> Grouping:
        if not is_dask(groups):
            found = code_groups(groups, self.n_rows, None, None)
            codes, labels = found.codes, found.labels
            if is_pandas(groups):
                codes = import_optional("pandas", "groups").Series(codes, groups.index)
        else:
            distinct = (
                groups.unique() if hasattr(groups, "unique") else da.unique(groups)
            ).compute()
            if any(map(is_missing, distinct)):
                raise ValueError(
                    "groups has missing labels. Give those rows a group, or drop them."
                )
            labels = code_groups(distinct, len(distinct), None, None).labels
            number = partial(_codes, numbers={label: k for k, label in enumerate(labels)})
            codes = apply_lazily(number, groups)
        return Grouping(self.source.align(codes, "groups"), labels)

    def attach(self, values: Parts[Any], codes: Any) -> Parts[tuple[Any, Ints]]:
        assert isinstance(values, DaskParts)
        return values.beside(codes)

    def select(self, collection: Any, mask: PerRow) -> Any:
        """The rows of X, or of a vector cut like it, where a published mask is true."""
        take = dask.delayed(_take)
        tasks = [take(*pair) for pair in zip(partitions(collection), partitions(mask), strict=True)]
        if not isinstance(collection, da.Array):
            import dask.dataframe as dd

            divisions = collection.divisions if collection.known_divisions else None
            meta = dd.utils.make_meta(collection)
            return dd.from_delayed(tasks, meta=meta, divisions=divisions, verify_meta=False)
        return assemble(tasks, [np.nan] * len(tasks), collection.shape[1:], collection.dtype)

    def positions(self, mask: PerRow) -> PerRow:
        return self.select(self._all_positions(), mask)

    def _all_positions(self) -> Any:
        count = dask.delayed(np.arange)
        tasks = [
            count(a, a + n) for a, n in zip(starts_of(self._lengths), self._lengths, strict=True)
        ]
        return assemble(tasks, self._lengths, (), np.intp)

    @property
    def _lengths(self) -> tuple[int, ...]:
        assert self.source.lengths is not None  # the fit's first pass counted them
        return tuple(self.source.lengths)


def _spread(values: Any, rows: Rows, X: Any, place: Place, fill: Any) -> Any:
    return scatter(values, rows.index, X.shape[0], fill)


def _spread_all(columns: Any, rows: Rows, X: Features, place: Place) -> list[Any]:
    return [_spread(values, rows, X, place, np.nan) for values in columns]


def _index(X: Any, place: Place) -> Any:
    return X.index if is_pandas(X) else (place.first_row or 0) + np.arange(X.shape[0])


def _as_frame(columns: Any, rows: Rows, X: Features, place: Place, names: list[str]) -> Any:
    import pandas as pd

    spread = _spread_all(columns, rows, X, place)
    return pd.DataFrame(dict(zip(names, spread, strict=True)), index=_index(X, place))


def _labels(_: object, rows: Rows, X: Features, place: Place, wanted: dict[int, Ints]) -> list[Any]:
    return list(_index(X, place)[rows.positions[wanted[place.number]]])


def _take(partition: Any, mask: PerRow) -> Any:
    return partition[mask]


def _codes(labels: Any, numbers: dict[Any, int]) -> Any:
    codes = np.array([numbers[label] for label in np.asarray(labels)], dtype=np.float64)
    return (
        import_optional("pandas", "groups").Series(codes, labels.index)
        if is_pandas(labels)
        else codes
    )
