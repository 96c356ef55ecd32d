"""How per-row results map back to the rows that the user gave."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._linalg.arrays import Ints, frozen
from .._linalg.parts import Parts, Whole
from .._linalg.rows import Rows
from .._text.phrases import row_names
from .containers import take_rows
from .group_labels import Grouping, code_groups, in_use_only
from .output_frames import make_frame


class Layout(Protocol):
    @property
    def library(self) -> str:
        """Whose data frames to return."""

    @property
    def n_rows(self) -> int: ...

    @property
    def row_labels(self) -> Any: ...

    def publish(self, values: Parts[Any], fill: Any = np.nan, width: int | None = None) -> Any:
        """One value (or `width` of them) per input row, with `fill` for rows of weight 0."""

    def publish_all(self, columns: Mapping[str, Parts[Any]]) -> dict[str, Any]:
        """Several vectors of floats, which share one pass over the data."""

    def frame(self, columns: Mapping[str, Parts[Any]]) -> Any:
        """A labelled frame."""

    def labels_at(self, ids: Ints) -> list[Any]:
        """The labels of a few rows of positive weight."""

    def names_at(self, ids: Ints) -> list[str]:
        """Those labels as short texts that tell the rows apart."""

    def companions(self, name: str, others: Sequence[str]) -> Sequence[str]:
        """Which vectors to publish together with this one."""

    def positions(self, mask: Any) -> Any:
        """Where a published mask is true."""

    def keep(self, X: Any, y: Any, mask: Any) -> tuple[Any, Any]:
        """The caller's X and y where a published mask is true."""

    def grouping(self, groups: Any) -> Grouping:
        """The groups of the rows in use, with codes in the form that `attach` takes."""

    def attach(self, values: Parts[Any], codes: Any) -> Parts[tuple[Any, Ints]]:
        """Pair each part with the codes of its rows."""

    def local(self, what: str) -> InMemory:
        """This layout, for `what`, which needs to reach any row at will."""

    @property
    def is_local(self) -> bool:
        """Whether `local` will answer."""

    def for_storage(self, data: Parts[Rows]) -> tuple[Parts[Rows], Layout]:
        """What a pickle may hold of the rows and of this."""

    def check_storable(self, what: str) -> None:
        """Refuse if published results cannot be pickled."""


def scatter(values: Any, active: Ints | None, n_rows: int, fill: Any) -> Any:
    """Spread the values of the active rows over all rows."""
    if active is None:
        return values
    spread = np.full((n_rows, *values.shape[1:]), fill, dtype=values.dtype)
    spread[active] = values
    return spread


@dataclass(frozen=True, eq=False)
class InMemory:
    n_rows: int
    active: Ints | None  # the row of each id, ascending, once for each copy; None for all
    labels: Any  # a pandas index, an array, or None for positions
    library: str

    is_local = True

    @property
    def row_labels(self) -> Any:
        if self.labels is None:
            return frozen(np.arange(self.n_rows))
        return frozen(self.labels) if isinstance(self.labels, np.ndarray) else self.labels.copy()

    def publish(self, values: Parts[Any], fill: Any = np.nan, width: int | None = None) -> Any:
        return frozen(scatter(values.gather("publish"), self.active, self.n_rows, fill))

    def publish_all(self, columns: Mapping[str, Parts[Any]]) -> dict[str, Any]:
        return {name: self.publish(values) for name, values in columns.items()}

    def frame(self, columns: Mapping[str, Parts[Any]]) -> Any:
        return make_frame(self.publish_all(columns), self.library, self.row_labels)

    def labels_at(self, ids: Ints) -> list[Any]:
        positions = self.positions_of(ids)
        return list(positions if self.labels is None else self.labels[positions])

    def names_at(self, ids: Ints) -> list[str]:
        return row_names(self.row_labels, list(self.positions_of(ids)))

    def companions(self, name: str, others: Sequence[str]) -> Sequence[str]:
        return [name]

    def positions(self, mask: Any) -> Any:
        return np.flatnonzero(mask)

    def keep(self, X: Any, y: Any, mask: Any) -> tuple[Any, Any]:
        return take_rows(X, self.positions(mask)), take_rows(y, self.positions(mask))

    def grouping(self, groups: Any) -> Grouping:
        return in_use_only(self.groups_of_all_rows(groups), self.active)

    def groups_of_all_rows(self, groups: Any) -> Grouping:
        return code_groups(groups, self.n_rows, self.labels, self.active)

    def attach(self, values: Parts[Any], codes: Any) -> Parts[tuple[Any, Ints]]:
        return values.zip(Whole(codes))

    def local(self, what: str) -> InMemory:
        return self

    def for_storage(self, data: Parts[Rows]) -> tuple[Parts[Rows], Layout]:
        return data, self

    def check_storable(self, what: str) -> None:
        pass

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
