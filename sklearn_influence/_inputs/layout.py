"""How per-row results map back to the rows that the user gave."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeVar

import numpy as np

from .._linalg.arrays import Floats, Ints, frozen, scatter
from .._linalg.parts import Parts, Whole
from .._linalg.rows import Rows
from .._text.alerts import Unavailable
from .._text.arguments import is_number
from .._text.phrases import row_names, short_names
from .accepted import Features, Native, PerRow, Vector
from .containers.rows_and_columns import make_frame, take_rows
from .per_row.frequency_weights import repeated
from .per_row.group_labels import Grouping, code_groups, in_use_only

T = TypeVar("T")
Measure = Callable[[str], Parts[Floats]]


class Layout:
    """The defaults are those of rows that are out of reach, as in a pickle of a fit on Dask."""

    library: str  # whose data frames to return
    n_rows: int
    is_local = False  # whether `local` will answer
    was_removed: bool = False  # by `remove_data`

    @property
    def has_labels(self) -> bool:
        """Other than the rows' positions."""
        return False

    @property
    def row_labels(self) -> Native:
        refuse_detached(self.was_removed)

    def publish(self, values: Parts[Any], fill: float = np.nan, width: int | None = None) -> PerRow:
        """One value (or `width` of them) per input row, with `fill` for rows of weight 0."""
        refuse_detached(self.was_removed)

    def publish_with(self, name: str, others: Sequence[str], get: Measure) -> dict[str, PerRow]:
        """A vector, and any of the others that can share its pass over the data."""
        return {name: self.publish(get(name))}

    def frame(self, columns: Mapping[str, Parts[Floats]]) -> Native:
        published = {name: self.publish(values) for name, values in columns.items()}
        return make_frame(published, self.library, self.row_labels)

    def labels_at(self, ids: Ints) -> list[object]:
        """The labels of a few rows of positive weight."""
        refuse_detached(self.was_removed)

    def positions_of(self, ids: Ints) -> Ints:
        """Where they stand in the caller's table."""
        refuse_detached(self.was_removed)

    def label_array(self, ids: Ints) -> PerRow:
        """The labels of any number of them."""
        labels = self.labels_at(ids) if len(ids) else []
        return np.array(labels) if all(map(is_number, labels)) else np.fromiter(labels, object)

    def names_at(self, ids: Ints) -> list[str]:
        """Those labels as short texts that tell the rows apart."""
        return short_names(self.labels_at(ids))

    def positions(self, mask: PerRow) -> PerRow:
        """Where a published mask is true."""
        return np.flatnonzero(mask)

    def keep(
        self, X: Features, y: Vector | None, mask: PerRow, positions: PerRow
    ) -> tuple[Native, Native]:
        """The caller's X and y at these positions, which on Dask the mask stands for."""
        return take_rows(X, positions), take_rows(y, positions)

    def grouping(self, groups: Vector) -> Grouping:
        """The groups of the rows in use, with codes in the form that `attach` takes."""
        refuse_detached(self.was_removed)

    def attach(self, values: Parts[T], codes: Ints) -> Parts[tuple[T, Ints]]:
        """Pair each part with the codes of its rows."""
        return values.zip(Whole(codes))

    def by_case(self, data: Parts[Rows]) -> tuple[Parts[Rows], Layout] | None:
        """The rows repeated by their counts, and the layout of those; None if they have none."""
        return None

    def local(self, what: str) -> InMemory:
        """This layout, for `what`, which needs to reach any row at will."""
        return self if isinstance(self, InMemory) else Detached(self.was_removed).gather(what)


@dataclass(frozen=True)
class DetachedLayout(Layout):
    n_rows: int
    library: str = "pandas"
    was_removed: bool = False


@dataclass(frozen=True, eq=False)
class InMemory(Layout):
    n_rows: int
    active: Ints | None  # the row of each id, ascending, once for each copy; None for all
    labels: Any  # a pandas index, an array, or None for positions
    library: str

    is_local = True

    @property
    def has_labels(self) -> bool:
        return self.labels is not None

    @property
    def row_labels(self) -> Native:
        if self.labels is None:
            return frozen(np.arange(self.n_rows))
        return frozen(self.labels) if isinstance(self.labels, np.ndarray) else self.labels.copy()

    def publish(self, values: Parts[Any], fill: float = np.nan, width: int | None = None) -> PerRow:
        return frozen(scatter(values.gather("publish"), self.active, self.n_rows, fill))

    def labels_at(self, ids: Ints) -> list[Any]:
        positions = self.positions_of(ids)
        return list(positions if self.labels is None else self.labels[positions])

    def label_array(self, ids: Ints) -> PerRow:
        positions = self.positions_of(ids)
        return positions if self.labels is None else np.asarray(self.labels[positions])

    def names_at(self, ids: Ints) -> list[str]:
        return row_names(self.row_labels, list(self.positions_of(ids)))

    def grouping(self, groups: Vector) -> Grouping:
        return in_use_only(self.groups_of_all_rows(groups), self.active)

    def by_case(self, data: Parts[Rows]) -> tuple[Parts[Rows], Layout] | None:
        if (rows := data.gather("cases")).counts is None:
            return None
        cases, ids = repeated(rows), np.arange(len(rows))
        active = np.repeat(self.positions_of(ids), rows.counts.astype(np.intp))
        return Whole(cases), replace(self, active=active)

    def groups_of_all_rows(self, groups: Vector) -> Grouping:
        return code_groups(groups, self.n_rows, self.labels, self.active)

    def positions_of(self, ids: Ints) -> Ints:
        return ids if self.active is None else self.active[ids]

    def ids_of(self, positions: Ints) -> Ints:
        """The ids of those rows that have positive weight, with all their copies."""
        if self.active is None:
            return positions
        first, after = (np.searchsorted(self.active, positions, side) for side in ("left", "right"))
        copies = after - first
        return np.arange(copies.sum()) + np.repeat(first - np.cumsum(copies) + copies, copies)

    def within(self, kept: Ints, n_rows: int, labels: Any, library: str) -> InMemory:
        """The layout in a larger table, of which these are the rows `kept`."""
        active = kept if self.active is None else kept[self.active]
        return InMemory(
            n_rows, None if np.array_equal(active, np.arange(n_rows)) else active, labels, library
        )

    def without(self, positions: Ints) -> InMemory:
        keep = np.delete(np.arange(self.n_rows), positions)
        active = (
            None
            if self.active is None
            else np.searchsorted(keep, self.active[np.isin(self.active, keep)])
        )
        return replace(self, n_rows=len(keep), active=active, labels=self.row_labels[keep])


def refuse_detached(was_removed: bool) -> NoReturn:
    if was_removed:
        raise Unavailable(
            "This result needs the training rows, which remove_data() removed. Ask the original "
            "estimator, or fit this one again."
        )
    raise Unavailable(
        "This result needs the rows, and a pickle of a fit on Dask holds only whole-fit results. "
        "Fit again, or write to_frame() to Parquet before pickling."
    )


@dataclass(frozen=True)
class Detached(Parts[Any]):
    """Stands in for rows that `remove_data` removed, or for Dask data in a pickle.

    A task graph is tied to its files, its cluster and its version of Dask.
    """

    was_removed: bool = False

    def gather(self, what: str, *fix: str) -> Any:
        return refuse_detached(True) if self.was_removed else super().gather(what, *fix)

    def map(self, function: object) -> Detached:
        return self

    def zip(self, other: object) -> Detached:
        return self

    def reduce(self, combine: object) -> NoReturn:
        refuse_detached(self.was_removed)
