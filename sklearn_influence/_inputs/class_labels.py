"""A response of two classes, as 0 and 1."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._text.alerts import import_optional
from .._text.phrases import listing, short_label
from .accepted import Vector
from .column_kinds import is_missing
from .conversion import as_array, in_use, is_dask, is_pandas, place_of_rows, to_weights
from .problem import check_some_weight


def code_classes(
    y: Any, sample_weight: Vector | None = None, classes: Any = None
) -> tuple[Any, Any]:
    """The classes in order, and y in its own kind of container with 1 for the second."""
    if is_dask(y):
        distinct: Any = y.unique() if hasattr(y, "unique") else np.unique(y)
        found = distinct.compute()
        classes = _two_classes(np.sort(np.asarray(found)), None, None)
        return classes, (y == classes[1]).astype(np.float64)
    labels = column_or_1d(
        as_array(y, "y").astype(object) if is_pandas(y) and y.isna().any(axis=None) else y,
        warn=True,
    )
    weights = None if np.isscalar(sample_weight) else to_weights(sample_weight, None)
    used = in_use(np.ones(len(labels), dtype=bool), None if weights is None else weights == 0)
    missing = np.zeros(len(labels), dtype=bool)
    if labels.dtype.kind in "fO":
        missing = (
            ~np.isfinite(labels)
            if labels.dtype.kind == "f"
            else np.array(list(map(is_missing, labels)), dtype=bool)
        )
    if (missing & used).any():
        place = place_of_rows(y, 0, np.flatnonzero(missing & used))
        raise ValueError(
            f"y contains NaN (a missing label) or infinity at {place}. Drop such rows."
        )
    if not used.any() and len(labels):
        check_some_weight(0)
    labels = labels if used.all() or not len(labels) else np.where(used, labels, labels[used][0])
    if classes is None:
        check_classification_targets(labels)
        classes = _two_classes(np.unique(labels), labels, y)
    elif (unknown := ~np.isin(labels, classes)).any():
        place = place_of_rows(y, 0, np.flatnonzero(unknown))
        raise ValueError(f"y is neither of the classes {listing(classes)} at {place}.")
    coded = (labels == classes[1]).astype(np.float64)
    if is_pandas(y):
        coded = import_optional("pandas", "y").Series(coded, index=y.index)
    return classes, coded


def _two_classes(found: Any, labels: Any, y: Any) -> Any:
    if len(found) < 2:
        raise ValueError(
            f"y has only one class ({listing(found) or 'none'}) among the rows of positive weight. "
            "A classifier needs rows of two."
        )
    if len(found) > 2:
        where = ""
        if labels is not None:
            rarest = found[np.unique(labels, return_counts=True)[1].argmin()]
            rows = place_of_rows(y, 0, np.flatnonzero(labels == rarest))
            where = f" The rarest, {short_label(rarest)}, is at {rows}."
        raise ValueError(
            f"Only binary classification is supported, and y has {len(found):,} classes: "
            f"{listing(found)}.{where} Merge classes, or use OneVsRestClassifier."
        )
    return found
