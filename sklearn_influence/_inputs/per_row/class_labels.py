"""A response of classes, as their numbers from 0."""

from __future__ import annotations

from functools import partial

import numpy as np
from narwhals.stable.v2 import dependencies
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from ..._linalg.arrays import Floats, Mask, scatter
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..accepted import Native, PerRow
from ..containers.conversion import (
    apply_lazily,
    as_array,
    is_pandas,
    place_of_rows,
    unequal_lengths,
)
from ..containers.rows_and_columns import as_list
from ..tables.column_kinds import is_missing, label_of, read_column


def read_labels(y: Native, n_rows: int) -> PerRow:
    if is_pandas(y) and y.isna().any(axis=None):
        y = y.to_numpy(dtype=object)
    elif dependencies.is_into_series(y) and not is_pandas(y) and None in (values := as_list(y)):
        y = np.array(values, dtype=object)
    labels = column_or_1d(as_array(y, "y"), warn=True)
    if len(labels) != n_rows:
        raise unequal_lengths("y", n_rows, len(labels))
    return labels


def missing_labels(labels: PerRow) -> Mask:
    if labels.dtype.kind == "O":
        return np.array(list(map(is_missing, labels)), dtype=bool)
    return labels != labels


def code_classes(
    labels: PerRow, given: object, used: Mask, classes: PerRow | None = None
) -> tuple[PerRow, Floats]:
    """The classes in order, and each row's number among them. `given` has the rows' names."""
    missing = missing_labels(labels) | (np.isinf(labels) if labels.dtype.kind == "f" else False)
    if (missing & used).any():
        place = place_of_rows(given, 0, np.flatnonzero(missing & used))
        raise ValueError(
            f"y contains NaN (a missing label) or infinity at {place}. "
            'Drop such rows, as missing="drop" does.'
        )
    labels = labels if used.all() else np.where(used, labels, labels[used][:1])
    if missing.any() and labels.dtype.kind == "O" and not isinstance(labels[0], str):
        labels = np.array(labels.tolist())  # only the missing values made them objects
    if classes is None:
        check_classification_targets(labels)
        classes = _two_or_more(np.unique(labels))
    elif (unknown := ~np.isin(labels, classes)).any():
        place = place_of_rows(given, 0, np.flatnonzero(unknown))
        raise ValueError(
            f"y is {'neither' if len(classes) == 2 else 'none'} of the classes {listing(classes)} "
            f"at {place}."
        )
    codes = labels == classes[1] if len(classes) == 2 else np.searchsorted(classes, labels)
    return classes, codes.astype(np.float64)


def warn_of_class_order(y: Native, classes: PerRow) -> None:
    """scikit-learn sorts the classes, where R goes by a factor's own order."""
    if not dependencies.is_into_series(y) or not (column := read_column(y, "y", "y")).is_category:
        return
    if dependencies.is_polars_series(y) and "Enum" not in str(y.dtype):
        return
    ours = list(map(label_of, classes))
    first = next((label for label in column.labels if label in ours), ours[0])
    if first != ours[0]:
        warn(
            f"The classes are sorted, so the odds compare {listing([*map(repr, ours[1:])])} "
            f"with {ours[0]!r}. R would take y's first category, {first!r}, as the reference. To "
            f"model the other odds, pass y != {first!r}, or rename the categories."
        )


def code_lazy_classes(y: Native) -> tuple[PerRow, Native]:
    """A missing label stays missing, which is an error unless its row has the weight 0."""
    distinct: Native = y.unique() if hasattr(y, "unique") else np.unique(y)
    found = np.asarray(distinct.compute())
    classes = _two_or_more(np.unique(np.array(found[~missing_labels(found)].tolist())))
    if len(classes) > 2:
        raise NotImplementedError(
            f"On Dask a classifier takes two classes, and y has {len(classes):,}: "
            f"{listing(classes)}. Merge classes, or call .compute() first, on a sample if need be."
        )
    return classes, apply_lazily(partial(_code_part, second=classes[1]), y)


def _code_part(part: Native, second: object) -> Native:
    labels = np.asarray(part)
    known = ~missing_labels(labels)
    coded = scatter(1.0 * (labels[known] == second), np.flatnonzero(known), len(labels), np.nan)
    return type(part)(coded, index=part.index) if is_pandas(part) else coded


def _two_or_more(found: PerRow) -> PerRow:
    if len(found) < 2:
        raise ValueError(
            f"y has only one class ({listing(found) or 'none'}) among the rows of positive weight. "
            "A classifier needs rows of two."
        )
    return found
