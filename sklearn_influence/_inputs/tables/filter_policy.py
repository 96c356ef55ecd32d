"""How a filter codes any table: dummies for the common levels, and medians for missing numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Mask
from ..._outliers.gross_errors.incomplete_rows import Unknown
from ..._outliers.gross_errors.robust_distances import has_rows_to_spare
from ..._text.alerts import warn
from ..._text.phrases import listing
from ..._text.terms import FeatureNames
from ..accepted import Native
from ..containers.conversion import check_matrix
from .column_kinds import Column
from .encoder import Coding, ColumnCoding, Design, all_numbers, encode

_MOST_LEVELS = 500
_ROWS_PER_LEVEL = 3
_ROWS_PER_DUMMY = 10  # where not all can have one
# A category of numbers is read as numbers if more of its rows than this would have no column.
_MOST_UNPLACED = 0.25
_DENSE_ENTRIES = 300_000


def filter_design(columns: Sequence[Column], used: Mask) -> Design:
    columns = [replace(c, is_category=True) if c.may_hold_codes(used) else c for c in columns]
    chosen, codings = zip(*_policy(columns, used), strict=True)
    design = encode(chosen, Coding(columns=list(codings), formula=None), used, _DENSE_ENTRIES)
    passed = [repr(c.name) for c in columns if c.holds_identifiers(used | True)]
    notes = [f"the filter passed over {listing(passed)}, as identifiers"] if passed else []
    return design._replace(coding=None, notes=notes, is_filters_own=True)


def _policy(columns: Sequence[Column], used: Mask) -> list[tuple[Column, ColumnCoding]]:
    """The columns that are used, with their codings, and then those that mark missing numbers."""
    found, marks, fewest = [], dict[bytes, Column](), _fewest_rows(columns, len(used))
    for column in columns:
        if column.doubt:
            warn(f"{column.doubt} Until then the filter may misjudge those rows.")
        if column.caution:
            warn(column.caution)
        if column.numbers is None or column.is_category:
            levels, unplaced = _common_levels(column, fewest)
            if len(levels) > 1 and (column.numbers is None or unplaced <= _MOST_UNPLACED):
                column.warn_of_twins(used)
                found.append((column, _plain(column) | {"levels": levels}))
                continue
        if column.numbers is not None and not (missing := ~np.isfinite(column.numbers)).all():
            found.append((column, _plain(column) | {"fill": np.median(column.numbers[~missing])}))
            # That a value is missing may itself say something of y.
            if np.count_nonzero(missing & used) >= _ROWS_PER_LEVEL:
                mark = Column(f"{column.name} is missing", "", 1.0 * missing)
                marks.setdefault(missing.tobytes(), mark)
    added = [*marks.values()] if found else [Column("no usable column", "", np.zeros(len(used)))]
    return [*found, *((column, _plain(column)) for column in added)]


def _plain(column: Column) -> ColumnCoding:
    return all_numbers([column.name])["columns"][0]


def sparse_filter_design(matrix: Native, names: list[str], X: Native, used: Mask) -> Design:
    """Only the columns that have a missing value are taken apart."""
    holes = np.unique(matrix.indices[np.isnan(matrix.data)])
    whole = np.setdiff1d(np.arange(len(names)), holes)
    known = matrix.copy()
    known.data[np.isnan(known.data)] = 0.0
    check_matrix(known, X, ~used)
    part = filter_design(
        [Column(names[j], "", matrix[:, [j]].toarray().ravel()) for j in holes], used
    )
    names, places = (
        [*(names[j] for j in whole), *part.features.names],
        {name: j for j, name in enumerate(names)},
    )
    order = np.argsort([places.get(name, len(places)) for name in names], kind="stable")
    moved = np.argsort(order)[len(whole) :]
    filled = [
        Unknown(slice(moved[at.start], moved[at.start] + 1), unknown)
        for at, unknown in part.unknowns
    ]
    matrix = sparse.hstack([matrix[:, whole], sparse.csr_array(part.matrix)], format="csr")[
        :, order
    ]
    matrix.sort_indices()
    return Design(matrix, FeatureNames([names[j] for j in order]), None, filled, (), True)


def _fewest_rows(columns: Sequence[Column], n: int) -> int:
    """That a level needs for a column: two, unless the dummies would leave no rows to judge by."""
    levelled = [c for c in columns if c.numbers is None or c.is_category]
    counts = [np.sort(np.bincount(c.levels[0] + 1))[::-1][1 : _most_levels(n)] for c in levelled]
    sizes = np.sort(np.concatenate([[0], *counts]))[::-1]
    if has_rows_to_spare(n, int(np.sum(sizes > 1)) + len(columns) - len(levelled) + 1):
        return 2
    return max(int(sizes[min(n // _ROWS_PER_DUMMY, len(sizes) - 1)]) + 1, 2)


def _most_levels(n: int) -> int:
    return min(_MOST_LEVELS, max(n // _ROWS_PER_LEVEL, 2))


def _common_levels(column: Column, fewest: int) -> tuple[list[str | None], float]:
    """Those with the `fewest` rows for which there is room, and the share of rows in the others.

    The commonest is first. A column in which most rows are alone holds identifiers, and has none.
    """
    labels, codes = ["missing", *column.labels], column.levels[0] + 1
    counts = np.bincount(codes, minlength=len(labels))
    order = sorted(np.flatnonzero(counts >= fewest), key=lambda k: (-counts[k], labels[k]))
    own = order[: _most_levels(len(codes))]
    if 2 * np.count_nonzero(counts == 1) > len(codes):
        return [], 1.0
    return [labels[k] if k else None for k in own], float(np.mean(~np.isin(codes, np.r_[0, own])))
