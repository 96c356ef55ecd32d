"""The rows that a user names, by position, by mask or by label."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from narwhals.stable.v2 import dependencies

from ..._linalg.arrays import Ints, Mask
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..accepted import PerRow, Selection
from ..containers.rows_and_columns import as_list


def select_rows(
    rows: Selection, labels: Selection, known: Any, flagged: Callable[[], Mask]
) -> Ints:
    """Distinct positions in the order given.

    `known` is the label of each row. `flagged` gives the rows that a user is likely to mean.
    """
    if (rows is None) == (labels is None):
        raise ValueError("Give either rows (positions or a boolean mask) or labels=, and not both.")
    found = _by_position(rows, known, flagged) if labels is None else _by_label(labels, known)
    return found[np.sort(np.unique(found, return_index=True)[1])]


def _by_position(rows: Any, known: Any, flagged: Callable[[], Mask]) -> Ints:
    given, n_rows = np.atleast_1d(sorted(rows) if isinstance(rows, set) else rows), len(known)
    if given.dtype == bool and given.shape == (n_rows,):
        if _is_reordered(rows, known):
            warn(
                "The index of this mask differs from the fit's row labels, and rows are matched by "
                "position. To match by label, pass labels=mask."
            )
        return np.flatnonzero(given)
    if given.ndim != 1 or (given.dtype.kind not in "iu" and given.size):
        raise ValueError(
            f"rows must be integer positions or a boolean mask of length {n_rows}; got "
            f"{given.dtype} values of shape {given.shape}. To select by label, pass labels=."
        )
    given = given.astype(np.intp)
    if (outside := (given < -n_rows) | (given >= n_rows)).any():
        raise ValueError(
            f"rows holds {given[outside][0]}, but there are {n_rows} rows. Give positions counted "
            "from 0, or pass labels=."
        )
    if known.dtype.kind in "iu":
        there = np.asarray(known[given])
        are_other_labels = (there != given).any() and np.isin(given, known).all()
        from_frame = dependencies.is_pandas_index(rows) or dependencies.is_into_series(rows)
        if are_other_labels and (from_frame or _are_flagged_labels(given, known, flagged())):
            warn(
                f"Integers in rows are positions, so {listing(given)} stands for the rows labelled "
                f"{listing(there)}. If you meant labels, pass them as labels=."
            )
    return given % n_rows


def _are_flagged_labels(given: Ints, known: Any, is_flagged: Mask) -> bool:
    """Whether the numbers all name flagged rows as labels, and do not as positions."""
    return bool(is_flagged[np.isin(known, given)].all() and not is_flagged[given].all())


def _is_reordered(mask: PerRow, known: Any) -> bool:
    if not dependencies.is_pandas_series(mask) or list(mask.index) == list(known):
        return False
    return dependencies.is_pandas_index(known) or bool(mask.index.isin(known).all())


def _by_label(labels: Any, known: Any) -> Ints:
    """Every row with each label. A boolean pandas Series names the labels where it is true."""
    if dependencies.is_pandas_series(labels) and labels.dtype.kind == "b":
        labels = labels.index[labels.to_numpy()]
    one_of_several_levels = isinstance(labels, tuple) and getattr(known, "nlevels", 1) > 1
    if one_of_several_levels or isinstance(labels, str | bytes) or not np.iterable(labels):
        labels = [labels]
    labels, positions = as_list(labels), np.arange(len(known))
    if any(isinstance(label, bool | np.bool_) for label in labels) and known.dtype != bool:
        raise ValueError("labels holds booleans without an index. Pass a mask as rows.")
    found = [np.atleast_1d(positions[_locate(label, known)]) for label in labels]
    if absent := [label for label, rows in zip(labels, found, strict=True) if not len(rows)]:
        raise ValueError(
            f"No row has the label {listing(absent)}. The labels are {listing(known)}; see "
            "row_labels."
        )
    return np.concatenate([positions[:0], *found])


def _locate(label: object, known: Any) -> Any:
    if isinstance(known, np.ndarray):  # positions in the first fit, which ascend
        at = np.searchsorted(known, label) if isinstance(label, int | np.integer) else len(known)
        return slice(at, at + 1) if at < len(known) and known[at] == label else slice(0)
    try:
        return known.get_loc(label)
    except (KeyError, TypeError):
        return slice(0)
