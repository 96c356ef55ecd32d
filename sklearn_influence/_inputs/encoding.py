"""The numbers by which a filter judges a table of text, categories, dates and missing values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._checks.gross_errors.robust_distances import has_rows_to_spare
from .._linalg.arrays import Mask
from .._text.alerts import warn
from .._text.phrases import listing
from .._text.terms import FeatureNames
from .accepted import Native
from .column_kinds import Column
from .conversion import check_matrix
from .design import Block, Design, assemble
from .incomplete_rows import Gap

_MOST_LEVELS = 500
_ROWS_PER_LEVEL = 3
_ROWS_PER_DUMMY = 10  # where not all can have one
# A category of numbers is read as numbers if more of its rows than this would have no column.
_MOST_UNPLACED = 0.25
_DENSE_ENTRIES = 300_000


def encode(columns: Sequence[Column], used: Mask) -> Design:
    found: list[tuple[Block, Mask]] = []  # with the rows whose value is unknown
    marks: dict[bytes, tuple[Block, Mask]] = {}
    columns = [replace(c, is_category=True) if c.may_hold_codes(used) else c for c in columns]
    fewest = _fewest_rows(columns, len(used))
    for column in columns:
        if column.doubt:
            warn(f"{column.doubt} Until then the filter may misjudge those rows.")
        if column.caution:
            warn(column.caution)
        if column.numbers is None or column.is_category:
            block, unknown = _one_hot(column, fewest)
            unplaced = np.mean(unknown & ~column.gaps) if block.names else 1.0
            if column.numbers is None or unplaced <= _MOST_UNPLACED:
                found.append((block, unknown))
                if block.names:
                    column.warn_of_twins(used)
                continue
        missing = ~np.isfinite(column.numbers)
        if not missing.all():
            filled = np.where(missing, np.median(column.numbers[~missing]), column.numbers)
            found.append((Block(column.name, [column.name], filled), missing))
            # That a value is missing may itself say something of y.
            if np.count_nonzero(missing & used) >= _ROWS_PER_LEVEL:
                name = f"{column.name} is missing"
                marks.setdefault(
                    missing.tobytes(), (Block(name, [name], 1.0 * missing), used & False)
                )
    empty = Block("no usable column", ["no usable column"], np.zeros(len(used))), used & False
    found = [pair for pair in [*found, *marks.values()] if pair[0].names] or [empty]
    matrix, features = assemble([block for block, _ in found], len(used), _DENSE_ENTRIES)
    gaps = [
        Gap(slice(members[0], members[-1] + 1), unknown)
        for (_, members), (_, unknown) in zip(features.terms or (), found, strict=True)
        if (unknown & used).any()
    ]
    passed = [repr(c.name) for c in columns if c.holds_identifiers(used | True)]
    notes = [f"the filter passed over {listing(passed)}, as identifiers"] * bool(passed)
    return Design(matrix, features, None, gaps, notes, is_filters_own=True)


def encode_sparse(matrix: Native, names: list[str], X: Native, used: Mask) -> Design:
    """Only the columns that have a gap are taken apart."""
    holes = np.unique(matrix.indices[np.isnan(matrix.data)])
    whole = np.setdiff1d(np.arange(len(names)), holes)
    known = matrix.copy()
    known.data[np.isnan(known.data)] = 0.0
    check_matrix(known, X, ~used)
    part = encode([Column(names[j], "", matrix[:, [j]].toarray().ravel()) for j in holes], used)
    names, places = (
        [*(names[j] for j in whole), *part.features.names],
        {name: j for j, name in enumerate(names)},
    )
    order = np.argsort([places.get(name, len(places)) for name in names], kind="stable")
    moved = np.argsort(order)[len(whole) :]
    gaps = [Gap(slice(moved[at.start], moved[at.start] + 1), unknown) for at, unknown in part.gaps]
    matrix = sparse.hstack([matrix[:, whole], sparse.csr_array(part.matrix)], format="csr")[
        :, order
    ]
    matrix.sort_indices()
    return Design(matrix, FeatureNames([names[j] for j in order]), None, gaps, (), True)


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


def _one_hot(column: Column, fewest: int) -> tuple[Block, Mask]:
    """A column for each level but the commonest, if it has the `fewest` rows and there is room.

    A row of any other level counts as unknown. A column in which most rows are alone is one of
    identifiers, and is left out.
    """
    labels, codes = ["missing", *column.labels], column.levels[0] + 1
    counts = np.bincount(codes, minlength=len(labels))
    order = np.array(
        sorted(np.flatnonzero(counts >= fewest), key=lambda k: (-counts[k], labels[k])),
        dtype=np.intp,
    )
    own = order[: _most_levels(len(codes))]
    unknown = ~np.isin(codes, own) | (codes == 0)
    if 2 * np.count_nonzero(counts == 1) > len(codes) or unknown.all():
        own = own[:0]
    position = np.full(len(labels), -1)
    position[own[1:]] = np.arange(len(own[1:]))
    names = [f"{column.name}={labels[k]}" for k in own[1:]]
    return Block(column.name, names, dummies=position[codes]), unknown
