"""One label per row, of any kind, as numbers from 0."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from narwhals.stable.v2 import dependencies

from ..._linalg.arrays import Ints, Mask
from ..._text.alerts import warn
from ..._text.phrases import listing, short_label
from ..accepted import Vector
from ..containers.conversion import (
    is_pandas,
    place_of_rows,
    refuse_dask,
    unequal_lengths,
    warn_of_indexes,
)
from ..containers.rows_and_columns import as_list
from ..tables.column_kinds import is_missing


class Grouping(NamedTuple):
    codes: Any  # one per row, or per row in use
    labels: Any  # in order, if they can be sorted

    def rows_of(self, group: object) -> Mask:
        if (found := np.flatnonzero([label == group for label in self.labels])).size:
            return self.codes == found[0]
        raise ValueError(
            f"No row is in the group {short_label(group)}. The groups are {listing(self.labels)}."
        )


def code_groups(groups: Any, n_rows: int, row_labels: Any, active: Ints | None) -> Grouping:
    """For every row; -1 where the label is missing, which only a row of weight 0 may be."""
    refuse_dask(groups, "groups")
    if (
        isinstance(groups, str | bytes)
        or not hasattr(groups, "__len__")
        or len(getattr(groups, "shape", [0])) != 1
    ):
        raise ValueError("groups must hold one label per row, such as a column of your table.")
    if len(groups) != n_rows:
        raise unequal_lengths("groups", n_rows, len(groups))
    if (
        is_pandas(groups)
        and dependencies.is_pandas_index(row_labels)
        and not groups.index.equals(row_labels)
    ):
        warn_of_indexes("X", "groups")
    if getattr(groups, "nlevels", 1) > 1:
        warn(
            "groups is a MultiIndex, so each combination of its levels is one group. To cluster by "
            "one level, pass groups.get_level_values(name); by two, groups.to_frame()."
        )
    found = factorise_labels(groups)
    missing = np.flatnonzero(found.codes < 0)
    if len(missing := missing if active is None else missing[np.isin(missing, active)]):
        raise ValueError(
            f"groups has no label at {place_of_rows(groups, 0, missing)}. Give those rows a group, "
            "or leave them out of the fit."
        )
    return found


def in_use_only(grouping: Grouping, active: Ints | None) -> Grouping:
    """For the rows in use, without the groups that have none."""
    codes = grouping.codes if active is None else grouping.codes[active]
    present = np.bincount(codes, minlength=len(grouping.labels)) > 0
    if present.sum() < 2:
        raise ValueError("groups has only one group among the rows in use. Give two or more.")
    return Grouping((np.cumsum(present) - 1)[codes], grouping.labels[present])


def factorise_labels(groups: Vector) -> Grouping:
    if hasattr(groups, "factorize"):
        with suppress(TypeError):  # labels that cannot be sorted
            codes, labels = groups.factorize(sort=True)
            return Grouping(codes, np.asarray(labels))
    if isinstance(groups, np.ndarray) and groups.dtype != object and not np.ma.is_masked(groups):
        labels, codes = np.unique(groups, return_inverse=True)
        return Grouping(np.where(groups != groups, -1, codes), labels)
    values = as_list(groups)
    distinct = [label for label in dict.fromkeys(values) if not is_missing(label)]
    with suppress(TypeError):
        distinct = sorted(distinct)
    numbers = {label: k for k, label in enumerate(distinct)}
    codes = np.array([numbers.get(label, -1) for label in values], dtype=np.intp)
    return Grouping(codes, np.fromiter(distinct, dtype=object, count=len(distinct)))
